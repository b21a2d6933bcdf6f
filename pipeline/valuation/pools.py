"""Unexpired risk by pool: the surplus of some renewable rows offsets what the others fall short by.

A row's `shortfall` is by how much its reserve before floors exceeds its unearned premium reserve, and its `surplus` is
the reverse. Each row holds the `pool_share` of its shortfall that the pool's surplus leaves. A pool may lie in any
batches, so its sums are made first, as integers. Their `year` is 0 for today, and then counts the anniversaries ahead.
"""

from collections.abc import Iterable
from typing import TypeVar

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS, exact
from pipeline.actuarial.contracts.model import Model
from pipeline.files.values.columns import BLANKS
from pipeline.files.values.vocabulary import currency_code
from pipeline.warehouse.store import Store
from schemas.results.manifest import BASE
from schemas.results.view_columns import KEPT

Rows = TypeVar("Rows", pl.DataFrame, pl.LazyFrame)

POOLS = "pools"  # The table of the sums, for each `scenario`, or for each profit `test`.
SUMS = pl.Schema({"pool": pl.String(), "year": pl.Int16(), "shortfall": pl.Int128(), "surplus": pl.Int128()})
POOL_TERMS = ("pool", "policy_count", "shortfall", "surplus")  # What `sums_of` takes from a booking.

_AMOUNTS = pl.col("shortfall", "surplus")
_left = (pl.col("shortfall") - pl.col("surplus")).clip(lower_bound=0)


def has_pools(model: Model) -> bool:
    return any(plan.product.is_pooled for plan in model.plans.values())


def pool_of(model: Model) -> pl.Expr:
    """The name of each row's pool, or null if it stands alone. Products in one currency share a column's pools."""
    pool = pl.lit(None, pl.String)
    for name, plan in model.plans.items():
        if not (renewable := plan.product.renewable) or not plan.product.is_pooled:
            continue
        title = pl.lit(f"product {name}")
        if column := renewable.kept_column:
            value, currency = pl.col(KEPT + column), currency_code(plan.product.currency)
            title = pl.when(~value.str.to_lowercase().is_in(BLANKS)).then(f"{column} " + value + f", in {currency}")
        pool = pl.when(pl.col("product") == name).then(title).otherwise(pool)
    return pool.alias("pool")


def pooled(policies: pl.LazyFrame, model: Model) -> pl.DataFrame:
    """The rows that have a `pool`, with it."""
    return policies.with_columns(pool_of(model)).drop_nulls("pool").collect()


def sums_of(rows: pl.DataFrame) -> pl.DataFrame:
    """The SUMS of rows whose amounts are doubles, and without their `policy_count`."""
    return rows.group_by("pool", "year").agg(exact(_AMOUNTS * pl.col("policy_count")).sum()).cast(SUMS)


def added_up(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Some SUMS as doubles, with the `pool_share`."""
    sums = pl.concat([pl.DataFrame(schema=SUMS), *parts]).group_by("pool", "year").sum().sort("pool", "year")
    share = _left.cast(pl.Float64) / pl.col("shortfall").cast(pl.Float64)
    return sums.with_columns(_AMOUNTS.cast(pl.Float64) / MONEY_UNITS, pool_share=share.fill_nan(0.0))


def put_pools(store: Store, part: str, pools: pl.DataFrame, scenario: str = BASE, test: str | None = None) -> None:
    store.put(POOLS, part, pools.with_columns(scenario=pl.lit(scenario), test=pl.lit(test, pl.String)))


def stored_pools(store: Store, scenario: str = BASE, test: str | None = None) -> pl.DataFrame:
    """As `added_up` gave them."""
    if not store.parts(POOLS):
        return added_up([])
    is_wanted = (pl.col("scenario") == scenario) & pl.col("test").eq_missing(test)
    return store.scan(POOLS).filter(is_wanted).drop("scenario", "test").collect()


def with_pools(policies: Rows, pools: pl.DataFrame, model: Model) -> Rows:
    """Adds each row's `pool` and today's `pool_share`, which are null where it stands alone."""
    return with_pool_shares(policies.with_columns(pool_of(model)), pools)


def with_pool_shares(policies: Rows, pools: pl.DataFrame) -> Rows:
    today = pools.filter(year=0)
    share = pl.col("pool").replace_strict(today["pool"], today["pool_share"], default=None, return_dtype=pl.Float64)
    return policies.with_columns(pool_share=share)
