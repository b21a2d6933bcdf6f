"""On paths, a block holds one policy, and each lane is a path. They pass through it in *lots* of up to 64.

The record gets the policy's means. Each flow is deflated on its path, and then undiscounted along the curve.
"""

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import sums
from pipeline.actuarial.projection.block import LINES, Block, lanes
from pipeline.actuarial.projection.compiling import VECTOR, compiled, lane_by_lane
from pipeline.actuarial.projection.layout import LANES
from pipeline.actuarial.projection.ledger import copy, entry_for
from pipeline.actuarial.projection.record import Record
from schemas.limits import MAX_AMOUNT


@lane_by_lane
def start_lot(block: Block, lot: int) -> None:
    block.lot, block.lanes_used = lot, min(block.paths - lot * LANES, LANES)
    block.vectors = (block.lanes_used + VECTOR - 1) // VECTOR
    block.outgo_to_note = 0.0
    copy(block, block.path_value, block.policy.fund_value)


@compiled
def note_outgo(block: Block) -> None:
    """After step 1, for the zeroised reserve."""
    block.outgo_by_month[int(block.is_closing), block.since_today] += block.outgo_to_note
    block.outgo_to_note = 0.0


@lane_by_lane
def _add_by_path(block: Block, by_path: Floats, figures: Floats) -> None:
    first = block.lot * LANES
    for i in range(block.lanes_used):
        coarse, fine = sums.cut_money(figures[i], block.policy.policy_count[i])
        by_path[0, first + i] += coarse
        by_path[1, first + i] += fine


@compiled
def note_funds(block: Block, by_path: Floats) -> None:
    """Of those in force, at the end of each year from today. Over a whole life, a rare path passes every limit."""
    if block.ahead % 12 == 11 and len(by_path):
        for i in lanes(block):
            block.figure[i] = min(
                block.state.in_force[i] * block.state.fund[i], MAX_AMOUNT / block.policy.policy_count[i]
            )
        _add_by_path(block, by_path[block.ahead // 12 + 1], block.figure)


@compiled
def close_lot(block: Block, by_path: Floats) -> None:
    if len(by_path):
        _add_by_path(block, by_path[0], block.path_value)


@lane_by_lane
def close_policy(block: Block, record: Record) -> None:
    """It hands over the means, and leaves the block's sums over the paths empty."""
    for standpoint in range(2 if block.wanted.highest_outgo else 0):
        outgo = highest = 0.0
        for month in range(block.months_left + 1):
            outgo += block.outgo_by_month[standpoint, month]
            highest, block.outgo_by_month[standpoint, month] = np.maximum(highest, outgo), 0.0
        block.totals.highest_outgo[0] += highest
    for row in range(len(record.totals)):
        record.totals[row, block.first] = block.totals.rows[row, 0] / block.paths
    for month in range(block.months_left if block.wanted.flows else 0):
        for line in range(LINES):
            total = block.ledger.over_paths[month, line]
            if total != 0:
                entry_for(block, line, month)[0], block.ledger.over_paths[month, line] = total / block.paths, 0.0
        sums.close_months(block, record.sums, month + 1)
