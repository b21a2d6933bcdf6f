"""Sums by group that are the same on every run. Polars adds floats in an order that its threads decide."""

from collections.abc import Iterable, Sequence

import numpy as np
import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.distinct import distinct_rows


class Groups:
    """The distinct `keys` of some rows, in sorted order, and the `number` of each row's group."""

    def __init__(self, keys: pl.DataFrame) -> None:
        if keys.is_empty():
            self.keys, self.number = keys, pl.Series(dtype=pl.UInt32)
            self._index = np.zeros(0, np.intp)
            return
        _, self.number = distinct_rows(keys.with_columns(cs.string().rank("dense")))
        self._index = self.number.to_numpy().astype(np.intp)
        member = np.zeros(self._index.max() + 1, np.intp)
        member[self._index] = np.arange(keys.height)
        self.keys = keys[member]

    def sums(self, values: pl.DataFrame) -> pl.DataFrame:
        """Each column's sum for each group. The rows are added in their own order."""
        sums = {column.name: np.bincount(self._index, column.to_numpy(), self.keys.height) for column in values}
        return pl.DataFrame(sums, dict.fromkeys(sums, pl.Float64))


def sums_by(frames: Iterable[pl.DataFrame], keys: Sequence[str], values: Sequence[str]) -> pl.DataFrame:
    """The sums over all these frames, of which there is at least one. Only one is held in memory beside the sums."""
    total = None
    for frame in frames:
        rows = frame.select(*keys, *values)
        rows = rows if total is None else pl.concat([total, rows])
        groups = Groups(rows.select(keys))
        total = groups.keys.hstack(groups.sums(rows.select(values)))
    assert total is not None
    return total
