"""When the margin is expected to reach profit or loss (109)."""

from typing import NamedTuple

import numpy as np

from pipeline.actuarial.measurement.flows import UNITS
from pipeline.actuarial.measurement.group import Group
from pipeline.actuarial.measurement.period import share_provided


class RunOffYear(NamedTuple):
    year: int
    interest: float
    release: float
    csm: float


def margin_run_off(group: Group, csm: float, month: int) -> list[RunOffYear]:
    """Accretes and releases the margin for each year after `month`, while margin and coverage units remain."""
    flows = group.closing_flows(month)
    has_units = flows.amounts[:, UNITS] != 0
    if not csm or not has_units.any():
        return []
    units, months = flows.amounts[has_units, UNITS], flows.months[has_units]
    if group.discount_units:  # A share is the same at whichever date all units are valued.
        units = units * group.locked_curve(month).worth(months, month)
    units_by_year = np.bincount((months - month - 1) // 12, units)
    units_after = np.append(units_by_year[::-1].cumsum()[::-1][1:], 0.0)
    growth = np.ones(len(units_by_year))
    if group.model == "gmm":
        discounts = group.csm_curve(month).discount(month + 12 * np.arange(len(units_by_year) + 1))
        growth = discounts[:-1] / discounts[1:]
    years = []
    for year, (now, later, factor) in enumerate(np.column_stack([units_by_year, units_after, growth]).tolist(), 1):
        interest = csm * (factor - 1)
        release = (csm + interest) * share_provided(now, later)
        csm = csm + interest - release
        years.append(RunOffYear(year, interest, release, csm))
    return years
