"""Expected payments by month after the valuation date, with present values that add up to the reserves."""

from datetime import date, timedelta

import polars as pl

from pipeline.actuarial.arrays import exact
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.paths import BAND, Paths
from pipeline.actuarial.reserves.present_values import growth_ahead
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.actuarial.reserves.standpoints import Projection, payments
from schemas.results import TABLES
from schemas.view_columns import CASH_FLOWS

_SUMS = (*CASH_FLOWS, "present_value")


def _add(sums: dict[tuple[Paths, str], Floats], key: tuple[Paths, str], amounts: Floats) -> None:
    """The first amounts become the sum, and the others are added to it in place."""
    if sums.setdefault(key, amounts) is not amounts:
        sums[key] += amounts


def project(weights: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Exact sums by `product` and `month`, for `total` to add up. They repeat if `weights` are the whole book's."""
    assumptions, months = schedules.plan.assumptions, int(schedules.grid.rows["t"][-1]) + BAND
    growth = growth_ahead(assumptions.basis.inflation, months + 1)
    by_policy_year = not assumptions.basis.discounts_from_today and assumptions.interest["i"].n_unique() > 1
    found: dict[tuple[Paths, str], Floats] = {}
    outgo: dict[tuple[Paths, str], Floats] = {}  # Less income, by its timing.
    for discounted in (False, True)[: 1 + by_policy_year]:
        projection = Projection(weights, schedules, discounted=discounted)
        for payment in payments(schedules):
            for spread in projection.spread(payment):
                paths, amounts = spread.paths, spread.amounts
                if payment.inflates:
                    amounts *= growth[spread.timing == "end" :].take(paths.ahead)
                if discounted == by_policy_year:
                    _add(outgo, (paths, spread.timing), payment.sign * amounts)
                if not discounted:
                    _add(found, (paths, payment.flow), amounts)
    for (paths, timing), amounts in outgo.items():
        if not by_policy_year:
            amounts *= assumptions.discounts[timing].take(paths.ahead)
        _add(found, (paths, "present_value"), amounts)
    sums = dict.fromkeys(_SUMS, pl.zeros(months, pl.Int128, eager=True))
    for (paths, name), total in found.items():
        sums[name] = sums[name] + exact.as_integers(exact.sums_at(paths.ahead, exact.split(total), months))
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
