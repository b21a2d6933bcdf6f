"""What the loop is given of interest, and how each month finds its discount factors."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.interest import claim_factor
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.contract import floats
from pipeline.actuarial.projection.ledger import AT_END, AT_START, DUE, WITH_CLAIMS, WITH_LAPSES, fill
from schemas.configuration.basis import AT_INTEREST
from schemas.configuration.timing import part_of_period

_LAPSES_AT_START = 4


class PathTables(NamedTuple):
    """The figures of `Paths`, by lot, month ahead and lane."""

    paths: int = 0
    deflators: Floats = np.empty((0, 0, 0))
    growth: Floats = np.empty((0, 0, 0))


class Economy(NamedTuple):
    curve: Floats  # By month: the four factors of `Discount.to`, from the curve's own start, and `lapses_at_start`.
    starts_today: bool  # Otherwise the curve starts at each policy's issue.
    fund_earns_interest: bool  # The curve's forward rates, in place of `fund_return`.
    test_discount: Floats  # A profit test's own factors, by the months ahead.
    discounts: bool = True  # Otherwise each value is a plain sum, and the curve serves only the funds.
    tables: PathTables = PathTables()  # Without any paths, the loop follows the central one.


def curve_of(start: Floats, claims: Floats, lapses: Floats, lapses_at_start: Floats | float) -> Floats:
    """From the factors to each month's start, and to when its claims and its lapses are paid."""
    columns = start, claims, lapses, np.append(start[1:], np.nan), lapses_at_start
    return floats(np.column_stack(np.broadcast_arrays(*columns)))


def economy_of(plan: Plan, months_passed: int) -> Economy:
    """With `months_passed`, a curve runs on from a valuation date that lies so far back."""
    basis, assumptions = plan.basis, plan.assumptions
    if not basis.is_monthly:  # `simulate` does its own discounting.
        ones = np.ones(SPAN + 2)
        return Economy(curve_of(ones, ones, ones, 0.0), False, False, np.empty(0))
    rate, discounts = assumptions.interest["i"].to_numpy(), assumptions.discounts
    factor = assumptions.interest.with_columns(factor=claim_factor(basis.lapses_paid, pl.col("i")))["factor"].to_numpy()
    without_interest = 1 - part_of_period(basis.lapses_paid)
    is_small = (np.abs(rate) < 1e-9) | (without_interest != 0.5)
    at_start = np.where(is_small, without_interest, (factor - 1) / np.where(is_small, 1, rate))
    curve = curve_of(discounts["start"], discounts["claim"], discounts["end"] * factor, at_start)
    skipped = months_passed if basis.discounts_from_today else 0
    fund_earns_interest = basis.fund_return == AT_INTEREST or basis.paths is not None
    return Economy(curve[skipped:], basis.discounts_from_today, fund_earns_interest, np.empty(0))


def discount_to(economy: Economy, curve_start: Floats, first_month: Floats, ahead: Integers) -> Floats:
    """v(r), to so many months ahead of policies that stand today at the start of `first_month`."""
    today = (np.maximum(curve_start, 0) if economy.starts_today else first_month).astype(np.int64)
    factors = economy.curve[:, AT_START]
    return floats(factors.take(today + ahead, mode="clip") / factors.take(today, mode="clip"))


@lane_by_lane
def find_today(block: Block, economy: Economy) -> None:
    policy, discount = block.policy, block.discount
    discount.is_shared = True
    for i in lanes(block):
        today = max(policy.curve_start[i], 0) if economy.starts_today else policy.today[i] + block.is_closing
        discount.today[i] = int(today)  # A curve that starts at issue earns nothing before it.
        discount.to_today[i] = 1 / economy.curve[max(int(today), 0), AT_START]
        discount.is_shared &= discount.today[i] == discount.today[0]


@compiled
def _place(block: Block, curve: Floats, i: int) -> np.uintp:
    """Of this month on the curve. A lane that has ended may have passed the curve's end."""
    return np.uintp(min(max(block.discount.today[i] + block.ahead, 0), len(curve) - 1))


@lane_by_lane
def _discount_each(block: Block, curve: Floats) -> None:
    to, to_today = block.discount.to, block.discount.to_today
    for i in lanes(block):
        factors = curve[_place(block, curve, i)]
        to[AT_START, i], to[WITH_CLAIMS, i] = factors[AT_START] * to_today[i], factors[WITH_CLAIMS] * to_today[i]
        to[WITH_LAPSES, i], to[AT_END, i] = factors[WITH_LAPSES] * to_today[i], factors[AT_END] * to_today[i]
        block.discount.lapses_at_start[i] = factors[_LAPSES_AT_START]


@step
def _deflate(block: Block, opening: Floats, closing: Floats) -> None:
    discount, timing = block.discount, block.timing
    to_start, to_claims = discount.on_curve[AT_START], discount.on_curve[WITH_CLAIMS]
    to_lapses, to_end = discount.on_curve[WITH_LAPSES], discount.on_curve[AT_END]
    for i in lanes(block):
        at_start, at_end = opening[i], closing[i]
        discount.deflator[i] = at_start
        discount.to[AT_START, i], discount.to[AT_END, i] = to_start * at_start, to_end * at_end
        discount.to[WITH_CLAIMS, i] = to_claims * (at_end if timing.claims_at_end else at_start)
        discount.to[WITH_LAPSES, i] = to_lapses * (at_end if timing.lapses_at_end else at_start)


@lane_by_lane
def discount_month(block: Block, economy: Economy) -> None:
    discount, curve = block.discount, economy.curve
    if discount.is_shared:
        factors = curve[_place(block, curve, 0)]
        for when in range(DUE):
            discount.on_curve[when] = factors[when] * discount.to_today[0]
            if block.is_on_paths:
                discount.undoing[when] = 1 / discount.on_curve[when]
            else:
                fill(block, discount.to[when], discount.on_curve[when])
        if block.is_on_paths:
            deflators = economy.tables.deflators[block.lot]
            _deflate(block, deflators[block.ahead], deflators[block.ahead + 1])
        if discount.lapses_at_start[0] != factors[_LAPSES_AT_START]:
            fill(block, discount.lapses_at_start, factors[_LAPSES_AT_START])
    else:
        _discount_each(block, curve)


@compiled
def discount_nothing(block: Block) -> None:
    for when in range(DUE):
        fill(block, block.discount.to[when], 1.0)
        block.discount.on_curve[when] = block.discount.undoing[when] = 1.0
    fill(block, block.discount.lapses_at_start, 1.0)


@lane_by_lane
def look_up_factors(block: Block, curve: Floats) -> None:
    for i in lanes(block):
        factors = curve[_place(block, curve, i)]
        block.discount.opening_factor[i], block.discount.closing_factor[i] = factors[AT_START], factors[AT_END]
