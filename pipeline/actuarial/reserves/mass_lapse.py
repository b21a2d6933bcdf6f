"""A mass lapse: a share of the policies surrenders at once. Each booked amount blends theirs with the rest's."""

import polars as pl

from pipeline.actuarial.contracts.covers import is_claimed
from pipeline.actuarial.contracts.periods import periods_with_lapses
from pipeline.actuarial.reserves.interpolation import Interpolation, S, count
from pipeline.actuarial.reserves.takaful import on_surrender


def _share_that_lapses(today: Interpolation) -> pl.Expr:
    """Those who may lapse this month are hit. That leaves out the dead, and those whose premiums are waived."""
    plan, lapse_periods = today.plan, periods_with_lapses(today.plan, without_rates=True)
    months = today.grid.cells.with_columns(months=lapse_periods)["months"].gather(today.policies["position"])
    is_waived = (is_claimed(name) for name, cover in plan.product.covers.items() if cover.effect == "waives")
    may_lapse = (pl.col("duration_months") < months) & ~pl.any_horizontal(False, *is_waived)
    return may_lapse.cast(pl.Float64) * plan.basis.mass_lapse


def with_mass_lapse(terms: pl.LazyFrame, today: Interpolation) -> pl.LazyFrame:
    """Those who stay keep their floors. A coinsurer pays its share of the surrenders, and a yrt treaty nothing."""
    plan, paid, share = today.plan, pl.col("on_surrender"), pl.col("mass_lapse")
    terms = terms.with_columns(
        on_surrender=today.surrender_value().fill_null(0.0), mass_lapse=_share_that_lapses(today)
    )
    coinsured = pl.sum_horizontal(0.0, *(f"ceded_sum{treaty.suffix}" for treaty in plan.treaties if not treaty.rates))
    ceded = pl.when(coinsured > 0).then(paid * coinsured / S).otherwise(0.0)
    of_leavers = {"interpolated": paid, "unfloored_reserve": paid * count, "reserve": paid * count}
    of_leavers |= {"unfloored_ceded": ceded, "ceded_reserve": ceded * count}
    if plan.product.is_pooled:
        of_leavers |= dict.fromkeys(("shortfall", "surplus"), pl.lit(0.0))
    if plan.product.takaful:
        tabarru, ujrah = on_surrender(today, paid)
        of_leavers |= {"unfloored_tabarru": tabarru, "unfloored_ujrah": ujrah}
    return terms.with_columns(pl.col(name) * (1 - share) + share * amount for name, amount in of_leavers.items())
