"""Cells by periods, and the recursions that run along the periods."""

from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

Column = pl.Expr | pl.Series | str
Floats = NDArray[np.float64]


class Grid:
    """One row for each cell and each `t` from 0 to the cell's `periods`. A period is a year or a month.

    Rows are ordered by `t`, and within it by falling length. The cells that reach `t + 1` are then a
    prefix of those that reach `t`, so one step of a recursion is one operation on two slices, for all cells
    at once. That is several times faster than window functions, and needs no sorting or grouping.
    """

    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells, self.keys = cells, cells.columns
        self.kept: dict[str, object] = {}  # What is worked out from its columns once, and is no column itself.
        periods = cells["periods"].to_numpy()
        self._longest_first = np.argsort(-periods, kind="stable").astype(np.uint32)
        self._rank = pl.Series(np.argsort(self._longest_first).astype(np.uint32))
        widths = np.bincount(periods)[::-1].cumsum()[::-1]
        starts = np.concatenate([[0], widths.cumsum()])
        self._widths, self._starts = widths.tolist(), starts.tolist()
        self._offsets = pl.Series(starts, dtype=pl.UInt32)

    @cached_property
    def rows(self) -> pl.DataFrame:
        """They are made when they are first needed, which for most projected cells is never."""
        return pl.DataFrame({"t": np.repeat(np.arange(len(self._widths), dtype=np.int32), self._widths)})

    @cached_property
    def _cell(self) -> pl.Series:
        return pl.Series(np.concatenate([self._longest_first[:width] for width in self._widths]))

    def add(self, **columns: pl.Expr | pl.Series | float | None) -> None:
        self.rows = self.rows.with_columns(**columns)

    def add_to_cells(self, **columns: pl.Expr | pl.Series | float | None) -> None:
        self.cells = self.cells.with_columns(**columns)

    def each(self, of_cell: Column) -> pl.Series:
        """A cell's value, on each of its rows."""
        return _evaluate(self.cells, of_cell)[self._cell]

    @property
    def position(self) -> pl.Series:
        """Each row's cell, by its position in `cells`."""
        return self._cell

    def locate(self, cell: pl.Series, t: pl.Series) -> pl.Series:
        """The numbers of the rows for these cells, given by their position in `cells`, at these `t`."""
        return self._offsets[t.cast(pl.UInt32)] + self._rank[cell]

    def on(self, of_row: Column, cell: pl.Series, t: pl.Series) -> pl.Series:
        """The values for these cells at these `t`."""
        return _evaluate(self.rows, of_row)[self.locate(cell, t)]

    def at(self, of_row: Column, t: int | pl.Expr) -> pl.Series:
        """For each cell, the value at `t`, or on its last row if that comes first."""
        times = _evaluate(self.cells, pl.min_horizontal(t, pl.col("periods")))
        return _evaluate(self.rows, of_row)[self._offsets[times.cast(pl.UInt32)] + self._rank]

    def following(self, of_row: Column) -> pl.Series:
        """x(t + 1) on the row for t, and 0 on a cell's last row."""
        values = self.array(of_row)
        shifted = np.zeros_like(values)
        for now, then in self._steps:
            shifted[now] = values[then]
        return pl.Series(shifted)

    def previous(self, of_row: Column) -> pl.Series:
        """x(t − 1) on the row for t, and 0 on a cell's first row."""
        values = self.array(of_row)
        shifted = np.zeros_like(values)
        for now, then in self._steps:
            shifted[then] = values[now]
        return pl.Series(shifted)

    def forward(self, start: Column, factor: Column | None = None, addend: Column | None = None) -> pl.Series:
        """x(0) = start, a value of the cell; x(t + 1) = x(t)·factor(t) + addend(t)."""
        factors = None if factor is None else self.array(factor)
        addends = None if addend is None else self.array(addend)
        values = np.empty(self.rows.height)
        values[: self.cells.height] = _evaluate(self.cells, start).to_numpy()[self._longest_first]
        with np.errstate(all="ignore"):
            for now, then in self._steps:
                value = values[now] if factors is None else values[now] * factors[now]
                values[then] = value if addends is None else value + addends[now]
        return pl.Series(values)

    def backward(self, addend: Column, factor: Column | None = None) -> pl.Series:
        """x(t) = addend(t) + factor(t)·x(t + 1), where x is 0 after a cell's last row."""
        factors = None if factor is None else self.array(factor)
        values = self.array(addend).copy()
        with np.errstate(all="ignore"):
            for now, then in reversed(self._steps):
                values[now] += values[then] if factors is None else values[then] * factors[now]
        return pl.Series(values)

    @cached_property
    def cell_by_cell(self) -> NDArray[np.intp]:
        """The numbers of the rows, in order of cell and then of `t`."""
        lengths = self.cells["periods"].to_numpy().astype(np.intp) + 1
        t = np.arange(self.rows.height) - np.repeat(lengths.cumsum() - lengths, lengths)
        return np.asarray(np.asarray(self._starts)[t] + np.repeat(self._rank.to_numpy(), lengths), dtype=np.intp)

    def array(self, of_row: Column) -> Floats:
        return _evaluate(self.rows, of_row).cast(pl.Float64).to_numpy()

    @cached_property
    def _steps(self) -> list[tuple[slice, slice]]:
        """For each t, the rows at t and at t + 1 of the cells that reach t + 1."""
        bounds = zip(self._starts, self._starts[1:], self._widths[1:], strict=False)
        return [(slice(start, start + width), slice(later, later + width)) for start, later, width in bounds]


def _evaluate(frame: pl.DataFrame, column: Column) -> pl.Series:
    if isinstance(column, pl.Expr):
        return frame.with_columns(_value=column)["_value"]
    return frame[column] if isinstance(column, str) else column
