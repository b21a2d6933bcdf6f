"""Where the loop writes one policy's figures, by the month ahead. Month 0 here is month 1 of the views."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.compiling import compiled

FLOWS = (
    *("premiums", "death_benefits", "survival_benefits", "surrenders", "expenses"),
    *("ceded_premiums", "ceded_benefits", "investment_component", "instalments"),
)
PREMIUMS, DEATH_BENEFITS, SURVIVAL_BENEFITS, SURRENDERS, EXPENSES = range(5)
CEDED_PREMIUMS, CEDED_BENEFITS, INVESTMENT_COMPONENT, INSTALMENTS = range(5, 9)

TIMINGS = ("start", "during", "end")
START, DURING, END = range(3)

# The ledger has a line for each timing and flow, and then these.
OTHER_LINES = ("present_value", "in_force", "cover", "deaths", "lapses", "other_exits")
_FLOW_COUNT = len(FLOWS)
_FLOW_LINES = len(TIMINGS) * _FLOW_COUNT
LINES = _FLOW_LINES + len(OTHER_LINES)
NET_OUTGO_VALUE, IN_FORCE, COVER, DEATHS, LAPSES, OTHER_EXITS = range(_FLOW_LINES, LINES)


class Ledger(NamedTuple):
    lines: Floats  # By line and month ahead.
    is_used: NDArray[np.bool_]  # By line.
    present_values: Floats  # By flow.


class When(NamedTuple):
    ahead: int
    timing: int
    discount: float


def new_ledger(months: int) -> Ledger:
    return Ledger(np.zeros((LINES, months)), np.zeros(LINES, np.bool_), np.zeros(len(FLOWS)))


@compiled
def record(ledger: Ledger, line: int, ahead: int, figure: float) -> None:
    ledger.lines[line, np.uintp(ahead)] += figure  # An unsigned index needs no test for counting from the end.
    ledger.is_used[line] = True


@compiled
def pay(ledger: Ledger, when: When, flow: int, amount: float) -> None:
    """Records an amount, and adds its value today to its flow's and to that month's net outgo."""
    if amount != 0:
        present_value = amount * when.discount
        record(ledger, when.timing * _FLOW_COUNT + flow, when.ahead, amount)
        ledger.present_values[flow] += present_value
        if flow <= EXPENSES:
            record(ledger, NET_OUTGO_VALUE, when.ahead, -present_value if flow == PREMIUMS else present_value)
