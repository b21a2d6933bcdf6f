"""A group's balances at the start of a run, from those that were given and from its closing set of that date."""

from collections.abc import Mapping

from pipeline.actuarial.measurement.balances import Balances
from pipeline.actuarial.measurement.group import Group, Stated
from pipeline.actuarial.measurement.held import loss_recovery
from pipeline.actuarial.measurement.months import month_end
from pipeline.actuarial.measurement.refusal import Refusal

_GIVEN = ("loss_component", "lic", "lic_risk", "unamortised_acquisition")
_GIVEN_BY_MODEL = {"gmm": ("csm",), "vfa": ("csm", "accumulated_oci"), "paa": ("lrc_excluding_loss",)}


def opening_balances(group: Group, stated: Stated, start: int, issued: Mapping[str, Balances]) -> Balances:
    given, place = stated.balances, ("opening", stated.row)
    amounts = {name: given.get(name, 0.0) for name in (*_GIVEN, *_GIVEN_BY_MODEL[group.model])}
    balances = Balances(**amounts, recovered_shares={cover.group_id: cover.share for cover in group.covers})
    if start not in group.closing_sets and (balances.csm or balances.loss_component or "fair_value" in given):
        reason = f"group {group.id} has an opening margin or loss, but no closing set as at {month_end(start)}. Add it"
        raise Refusal("missing_set", "csm", reason, place, ("cash_flows", None))
    if group.model != "paa":
        balances.measure_fulfilment(group, start)
    if "fair_value" in given:
        if group.model == "paa" or given.keys() & {"csm", "loss_component"}:
            reason = "gives the margin or the loss, so it cannot stand beside either, or under paa. Blank one of them"
            raise Refusal("two_margins", "fair_value", reason, place)
        _from_fair_value(group, balances, given["fair_value"])
    if group.is_held:
        balances.loss_component = loss_recovery(group, start, balances.recovered_shares, issued)
    elif min(balances.csm, balances.loss_component) != 0:
        reason = "an issued group has a margin or a loss component: never both, and neither below 0. Correct them"
        raise Refusal("out_of_range", "csm", reason, place)
    if group.model != "paa":
        balances.add_up_remaining_coverage()
    if abs(given.get("liability", balances.liability) - balances.liability) > 0.01 + 1e-9 * abs(balances.liability):
        reason = (
            f"is not the {balances.liability:,.2f} that the other balances, the opening set and its curve give. "
            "Use the cash flows and the curve that the last period closed with"
        )
        raise Refusal("opening_differs", "liability", reason, place)
    return balances


def _from_fair_value(group: Group, balances: Balances, fair_value: float) -> None:
    """At transition, the margin is the fair value less the fulfilment cash flows (C20)."""
    margin = fair_value - balances.pv_future - balances.risk_adjustment
    if margin >= 0 or group.is_held:
        balances.csm = margin
    else:
        balances.loss_component = -margin
