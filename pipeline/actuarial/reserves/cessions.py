"""Each treaty's share of a booked reserve."""

from functools import reduce
from itertools import accumulate, pairwise
from operator import add

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.reinsurance import Treaty, ceded_sums
from pipeline.actuarial.reserves.interpolation import Interpolation, S, count
from schemas.results.tables import MONEY


def _of_treaty(terms: pl.LazyFrame, today: Interpolation, treaty: Treaty) -> pl.LazyFrame:
    """`cedable` is its reserve if it had the whole sum assured. Under coinsurance it has the floors and the pool."""
    ceded, unfloored = pl.col(f"ceded_sum{treaty.suffix}"), pl.col("unfloored_cedable")
    cedable = unfloored
    if not treaty.rates:
        cedable = pl.max_horizontal(unfloored - pl.col("pool_offset"), *map(today.ceded_floor, today.plan.floors))
    figures = {
        "cedable": cedable,
        "unfloored_ceded": pl.when(ceded > 0).then(ceded / S * unfloored).otherwise(0.0),
        "ceded_reserve": pl.when(ceded > 0).then(ceded / S * cedable * count).otherwise(0.0),
    }
    terms = terms.with_columns(unfloored_cedable=today.cedable(treaty))
    return terms.with_columns(figure.alias(name + treaty.suffix) for name, figure in figures.items())


def with_cessions(terms: pl.LazyFrame, today: Interpolation) -> pl.LazyFrame:
    """Adds `ceded_sum`, `unfloored_ceded` and `ceded_reserve`: each treaty's under its suffix, and their totals."""
    treaties, names = today.plan.treaties, ("ceded_sum", "unfloored_ceded", "ceded_reserve")
    if not treaties:
        return terms.with_columns(**dict.fromkeys(names, 0.0))
    sums = zip(treaties, ceded_sums(today.plan.product.treaties), strict=True)
    terms = terms.with_columns(ceded.alias(f"ceded_sum{treaty.suffix}") for treaty, ceded in sums)
    for treaty in treaties:
        terms = _of_treaty(terms, today, treaty)
    terms = terms.with_columns(reduce(add, (pl.col(name + x.suffix) for x in treaties)).alias(name) for name in names)
    if today.plan.basis.net_floor:
        capped = pl.min_horizontal("ceded_reserve", pl.coalesce("tabarru_reserve", "reserve"))
        terms = terms.with_columns(ceded_reserve=pl.when(pl.col("ceded_sum") > 0).then(capped).otherwise(0.0))
    return terms


def _adding_up_to(total: pl.Expr, parts: list[pl.Expr]) -> list[pl.Expr]:
    """The parts to the cent. Rounding the running sums keeps the total, and leaves a part of 0 as it is."""
    running = [*map(to_money, accumulate(parts[:-1])), to_money(total)]
    return [running[0], *(later - earlier for earlier, later in pairwise(running))]


def by_treaty(booked: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Each policy's `index`, with a row for each `treaty` that has a part of it. `net_floor` cuts each by its sum."""
    sums = [pl.col(f"ceded_sum{treaty.suffix}") for treaty in plan.treaties]
    reserves = [pl.col(f"ceded_reserve{treaty.suffix}") for treaty in plan.treaties]
    cut = (reduce(add, reserves) - pl.col("ceded_reserve")) / pl.col("ceded_sum")
    reserves = [reserve - cut * ceded for reserve, ceded in zip(reserves, sums, strict=True)]
    amounts = _adding_up_to(pl.col("ceded_sum"), sums), _adding_up_to(pl.col("ceded_reserve"), reserves)
    ceding = booked.lazy().filter(pl.col("ceded_sum") > 0)
    rows = (
        ceding.select("index", ceded.cast(MONEY).alias("ceded_sum"), reserve.cast(MONEY).alias("ceded_reserve"))
        .filter(pl.any_horizontal(pl.exclude("index") != 0))
        .with_columns(treaty=pl.lit(treaty.name or treaty.kind))
        for treaty, ceded, reserve in zip(plan.product.treaties, *amounts, strict=True)
    )
    return pl.concat(rows).collect(engine="in-memory")
