"""Adds up changes in value by pool. Each policy's is rounded to the cent, so the sums are the same in any order."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from schemas.errors import CheckError

# In cents. `amount` is converted. `own` is in the product's currency, and only for year 0, as is `moved`, which counts
# the rows that change. Where `pool` is null they are losses. Otherwise they are still to be netted within that pool.
SUMS = pl.Schema(
    {"pool": pl.String(), "product": pl.String(), "year": pl.Int16()}
    | dict.fromkeys(("amount", "own", "moved"), pl.Int128())
)
_MOST_CENTS = 2.0**63


@dataclass(frozen=True)
class Pools:
    """Each row of a batch adds to one *slot*: that of its shared pool, or else of its open pool and its product."""

    rows: pl.DataFrame
    slots: pl.DataFrame
    slot: Integers
    is_alone: np.ndarray  # By row.
    is_shared: np.ndarray  # By slot.

    @classmethod
    def of(cls, rows: pl.DataFrame) -> Self:
        rows = rows.select("shared", pl.col("product").cast(pl.String), pool="open")
        keys = rows.with_columns(product=pl.when(pl.col("shared").is_null()).then("product"))
        slots = keys.unique(maintain_order=True)
        found = keys.join(slots.with_row_index(), on=keys.columns, how="left", nulls_equal=True, maintain_order="left")
        is_alone = rows["shared"].is_null() & rows["pool"].is_null()
        slot, is_shared = found["index"].to_numpy().astype(np.int64), slots["shared"].is_not_null()
        return cls(rows, slots, slot, is_alone.to_numpy(), is_shared.to_numpy())

    @classmethod
    def whole(cls, rows: pl.DataFrame) -> Self:
        """One open pool has them all."""
        return cls.of(rows.select("product", open=pl.lit(""), shared=pl.lit(None, pl.UInt32)))


class Netting:
    """The sums of one figure."""

    def __init__(self, pools: Pools) -> None:
        self._pools, self._size = pools, 0.0
        self._sums, self._today = np.zeros((pools.slots.height, 1), np.int64), np.zeros(len(pools.slot), np.int64)

    def add(self, rows: Integers, amounts: Floats, rate: float) -> None:
        """`amounts` go by year and row, and are in a currency of this price."""
        own = amounts * 100
        np.rint(own, out=own)
        cents = own if rate == 1 else np.rint(own * rate)
        self._size += np.maximum(cents.max(axis=0), -cents.min(axis=0)).sum() / min(rate, 1)
        if not self._size < _MOST_CENTS:
            raise CheckError(
                f"The run failed its own check: a value of product {self._pools.rows['product'][int(rows[0])]} under "
                "a stress is not finite, or is too large. Look for extreme stresses and amounts."
            )
        self._today[rows] = own[0]
        if (is_alone := self._pools.is_alone[rows]).any():
            np.maximum(cents, np.where(is_alone, 0.0, -np.inf), out=cents)
        if (lacking := len(cents) - self._sums.shape[1]) > 0:
            self._sums = np.pad(self._sums, ((0, 0), (0, lacking + 8 * (len(cents) > 1))))
        slot = self._pools.slot[rows]
        # Most rows are in no shared pool, and so have one slot.
        is_shared = self._pools.is_shared[slot]
        if len(places := np.flatnonzero(is_shared | (slot != slot[is_shared.argmin()]))):
            places = places[np.argsort(slot[places], kind="stable")]
            slots, starts = np.unique(slot[places], return_index=True)
            self._sums[slots, : len(cents)] += np.add.reduceat(cents.T[places].astype(np.int64), starts)
            cents[:, places] = 0.0
        self._sums[slot[is_shared.argmin()], : len(cents)] += cents.sum(axis=1, dtype=np.int64)

    def sums(self) -> pl.DataFrame:
        """The rows of a shared pool that loses keep their own signed changes."""
        pools, is_shared = self._pools, self._pools.is_shared
        of_shared = self._sums.sum(axis=0, where=is_shared[:, None] & (self._sums > 0))
        slots = pl.concat([pools.slots.filter(~is_shared), pools.slots.clear(1)]).drop("shared")
        sums = np.vstack([self._sums[~is_shared], of_shared])
        slot, year = np.nonzero(sums)
        by_year = slots[slot].with_columns(year=year, amount=sums[slot, year])
        is_gain = np.where(pools.is_alone, self._today < 0, (is_shared & (self._sums[:, 0] <= 0))[pools.slot])
        today = pools.rows.with_columns(own=np.where(is_gain, 0, self._today), moved=self._today != 0)
        today = today.group_by("pool", "product").agg(pl.sum("own", "moved"), year=0)
        both = pl.concat([by_year, today], how="diagonal_relaxed")
        return both.with_columns(pl.col("amount", "own", "moved").fill_null(0)).select(SUMS.names()).cast(SUMS)
