"""Takes every group through every period. The issued groups go first, since the treaties follow their losses."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from pipeline.actuarial.measurement import completeness
from pipeline.actuarial.measurement.balances import Balances
from pipeline.actuarial.measurement.general import General
from pipeline.actuarial.measurement.group import Group, Incurred
from pipeline.actuarial.measurement.held import HeldGeneral, HeldPremiumAllocation, Rolled
from pipeline.actuarial.measurement.identities import broken_identities
from pipeline.actuarial.measurement.months import month_end
from pipeline.actuarial.measurement.opening import opening_balances
from pipeline.actuarial.measurement.outcome import Outcome
from pipeline.actuarial.measurement.period import Period
from pipeline.actuarial.measurement.premium_allocation import PremiumAllocation
from pipeline.actuarial.measurement.refusal import Refusal, Refusals, gathered_in
from pipeline.actuarial.measurement.variable_fee import VariableFee
from schemas.errors import CheckError

_ISSUED: dict[str, type[General | PremiumAllocation]] = {"gmm": General, "vfa": VariableFee, "paa": PremiumAllocation}


def _issued_first(groups: Sequence[Group]) -> list[Group]:
    return sorted(groups, key=lambda group: group.is_held)


def open_groups(groups: Sequence[Group], start: int) -> dict[str, Balances]:
    """The balances of those that are in force at the start."""
    balances, refusals = dict[str, Balances](), list[Refusal]()
    for group in _issued_first(groups):
        with gathered_in(refusals):
            if group.opening is None:
                completeness.require_opening(group, start)
            else:
                completeness.require_locked_in(group, start)
                balances[group.id] = opening_balances(group, group.opening, start, balances)
    if refusals:
        raise Refusals(refusals)
    return balances


def _model(period: Period, issued: Mapping[str, Rolled]) -> General | PremiumAllocation:
    if not period.group.is_held:
        return _ISSUED[period.group.model](period)
    return HeldPremiumAllocation(period, issued) if period.group.model == "paa" else HeldGeneral(period, issued)


def _is_recognised(period: Period, opening: Mapping[str, Balances]) -> bool:
    if period.group.id in opening:
        return True
    if not period.new_sets:
        completeness.require_nothing_yet(period)
        return False
    completeness.require_locked_in(period.group, min(new.time for new in period.new_sets))
    completeness.require_no_earlier_loss(period.group, opening)
    return True


def _periods(groups: Sequence[Group], start: int, end: int, opening: Mapping[str, Balances]) -> list[Period]:
    """Of the groups that are recognised by the end, once it is clear that none of them lacks an input."""
    periods, refusals = list[Period](), list[Refusal]()
    for group in _issued_first(groups):
        period = Period(group, start, end, opening.get(group.id, Balances()))
        with gathered_in(refusals):
            if _is_recognised(period, opening):
                completeness.require_whole(period)
                periods.append(period)
    if refusals:
        raise Refusals(refusals)
    return periods


def roll_forward(groups: Sequence[Group], dates: Sequence[int], opening: Mapping[str, Balances]) -> Iterator[Outcome]:
    """`dates` are the start and each period's end, and `opening` is what `open_groups` gives."""
    for start, end in pairwise(dates):
        rolled: dict[str, Rolled] = {}
        for period in _periods(groups, start, end, opening):
            group = period.group
            moves, balances = _model(period, rolled).roll()
            balances.lic, balances.lic_risk = group.incurred.get(end, Incurred())
            rolled[group.id] = period, moves, balances
            outcome = Outcome.of(period, moves, balances)
            if broken := broken_identities(outcome):
                raise CheckError(
                    f"Group {group.id} fails the run's own checks in the period to {month_end(end)}. "
                    f"It should hold that {'; and that '.join(broken)}. Nothing was saved. Please report this."
                )
            yield outcome
        opening = {group_id: closing for group_id, (_, _, closing) in rolled.items()}
