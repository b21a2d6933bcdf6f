"""Where a projection starts, and how a block takes in its policies and their states."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import benefits, clock
from pipeline.actuarial.projection.block import MONTHS, TOTALS, Block, State, lanes
from pipeline.actuarial.projection.compiling import VECTOR, lane_by_lane
from pipeline.actuarial.projection.layout import LANES, names_of
from pipeline.actuarial.projection.ledger import copy, fill

*STATE_NAMES, _ = names_of(State)  # In an array of states, the shares that have not claimed each cover follow these.
_TOTALS = len(TOTALS)
OPENING, CLOSING = range(2)


class Opening(NamedTuple):
    states: Floats  # By standpoint, the row of `State`, and policy.
    first_standpoint: int = OPENING
    year: int = 0  # They stand at the end of this year of the record, or else today.


def state_today(fields: Mapping[str, Floats], weight: Floats, covers: int) -> Floats:
    """Of `weight` policies, as the extract has them. The loop works out what their claims have advanced."""
    dead, claimed = weight * fields["has_died"], fields["claimed"].astype(np.int64)
    unclaimed = (1.0 - (claimed >> cover & 1) for cover in range(covers))
    lives, advances = (weight - dead, dead, dead, np.ones(len(dead))), np.zeros((2, len(dead)))
    savings = fields["fund_value"], fields["guaranteed_fund"], fields["vested_bonus"]
    return np.array([*lives, *savings, *advances, *unclaimed])


def weights_of(fields: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The valuation date lies within a month, so a policy is a blend of one at its start and one at its end.

    A new contract is likewise a blend of one that starts at the coming month's end, and one that starts today.
    """
    return 1 - fields["part_run"], fields["part_run"]


@lane_by_lane
def _load(block: Block, rows: Floats, source: Floats) -> None:
    """The spare lanes repeat the last policy."""
    for row in range(len(source)):
        figures, target = source[row, block.first : block.end], rows[row]
        for i in range(len(figures)):
            target[i] = figures[i]
        for i in range(len(figures), block.vectors * VECTOR):
            target[i] = figures[-1]


@lane_by_lane
def load_policies(block: Block, policies: Floats, first: int, end: int) -> None:
    """It also empties the totals and the ledger."""
    policy, ledger = block.policy, block.ledger
    block.first, block.end, block.lanes_used = first, end, min(block.paths, LANES) or end - first
    block.vectors = (block.lanes_used + VECTOR - 1) // VECTOR
    _load(block, policy.rows, policies)
    block.first_maturity, block.months_left, block.months_paying, block.months_lapsing = MONTHS, 1, 0, MONTHS
    for i in lanes(block):
        today = policy.today[i]
        block.first_maturity = min(block.first_maturity, int(policy.periods[i] - today))
        block.months_left = max(block.months_left, int(policy.periods[i] - today))
        block.months_paying = max(block.months_paying, int(policy.premium_periods[i] - today))
        block.months_lapsing = min(block.months_lapsing, int(policy.lapse_periods[i] - today))
    copy(block, block.month.premium, policy.gross_premium)
    fill(block, block.month.balance, 1.0)
    if block.product.is_loan:
        benefits.write_balances(block)
    for row in range(_TOTALS):
        fill(block, block.totals.rows[row], 0.0)
    ledger.entries = ledger.spare = ledger.months_closed = 0


@lane_by_lane
def load_state(block: Block, opening: Opening, standpoint: int) -> bool:
    """Whether any lane has lives."""
    policy, state, has_lives = block.policy, block.state, False
    _load(block, state.rows, opening.states[standpoint])
    block.is_closing, block.years_noted = opening.first_standpoint + standpoint == CLOSING, opening.year
    today = int(policy.today[0])
    if block.wanted.from_today:
        block.stands_at = max(
            12 * opening.year - block.wanted.months_passed, -1 - today, 0
        )  # A sale waits for its month.
        clock.set_month(block, block.stands_at)
    else:
        block.stands_at = 0
        clock.set_month(block, 12 * (max(today, 0) // 12 + opening.year) - today if opening.year else 0)
    for i in lanes(block):
        is_running = (i < block.lanes_used or block.is_on_paths) and state.in_force[i] + state.dead[i] != 0
        block.j[i] = policy.today[i] + block.since_today if is_running else 0.0
        block.is_running[i], block.month.is_exhausted[i], has_lives = is_running, 0.0, has_lives or is_running
    return has_lives
