"""Yearly renewable term treaties. Each is known by its place among those of its product."""

from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.ledger import (
    AT_START,
    CEDED_BENEFITS,
    CEDED_CLAIMS,
    CEDED_PREMIUMS,
    DUE,
    WITH_CLAIMS,
    pay,
    weighted_sum,
)


@step
def _add_each_to_treaty(block: Block, treaty: int, flow: int, when: int, sign: float) -> None:
    values, amounts, discount = block.totals.yrt_outgo[treaty], block.amount[flow], block.discount.to[when]
    for i in lanes(block):
        value = sign * amounts[i] * discount[i]
        values[i] += value if block.is_running[i] else 0.0


@compiled
def _add_to_treaty(block: Block, treaty: int, flow: int, when: int, sign: float) -> None:
    if block.is_on_paths:
        block.totals.yrt_outgo[treaty, 0] += sign * weighted_sum(block, block.amount[flow], block.discount.to[when])
    else:
        _add_each_to_treaty(block, treaty, flow, when, sign)


@step
def _premium(block: Block, treaty: int) -> None:
    rates, shares = block.treaties[treaty].of_policy, block.policy.yrt_share[treaty]
    for i in lanes(block):
        premium = block.opening_weight * rates[i] * shares[i] * (block.state.in_force[i] * block.month.at_risk[i])
        block.amount[CEDED_PREMIUMS, i] = premium if shares[i] > 0 else 0.0


@lane_by_lane
def pay_premiums(block: Block) -> None:
    """They need the month's amount at risk."""
    for treaty in range(block.product.yrt_treaties):
        _premium(block, treaty)
        pay(block, CEDED_PREMIUMS, DUE)
        if block.product.has_several_treaties:
            _add_to_treaty(block, treaty, CEDED_PREMIUMS, AT_START, -1.0)


@step
def _recoveries(block: Block, treaty: int) -> None:
    shares = block.policy.yrt_share[treaty]
    for i in lanes(block):
        recoveries = block.month.deaths[i] * shares[i] * block.month.at_risk[i]
        block.amount[CEDED_BENEFITS, i] = block.amount[CEDED_CLAIMS, i] = recoveries


@lane_by_lane
def pay_recoveries(block: Block) -> None:
    for treaty in range(block.product.yrt_treaties):
        _recoveries(block, treaty)
        pay(block, CEDED_BENEFITS, WITH_CLAIMS)
        if block.wanted.accounts:
            pay(block, CEDED_CLAIMS, WITH_CLAIMS)
        if block.product.has_several_treaties:
            _add_to_treaty(block, treaty, CEDED_BENEFITS, WITH_CLAIMS, 1.0)


@step
def add_coverage_units(block: Block, treaty: int) -> None:
    """To `Block.figure`: the amount at risk, or under premium allocation the treaty's own premiums."""
    rates, shares = block.treaties[treaty].of_policy, block.policy.yrt_share[treaty]
    for i in lanes(block):
        at_risk = shares[i] * block.state.in_force[i] * block.month.at_risk[i]
        premiums = at_risk * (rates[i] / 12)
        block.figure[i] += premiums if (block.policy.is_under_paa[i] != 0) & (at_risk != 0) else at_risk
