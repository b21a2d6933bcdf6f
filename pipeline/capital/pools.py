"""The pools within which gains offset losses, and how the policies are dealt into batches by them.

A small pool lies within one batch, and is `shared` if it has several rows. A large one is `open`: it may lie in any
batches, so its sums keep its name until all are in.
"""

from collections.abc import Iterator

import polars as pl

from pipeline.files.values.columns import BLANKS
from pipeline.warehouse.store import Store
from schemas.configuration.capital import CONTRACT, PRODUCT, RecordedCapital
from schemas.results.view_columns import KEPT

_BATCH_ROWS = 250_000
_BATCH_SUMS = 400_000  # Of shared pools times stresses, since each has a figure for every year.
_MOST_SHARED = 1_000  # Rows of one pool.


def _pool(setting: str) -> pl.Expr:
    """A row with a blank in the kept column is pooled by its contract."""
    contract = "contract " + pl.coalesce("rider_of", "policy_id")
    if setting in (CONTRACT, PRODUCT):
        return contract if setting == CONTRACT else "product " + pl.col("product").cast(pl.String)
    value = pl.col(KEPT + setting)
    return pl.when(~value.str.to_lowercase().is_in(BLANKS)).then("kept " + value).otherwise(contract)


def dealt(valuation: Store, rule: RecordedCapital) -> Iterator[pl.DataFrame]:
    """For each batch, the `part` and the `place` of its policies, with their pools.

    A pool goes where its first row is. So most policies keep their neighbours, and a batch has few products.
    """
    if not (parts := valuation.parts("policies")):
        return
    pool, part = _pool(rule.settings.pool).alias("pool"), pl.Enum(parts)
    of_parts = (
        valuation.scan("policies", [x]).select(pool, part=pl.lit(x, part)).with_row_index("place") for x in parts
    )
    rows = pl.concat(of_parts).with_row_index().collect()
    rows = rows.with_columns(size=pl.len().over("pool"), first=pl.min("index").over("pool"))
    is_open = (pl.col("size") > _MOST_SHARED) | (rule.settings.pool == PRODUCT)
    is_shared = ~is_open & (pl.col("size") > 1)
    most = min(_BATCH_ROWS, valuation.manifest().configuration.batch_size)
    of_shared = pl.when(is_shared).then(pl.max_horizontal(pl.col("size") / most, len(rule.stresses) / _BATCH_SUMS))
    leader = pl.when(is_open).then("index").otherwise("first")
    load = pl.when(leader == pl.col("index")).then(of_shared.otherwise(1 / most)).otherwise(0.0)
    rows = rows.select(
        *("part", "place"),
        open=pl.when(is_open).then("pool"),
        shared=pl.when(is_shared).then("first"),
        batch=(load.cum_sum() - load).floor().gather(leader),
    )
    yield from rows.partition_by("batch", include_key=False)


def policies_of(batch: pl.DataFrame, valuation: Store) -> pl.DataFrame:
    """Those that were dealt to a batch, with their pools."""
    parts = (
        valuation.read("policies", [rows["part"][0]])[rows["place"]].hstack(rows["open", "shared"])
        for rows in batch.partition_by("part")
    )
    return pl.concat(parts, rechunk=True)


def pools_of_sales(policies: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """They share only a product's pool with the book in force."""
    is_open = rule.settings.pool == PRODUCT
    name = _pool(PRODUCT) if is_open else pl.lit(None, pl.String)
    return policies.with_columns(open=name, shared=pl.lit(None, pl.UInt32))
