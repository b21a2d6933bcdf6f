"""From unit schedules to the amounts that are booked for each policy at the valuation date."""

from collections.abc import Sequence

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import to_cents
from pipeline.actuarial.reserves.cessions import with_cessions
from pipeline.actuarial.reserves.interpolation import count, interpolation_for
from pipeline.actuarial.reserves.mass_lapse import with_mass_lapse
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.actuarial.reserves.takaful import PARTIES, with_parties
from schemas.errors import CheckError
from schemas.findings.result_rules import BOOKED_RULES, UNSTORED_RULES
from schemas.results.view_columns import TAKAFUL_RESERVES
from schemas.wording import count_of


def book(policies: pl.DataFrame, schedules: Schedules, only: Sequence[str] = ()) -> pl.DataFrame:
    """Adds the checked, unrounded amounts that are booked, with their terms. Premiums and sums are without the count.

    With `only`, it gives just those columns, which may be the three reserves and any term or column of
    `policies`.
    """
    today = interpolation_for(policies, schedules)
    floors = {f"floor:{name}": today.floor(name) for name in schedules.plan.floors}
    terms = today.terms().with_columns(**floors)
    terms = terms.with_columns(floor=pl.max_horizontal(list(floors)) if floors else float("-inf"))
    reserve, offset = pl.col("interpolated"), pl.col("pool_offset")
    terms = _with_pool_offset(terms) if schedules.plan.product.is_pooled else terms.with_columns(pool_offset=0.0)
    floored = (reserve - offset).clip(lower_bound=pl.col("floor")) if floors else reserve
    terms = terms.with_columns(reserve=floored * count, unfloored_reserve=reserve * count)
    if not only or "time_value" in only:
        unmeasured = pl.lit(0.0 if schedules.basis.paths else None, pl.Float64)
        terms = terms.with_columns(
            time_value=pl.col("projected_time_value") * count if schedules.plan.is_on_paths else unmeasured
        )
    if schedules.plan.product.takaful:
        terms = with_parties(terms, today)
    else:
        terms = terms.with_columns(pl.lit(None, pl.Float64).alias(name) for name in TAKAFUL_RESERVES)
    terms = with_cessions(terms, today)
    if schedules.basis.mass_lapse:
        terms = with_mass_lapse(terms, today)
    if not only:
        has_premium = pl.col("gross_premium").is_not_null()
        terms = terms.with_columns(
            net_premium=today.net_premium(),
            valuation_premium=today.premium(today.paid),
            unearned_premium=today.unearned_premium() * count,
            gross_unearned_premium=pl.when(has_premium).then(today.gross_unearned_premium() * count),
            surrender_value=today.surrender_value() * count,
            unit_reserve=today.unit_reserve() * count,
            **_of_renewals(schedules),
        )
    booked = terms.select(only or pl.all()).collect(engine="in-memory")
    if breaches := (UNSTORED_RULES if only else BOOKED_RULES).breaches(booked):
        rule, broken = breaches[0]
        product = schedules.product_of(policies["position"].filter(broken)[0])
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason} on {count_of(int(broken.sum()), 'row')}, "
            f"first for product {product}. Look for extreme amounts in its policies, benefits or basis."
        )
    if schedules.plan.needs_projection and not only:  # The net premium leaves out much of what such a policy is paid.
        nothing = pl.lit(None, pl.Float64)
        return booked.with_columns(plain_net_premium="net_premium", net_premium=nothing, valuation_premium=nothing)
    return booked


def _with_pool_offset(terms: pl.LazyFrame) -> pl.LazyFrame:
    """The part of a row's `shortfall` that its pool's `surplus` meets. A row without a `pool_share` stands alone."""
    excess = pl.col("interpolated") - pl.col("floor:unearned_premium_reserve")
    share = pl.coalesce(cs.by_name("pool_share", require_all=False), 1.0)
    terms = terms.with_columns(shortfall=excess.clip(lower_bound=0), surplus=(-excess).clip(lower_bound=0))
    return terms.with_columns(pool_offset=pl.col("shortfall") * (1 - share))


def _of_renewals(schedules: Schedules) -> dict[str, pl.Expr]:
    """The unexpired risk is the difference of two booked amounts, so that the two add up to the cent."""
    if not schedules.plan.product.renewable:
        return dict.fromkeys(("unearned_premium_reserve", "unexpired_risk"), pl.lit(None, pl.Float64))
    unearned = pl.col("floor:unearned_premium_reserve") * count
    excess = to_cents((pl.col("interpolated") - pl.col("pool_offset")) * count) - to_cents(unearned)
    if schedules.plan.product.takaful:  # One party's surplus does not meet what the other falls short by.
        floors = {x: to_cents(pl.col(f"{x}_floor:unearned_premium_reserve") * count) for x in PARTIES}
        shortfalls = (to_cents(pl.col(f"unfloored_{x}") * count) - floor for x, floor in floors.items())
        unearned, excess = pl.sum_horizontal(floors.values()), pl.sum_horizontal(x.clip(0) for x in shortfalls)
    return {"unearned_premium_reserve": unearned, "unexpired_risk": excess.clip(lower_bound=0)}
