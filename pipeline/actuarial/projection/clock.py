"""Moves a block from month to month, and says which lanes still run."""

from pipeline.actuarial.projection import annuities
from pipeline.actuarial.projection.block import Block, policies
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step


@compiled
def _weight(block: Block, month_of_year: int) -> float:
    if block.timing.has_year_ends:
        return 1.0 if month_of_year % 12 == 0 else 0.0
    return 1 / block.timing.periods_a_year


@compiled
def set_month(block: Block, since_today: int) -> None:
    block.since_today, block.ahead = since_today, since_today - block.is_closing
    block.month_of_year = (int(block.policy.today[0]) + since_today) % block.timing.periods_a_year
    block.opening_weight = _weight(block, block.month_of_year)
    block.closing_weight = _weight(block, block.month_of_year + 1)


@step
def _age_lanes(block: Block) -> None:
    for i in policies(block):
        block.j[i] += block.is_running[i]


@lane_by_lane
def next_month(block: Block) -> None:
    set_month(block, block.since_today + 1)
    _age_lanes(block)
    if block.product.is_annuity and block.month_of_year == block.product.first_annuity % 12:
        annuities.escalate(block)


@step
def end_lanes(block: Block) -> int:
    """A lane ends with its term, or off paths when it has no lives left. It gives how many run on."""
    state, running = block.state, 0
    for i in policies(block):
        has_lives = state.in_force[i] + state.dead[i] != 0 or block.is_on_paths
        runs_on = (block.is_running[i] != 0) & (block.j[i] < block.policy.periods[i]) & has_lives
        block.is_running[i] = 1.0 if runs_on else 0.0
        running += runs_on
    return running


@compiled
def months_of_inflation(block: Block) -> int:
    """Of the expenses now due. A policy that stays pays today's prices in its first whole month."""
    if block.wanted.staying:
        return block.since_today - 1
    return block.ahead if block.timing.periods_a_year == 12 else block.since_today
