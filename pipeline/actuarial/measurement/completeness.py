"""Refuses a period for which something is missing. Taken as zero, it would give a wrong profit in silence."""

from collections.abc import Mapping

from pipeline.actuarial.measurement.balances import Balances
from pipeline.actuarial.measurement.flows import IS_CASH
from pipeline.actuarial.measurement.group import Group
from pipeline.actuarial.measurement.months import month_end, month_of
from pipeline.actuarial.measurement.period import Period
from pipeline.actuarial.measurement.refusal import Refusal


def require_opening(group: Group, start: int) -> None:
    """For a group with no opening balances: it must have had no contracts in force at the start."""
    earlier = [new for new in group.new_sets if month_of(new.as_at) <= start]
    in_force = [new for new in earlier if new.flows.later_than(start).amounts.any()]
    if known := group.closing_sets.get(start) or next(iter(in_force), None):
        reason = f"group {group.id} has contracts at {month_end(start)}, but no opening row. Add its balances"
        raise Refusal("missing_opening", "group_id", reason, ("opening", None), ("cash_flows", known.row))


def require_nothing_yet(period: Period) -> None:
    """For a group that has not been recognised by the period's end."""
    group = period.group
    reason = f"group {group.id} is not recognised by {month_end(period.end)}. Give it a new set, or an opening row"
    if closing := group.closing_sets.get(period.end):
        raise Refusal("not_recognised", "as_at", reason, ("cash_flows", closing.row))
    if period.actual_months:
        raise Refusal("not_recognised", "month_end", reason, ("actuals", group.actual_rows[period.actual_months[0]]))


def require_locked_in(group: Group, recognised: int) -> None:
    if group.model != "paa" and group.locked_at > recognised:
        reason = f"is after {month_end(recognised)}, when group {group.id} had contracts. Lock in a curve no later"
        raise Refusal("locked_too_late", "locked_at", reason, group.place)


def require_no_earlier_loss(group: Group, opening: Mapping[str, Balances]) -> None:
    """For a treaty as it is first recognised. It may recover only a loss that arises with it, or later (B119C)."""
    for cover in group.covers:
        if cover.share and cover.group_id in opening and opening[cover.group_id].loss_component:
            reason = (
                f"{group.id} starts after the loss of group {cover.group_id}, and so cannot recover it. "
                "Remove this row, or give the treaty an opening row if it was already in force"
            )
            raise Refusal("late_cover", "held_id", reason, ("covers", cover.row))


def require_whole(period: Period) -> None:
    group, day = period.group, month_end(period.end)
    sets = [group.closing_sets.get(period.start), *period.new_sets, group.financial_sets.get(period.end)]
    expecting = ("cash_flows", next((flow_set.row for flow_set in sets if flow_set), None))
    if period.end not in group.closing_sets and period.expected_flows.later_than(period.end).amounts.any():
        reason = (
            f"group {group.id} has flows after {day}, but no closing set as at that date. "
            "Add it, or a row of zeros if the group has ended"
        )
        raise Refusal("missing_set", "as_at", reason, expecting)
    expects_cash = any(amount for amount, is_cash in zip(period.expected, IS_CASH, strict=True) if is_cash)
    if expects_cash and not period.actual_months:
        reason = (
            f"group {group.id} expected cash in the period to {day}, but has no actuals. "
            "Add them, or a row of zeros if nothing was paid"
        )
        raise Refusal("missing_actuals", "month_end", reason, ("actuals", None), expecting)
    if period.end not in group.incurred and (group.incurred or period.opening.lic or period.opening.lic_risk):
        reason = f"group {group.id} has incurred claims, but no row as at {day}. Add one, with 0 if all are paid"
        raise Refusal("missing_incurred", "as_at", reason, ("incurred", None), group.place)
