"""Expected payments by month after the valuation date, with present values that add up to the reserves."""

from collections import defaultdict
from datetime import date, timedelta

import numpy as np
import polars as pl

from pipeline.actuarial.engine import exact
from pipeline.actuarial.engine.grid import Floats
from pipeline.actuarial.engine.paths import BAND, Paths
from pipeline.actuarial.present_values import growth_ahead
from pipeline.actuarial.projection import Projection, payments
from pipeline.actuarial.schedules import Schedules
from schemas.results import TABLES
from schemas.view_columns import CASH_FLOWS

_SUMS = (*CASH_FLOWS, "present_value")


def project(weights: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Exact sums by `product` and `month`, for `total` to add up. They repeat if `weights` are the whole book's."""
    assumptions, months = schedules.plan.assumptions, int(schedules.grid.rows["t"][-1]) + BAND
    growth = growth_ahead(assumptions.basis.inflation, months + 1)
    by_policy_year = not assumptions.basis.discounts_from_today and assumptions.interest["i"].n_unique() > 1
    found: dict[tuple[Paths, str], Floats | float] = defaultdict(float)
    for discounted in (False, True)[: 1 + by_policy_year]:
        projection = Projection(weights, schedules, discounted=discounted)
        for payment in payments(schedules):
            for spread in projection.spread(payment):
                paths, amounts = spread.paths, spread.amounts
                if payment.inflates:
                    amounts *= growth[paths.ahead + (spread.timing == "end")]
                if not discounted:
                    found[paths, payment.flow] += amounts
                if not by_policy_year:
                    amounts = amounts * assumptions.discounts[spread.timing][paths.ahead]
                if discounted == by_policy_year:
                    found[paths, "present_value"] += payment.sign * amounts
    sums = dict.fromkeys(_SUMS, pl.zeros(months, pl.Int128, eager=True))
    for (paths, name), total in found.items():
        sums[name] = sums[name] + exact.as_integers(exact.sums_at(paths.ahead, exact.split(np.asarray(total)), months))
    month = pl.int_range(1, months + 1, dtype=pl.Int16)
    return pl.DataFrame(sums).with_columns(product=pl.lit(schedules.plan.name), month=month)


def total(projections: pl.DataFrame, currencies: dict[str, str], valuation_date: date) -> pl.DataFrame:
    """The `monthly_cash_flows` table. From a month's last day, each month is a calendar month."""
    month_end = pl.lit(valuation_date).dt.offset_by(pl.format("{}mo", "month"))
    if (valuation_date + timedelta(1)).day == 1:
        month_end = month_end.dt.month_end()
    return (
        projections.group_by("product", "month")
        .sum()
        .with_columns(
            exact.in_money(pl.col(_SUMS)), currency=pl.col("product").replace_strict(currencies), month_end=month_end
        )
        .filter(pl.any_horizontal(pl.col(_SUMS) != 0))
        .select(pl.col(name).cast(dtype) for name, dtype in TABLES["monthly_cash_flows"].items())
        .sort("currency", "product", "month")
    )
