"""The record that the loop fills: what each policy comes to, and perhaps each year's end.

Year 1 is the policy year in progress. A year ends just after step 1 of the next anniversary, or of the last month.
Years `from_today` end where a valuation twelve months later would find that standpoint.
"""

from typing import NamedTuple

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.block import Block, YearEnd, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.layout import names_of
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_PREMIUMS,
    END,
    FLOW_COUNT,
    PREMIUMS,
    START,
    coinsured_outgo,
    copy,
    fill,
    net_outgo,
    own_outgo,
    tabarru_outgo,
)
from pipeline.actuarial.projection.sums import Sums, new_sums

PREMIUM_LINES = _PREMIUMS_AT_START, _PREMIUMS_AT_END = START * FLOW_COUNT + PREMIUMS, END * FLOW_COUNT + PREMIUMS
_BEFORE_FLOWS = len(names_of(YearEnd)) - 1


class Record(NamedTuple):
    """The last axis of each array is the policy. It takes as many of a layout's rows as it has room for."""

    totals: Floats  # By the row of `Totals`.
    year_ends: Floats  # By standpoint, year, and the row of `YearEnd`.
    states: Floats  # The same for `State`. A policy that has ended has no lives.
    sums: Sums
    # For all the policies together: their value and then their funds at each year's end, in the two parts of `Sums`,
    # by path.
    by_path: Floats = np.empty((0, 0, 0))

    @staticmethod
    def with_room(policies: int, totals: int) -> "Record":
        """For nothing but so many rows of `Totals`."""
        no_years, no_sums = np.empty((2, 0, 0, 0)), new_sums(np.zeros(1, np.int64), 0)
        return Record(np.empty((totals, policies)), no_years, no_years, no_sums)


@lane_by_lane
def hand_over(block: Block, rows: Floats, to: Floats) -> None:
    for row in range(len(to)):
        source, target = rows[row], to[row, block.first : block.end]
        for i in range(len(target)):
            target[i] = source[i]


@step
def start_highest_outgo(block: Block) -> None:
    """The totals may hold the other standpoint already."""
    for i in lanes(block):
        block.highest_outgo[i] = block.opening_outgo[i] = own_outgo(block, i)
        block.highest_ceded_outgo[i] = block.opening_ceded_outgo[i] = coinsured_outgo(block, i)


@step
def _note_net_outgo(block: Block) -> None:
    for i in lanes(block):
        block.highest_outgo[i] = max(block.highest_outgo[i], net_outgo(block, i))


@step
def _note_each_outgo(block: Block) -> None:
    for i in lanes(block):
        block.highest_outgo[i] = max(block.highest_outgo[i], own_outgo(block, i))
        block.highest_ceded_outgo[i] = max(block.highest_ceded_outgo[i], coinsured_outgo(block, i))


@compiled
def note_highest_outgo(block: Block) -> None:
    if block.product.is_takaful or block.product.is_coinsured:
        _note_each_outgo(block)
    else:
        _note_net_outgo(block)


@step
def add_highest_outgo(block: Block) -> None:
    for i in lanes(block):
        block.totals.highest_outgo[i] += block.highest_outgo[i] - block.opening_outgo[i]
        block.totals.highest_ceded_outgo[i] += block.highest_ceded_outgo[i] - block.opening_ceded_outgo[i]


@step
def note_anniversary(block: Block) -> None:
    """Before its step 1."""
    year_end, state = block.year_end, block.state
    for i in lanes(block):
        in_force = state.in_force[i]
        year_end.outgo_before[i], year_end.in_force_before[i] = (
            own_outgo(block, i),
            in_force if block.is_running[i] else 0.0,
        )
        year_end.fund_before[i], year_end.bonus_before[i] = state.fund[i], state.bonus[i]


@step
def _close_year(block: Block) -> None:
    year_end, month = block.year_end, block.month
    for i in lanes(block):
        year_end.net_outgo[i], year_end.highest_outgo[i] = own_outgo(block, i), block.highest_outgo[i]
        year_end.refund[i], year_end.death_benefit[i] = month.refund[i], month.death_benefit[i]
        year_end.scheduled[i], year_end.annuity[i] = month.staged[i] + month.guaranteed[i], month.annuity[i]
        block.highest_outgo[i] = -np.inf


@step
def _close_others_year(block: Block) -> None:
    year_end, flows = block.year_end, block.totals.flows
    for i in lanes(block):
        year_end.tabarru_outgo[i] = tabarru_outgo(block, i)
        year_end.ceded_outgo[i] = flows[CEDED_BENEFITS, i] - flows[CEDED_PREMIUMS, i]
        year_end.coinsured_outgo[i] = coinsured_outgo(block, i)
        year_end.highest_ceded_outgo[i], block.highest_ceded_outgo[i] = block.highest_ceded_outgo[i], -np.inf


@lane_by_lane
def note_year_end(block: Block, year_ends: Floats, states: Floats) -> None:
    """The year's values leave the totals, so that a late and small one loses no digit beside the early ones."""
    block.years_noted += 1
    _close_year(block)
    _close_others_year(block)
    for treaty in range(block.product.yrt_treaties):
        fill(block, block.totals.yrt_outgo[treaty], 0.0)
    for flow in range(FLOW_COUNT):
        if year_ends.shape[1] > _BEFORE_FLOWS + flow:
            copy(block, block.year_end.flows[flow], block.totals.flows[flow])
        fill(block, block.totals.flows[flow], 0.0)
    hand_over(block, block.year_end.rows, year_ends[block.years_noted])
    for i in lanes(block):
        if not block.is_running[i]:
            block.state.in_force[i] = block.state.dead[i] = 0.0
    hand_over(block, block.state.rows, states[block.years_noted])


@compiled
def ends_year_from_today(block: Block) -> bool:
    is_anniversary = (block.since_today + block.wanted.months_passed) % 12 == 0
    return block.wanted.from_today and is_anniversary and block.since_today > block.stands_at


@lane_by_lane
def note_before_growth(block: Block, year_ends: Floats, states: Floats) -> None:
    """The year's end of an opening standpoint, which has only taken steps 1 to 3 of this month."""
    copy(block, block.figure, block.state.fund)
    copy(block, block.state.fund, block.month.opening_fund)
    note_year_end(block, year_ends, states)
    copy(block, block.state.fund, block.figure)


@step
def _add_premiums(block: Block, at_start: Floats, at_end: Floats, to_start: float, to_end: float) -> None:
    for i in lanes(block):
        block.totals.premiums_pv[i] += at_start[i] * to_start + at_end[i] * to_end


@lane_by_lane
def value_premiums(block: Block, discount: Floats) -> None:
    """Those in the ledger, with a factor for each month ahead. It leaves the ledger empty."""
    figures, entry_of = block.ledger.figures, block.ledger.entry_of
    for month in range(block.months_left):
        at_start, at_end = figures[entry_of[month, _PREMIUMS_AT_START]], figures[entry_of[month, _PREMIUMS_AT_END]]
        _add_premiums(block, at_start, at_end, discount[month], discount[month + 1])
        fill(block, at_start, 0.0)
        fill(block, at_end, 0.0)
        entry_of[month, _PREMIUMS_AT_START] = entry_of[month, _PREMIUMS_AT_END] = 0
