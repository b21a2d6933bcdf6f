"""A sharia policy's contributions and benefits, as they pass through the tabarru' fund."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import lane_by_lane, step
from pipeline.actuarial.projection.ledger import CEDED_PREMIUMS, DUE, TABARRU, UJRAH, multiply, pay


@step
def _divide(block: Block, contributions: Floats) -> None:
    for i in lanes(block):
        contribution, share = contributions[i], block.settings.ujrah[i]
        block.amount[UJRAH, i], block.amount[TABARRU, i] = contribution * share, contribution * (1 - share)


@lane_by_lane
def pay_contributions(block: Block, contributions: Floats) -> None:
    """The company keeps the ujrah. A coinsurer has its share of the rest, and bears no costs."""
    _divide(block, contributions)
    pay(block, UJRAH, DUE)
    pay(block, TABARRU, DUE)
    if block.product.is_coinsured:
        multiply(block, block.amount[CEDED_PREMIUMS], block.policy.coinsured_share, block.amount[TABARRU])
        pay(block, CEDED_PREMIUMS, DUE)
