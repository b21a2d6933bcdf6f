"""Where the loop writes one policy's figures, by the month ahead. Month 0 here is month 1 of the views."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.projection.compiling import compiled
from schemas.view_columns import ALL_FLOWS

FOR_ACCOUNTS = ("initial_expenses", "ceded_claims", "ceded_savings")  # The last two are parts of `ceded_benefits`.
FLOWS = (*ALL_FLOWS, "ceded_premiums", "ceded_benefits", "investment_component", "instalments", *FOR_ACCOUNTS)
PREMIUMS, DEATH_BENEFITS, SURVIVAL_BENEFITS, SURRENDERS, EXPENSES = range(5)
COVER_BENEFITS, DIVIDENDS, COMMISSIONS, TO_FUND = range(5, 9)
CEDED_PREMIUMS, CEDED_BENEFITS, INVESTMENT_COMPONENT, INSTALMENTS = range(9, 13)
INITIAL_EXPENSES, CEDED_CLAIMS, CEDED_SAVINGS = range(13, 16)
FLOW_COUNT = len(FLOWS)

# What is kept for each policy: the present value of each flow, and then these.
VALUES = (*FLOWS, "strain", "ceded_strain")
VALUE_COUNT = len(VALUES)
STRAIN, CEDED_STRAIN = range(FLOW_COUNT, VALUE_COUNT)

TIMINGS = ("start", "during", "end")
START, DURING, END = range(3)

# The ledger has a line for each timing and flow, and then these. `run_off`, `shortfall` and `surplus` go by the
# years ahead. The last two are how far its reserve before floors lies above or below its floor.
OTHER_LINES = (
    *("present_value", "in_force", "cover", "fund", "deaths", "lapses", "other_exits"),
    *("run_off", "units", "ceded_units", "fund_growth", "shortfall", "surplus"),
)
FLOW_LINES = len(TIMINGS) * FLOW_COUNT
LINES = FLOW_LINES + len(OTHER_LINES)
NET_OUTGO_VALUE, IN_FORCE, COVER, FUND, DEATHS, LAPSES, OTHER_EXITS = range(FLOW_LINES, FLOW_LINES + 7)
RUN_OFF, UNITS, CEDED_UNITS, FUND_GROWTH, SHORTFALL, SURPLUS = range(FLOW_LINES + 7, LINES)
TRAIL_ROWS = 6
YEAR_END_FIGURES = FLOW_COUNT + 8  # And one more for each cover.


class Ledger(NamedTuple):
    keeps_lines: bool  # Otherwise only the values are wanted, which is faster.
    lines: Floats  # By line and month ahead.
    is_used: NDArray[np.bool_]  # By line.
    values: Floats
    trail: Floats  # These two have files of their names.
    year_ends: Floats


class When(NamedTuple):
    ahead: int
    timing: int
    discount: float


class Times(NamedTuple):
    """When the payments of one month's risk fall."""

    start: When
    claims: When
    lapses: When
    end: When
    lapses_at_start: float  # As in `Terms.discount`.


def new_ledger(months: int, covers: int = 0, *, keeps_lines: bool = True) -> Ledger:
    lines, trail = np.zeros((LINES, months)), np.zeros((TRAIL_ROWS, SPAN + 1))
    year_ends = np.zeros((SPAN + 1, YEAR_END_FIGURES + covers))
    return Ledger(keeps_lines, lines, np.zeros(LINES, np.bool_), np.zeros(VALUE_COUNT), trail, year_ends)


@compiled
def record(ledger: Ledger, line: int, ahead: int, figure: float) -> None:
    if ledger.keeps_lines:
        ledger.lines[line, np.uintp(ahead)] += figure  # An unsigned index needs no test for counting from the end.
        ledger.is_used[line] = True


@compiled
def pay(ledger: Ledger, when: When, flow: int, amount: float) -> None:
    """Records an amount, and adds its value today to its flow's and to that month's net outgo."""
    if amount != 0:
        present_value = amount * when.discount
        record(ledger, when.timing * FLOW_COUNT + flow, when.ahead, amount)
        ledger.values[flow] += present_value
        if flow <= TO_FUND:
            record(ledger, NET_OUTGO_VALUE, when.ahead, -present_value if flow == PREMIUMS else present_value)


@compiled
def pay_with_lapses(ledger: Ledger, times: Times, flow: int, amount: float) -> None:
    """For a flow in which `during` means the claims' timing. It is dated at the month's ends, for the same value."""
    pay(ledger, times.start, flow, amount * times.lapses_at_start)
    pay(ledger, times.end, flow, amount * (1 - times.lapses_at_start))


@compiled
def net_outgo(ledger: Ledger) -> float:
    """The value of all that has been paid so far, less the premiums."""
    outgo = 0.0
    for flow in range(DEATH_BENEFITS, TO_FUND + 1):
        outgo += ledger.values[flow]
    return float(outgo - ledger.values[PREMIUMS])
