"""The three views of the products that are valued on paths, and the warning that those are too few."""

import math

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS, in_money, to_cents
from pipeline.actuarial.bases.paths import standard_error
from pipeline.side_files.assumption_file import add_new
from pipeline.warehouse.store import Store
from schemas.errors import CheckError, Finding, Place
from schemas.results.manifest import Manifest
from schemas.results.tables import TABLES, TOLERANCE, TOTAL
from schemas.results.view_columns import FUND_PERCENTILES

BY_PATH = "path_parts"
_OF_TIME_VALUE, _OF_RESERVE = 1 / 20, 1 / 1_000  # A standard error above both of these shares is warned of.


def _time_values(store: Store, values: pl.DataFrame) -> pl.DataFrame:
    """The mean is what was booked before floors. It is checked against the `values` by path."""
    booked = store.scan("booked").drop_nulls("time_value").join(store.scan("cells"), on="cell")
    sums = pl.col("time_value", "unfloored_reserve", "reserve").cast(TOTAL).sum()
    totals = booked.group_by("product").agg(sums, rows=pl.len()).rename({"unfloored_reserve": "mean"}).collect()
    totals, errors = totals.join(values, on="product", how="semi"), []
    for product, mean, rows in totals["product", "mean", "rows"].rows():
        of_paths = values.filter(product=product)["value"].cast(pl.Float64).to_numpy()
        if not abs(of_paths.mean() - float(mean)) <= 0.005 * (rows + 1) + TOLERANCE * abs(of_paths).mean():
            raise CheckError(
                f"The run failed its own check: the paths of product {product} are worth {of_paths.mean():,.2f} on "
                f"average, but its reserves before floors are {mean:,.2f}. Look for extreme volatilities in its basis."
            )
        errors.append(None if math.isnan(error := standard_error(of_paths)) else error)
    return totals.with_columns(
        central=pl.col("mean") - pl.col("time_value"),
        standard_error=to_cents(pl.lit(pl.Series(errors, dtype=pl.Float64))),
    )


def _warnings(time_values: pl.DataFrame) -> list[Finding]:
    error, time_value, reserve = (pl.col(x).cast(pl.Float64).abs() for x in ("standard_error", "time_value", "reserve"))
    rough = time_values.filter(error > _OF_TIME_VALUE * time_value, error > _OF_RESERVE * reserve).sort("product")
    return [
        Finding(
            "few_paths",
            f"has a time value of {value:,.2f}, with a standard error of {size:,.2f}. "
            "Four times as many paths halve that",
            f"products.{product}",
            (Place("configuration"),),
            severity="warning",
        )
        for product, value, size in rough["product", "time_value", "standard_error"].rows()
    ]


def write_tables(store: Store, manifest: Manifest) -> None:
    if not store.parts(BY_PATH):
        return
    sums = store.read(BY_PATH).group_by("product", "year", "path").sum().sort("product", "year", "path")
    sums = sums.with_columns(value=in_money(pl.col("amount"), MONEY_UNITS))
    values, funds = sums.filter(year=0), pl.col("value").cast(pl.Float64)
    percentiles = {name: to_cents(funds.quantile(level, "linear")) for name, level in FUND_PERCENTILES.items()}
    tables = {
        "time_values": _time_values(store, values),
        "path_values": values,
        "path_funds": sums.filter(pl.col("year") > 0)
        .group_by("product", "year", maintain_order=True)
        .agg(**percentiles),
    }
    currencies = {name: product.currency for name, product in manifest.configuration.products.items()}
    for table, rows in tables.items():
        rows = rows.with_columns(currency=pl.col("product").replace_strict(currencies, return_dtype=pl.String))
        rows = rows.select(pl.col(name).cast(dtype) for name, dtype in TABLES[table].items())
        store.put(table, "all", rows.sort("currency", "product", maintain_order=True))
    add_new(manifest.warnings, _warnings(tables["time_values"]))
