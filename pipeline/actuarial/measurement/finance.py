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


def _unwinding(group: Group, flows: Flows, measured_at: int, end: int) -> float:
    """Each flow's value earns the locked-in interest, until the flow is paid or the period ends."""
    curve = group.locked_curve
    interest_rates = 1 / curve.worth(np.minimum(flows.times, end), measured_at) - 1
    interest = flows.worth(curve, measured_at) * interest_rates
    interest[:, RISK] *= group.discount_risk
    return Amounts(*interest.sum(axis=0).tolist()).fulfilment


def _gap_to_current_rates(group: Group, month: int) -> float:
    """By how much a closing set is worth more at the rates of its date than at the locked-in ones."""
    if month not in group.closing_sets:
        return 0.0
    flows = group.closing_flows(month)
    return group.current_value(flows, month).fulfilment - group.locked_value(flows, month).fulfilment


def _revision(period: Period) -> float:
    """What a financial set adds to the cash of the period, and to the value of that after it."""

    def net_outflow(flows: Flows) -> float:
        later = period.group.locked_value(flows.later_than(period.end), period.end)
        return flows.between(period.start, period.end).total().net_outflow + later.net_outflow

    if period.end not in period.group.financial_sets:
        return 0.0
    return net_outflow(period.expected_flows) - net_outflow(period.as_first_expected)


def finance_by_cause(period: Period) -> Finance:
    group, end = period.group, period.end
    return Finance(
        unwinding=sum(_unwinding(group, flows, time, end) for time, flows in period.brought_forward),
        rate_changes=_gap_to_current_rates(group, end) - _gap_to_current_rates(group, period.start),
        financial_assumptions=_revision(period),
    )
