"""A participating policy's bonuses and dividends."""

from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, step
from pipeline.actuarial.projection.ledger import DIVIDENDS, DUE, SAVINGS, pay_benefit


@step
def _declare(block: Block) -> None:
    state, settings = block.state, block.settings
    for i in lanes(block):
        sum_assured, bonus = block.policy.sum_assured[i], state.bonus[i]
        dividends = state.in_force[i] * sum_assured * settings.dividend[i]
        block.amount[DIVIDENDS, i] = block.amount[SAVINGS, i] = dividends
        declared = bonus + sum_assured * settings.reversionary[i] + bonus * settings.on_bonus[i]
        state.bonus[i] = declared if block.is_running[i] else bonus


@compiled
def declare(block: Block) -> None:
    """At an anniversary, while the settings are still those of the year just ended."""
    _declare(block)
    pay_benefit(block, DIVIDENDS, DUE)
