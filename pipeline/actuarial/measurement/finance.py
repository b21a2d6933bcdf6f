"""The finance on the fulfilment cash flows, worked out flow by flow. The models take it as a remainder instead."""

from typing import NamedTuple

import numpy as np

from pipeline.actuarial.measurement.flows import RISK, Amounts, Flows
from pipeline.actuarial.measurement.group import Group
from pipeline.actuarial.measurement.period import Period


class Finance(NamedTuple):
    unwinding: float
    rate_changes: float
    financial_assumptions: float
    curve_revision: float


def _unwinding(period: Period, flows: Flows, measured_at: int) -> float:
    """Each flow's value earns the locked-in interest, until it is paid or the period ends. A fund earns its growth."""
    curve = period.locked_curve
    interest_rates = 1 / curve.worth(np.minimum(flows.times, period.end), measured_at) - 1
    by_flow = flows.worth(curve, measured_at) * interest_rates
    by_flow[:, RISK] *= period.group.discount_risk
    interest = Amounts(*by_flow.sum(axis=0).tolist())
    return interest.fulfilment + interest.to_fund + flows.between(period.start, period.end).total().fund_growth


def _gap_to_current_rates(group: Group, flows: Flows, month: int) -> float:
    """By how much a set is worth more at the rates of its date than at the locked-in ones."""
    if not len(flows.months):
        return 0.0
    return group.current_value(flows, month).fulfilment - group.locked_value(flows, month).fulfilment


def _curve_revision(period: Period) -> float:
    """What the sets are worth more on the revised locked-in curve than on the curves that they came with (B73)."""
    group, opening = period.group, period.group.opening_flows(period.start)
    if not period.new_sets:
        return 0.0
    before = [group.locked_value(opening, period.start), *map(group.first_value, period.new_sets)]
    revised = [group.value(flows, period.locked_curve, time) for time, flows in period.brought_forward]
    return sum(new.fulfilment - old.fulfilment for new, old in zip(revised, before, strict=True))


def _financial_assumptions(period: Period) -> float:
    """What a financial set adds to the cash of the period, and to the value of that after it."""

    def net_outflow(flows: Flows) -> float:
        later = period.group.locked_value(flows.later_than(period.end), period.end)
        return flows.between(period.start, period.end).total().net_outflow + later.net_outflow

    if period.end not in period.group.financial_sets:
        return 0.0
    return net_outflow(period.expected_flows) - net_outflow(period.as_first_expected)


def finance_by_cause(period: Period) -> Finance:
    group, start = period.group, period.start
    opening_gap = _gap_to_current_rates(group, group.opening_flows(start), start)
    return Finance(
        unwinding=sum(_unwinding(period, flows, time) for time, flows in period.brought_forward),
        rate_changes=_gap_to_current_rates(group, period.closing_flows, period.end) - opening_gap,
        financial_assumptions=_financial_assumptions(period),
        curve_revision=_curve_revision(period),
    )
