"""Cells by policy anniversaries, and the recursions that run along the years."""

from itertools import accumulate

import polars as pl

Column = pl.Expr | pl.Series | str


class Grid:
    """One row for each cell and each anniversary `t` from 0 to the cell's `years`.

    Rows are ordered by `t`, and within it by falling length. The cells that reach `t + 1` are then a
    prefix of those that reach `t`, so one step of a recursion is one operation on two slices, for all cells
    at once. That is several times faster than window functions, and needs no sorting or grouping.
    """

    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        years = cells["years"]
        order = years.arg_sort(descending=True)
        self._rank = order.arg_sort()
        ending = dict(years.value_counts().rows())
        self._widths = list(accumulate(ending.get(t, 0) for t in range(max(ending), -1, -1)))[::-1]
        self._starts = [0, *accumulate(self._widths)]
        self._offsets = pl.Series(self._starts, dtype=pl.UInt32)
        self._cell = pl.concat([order.head(width) for width in self._widths], rechunk=True)
        t = pl.concat(
            [pl.Series([t], dtype=pl.Int32).new_from_index(0, width) for t, width in enumerate(self._widths)],
            rechunk=True,
        )
        self.rows = pl.DataFrame({"t": t})

    def add(self, **columns: pl.Expr | pl.Series | float) -> None:
        self.rows = self.rows.with_columns(**columns)

    def add_to_cells(self, **columns: pl.Expr | pl.Series | float) -> None:
        self.cells = self.cells.with_columns(**columns)

    def each(self, of_cell: Column) -> pl.Series:
        """A cell's value, on each of its rows."""
        return _evaluate(self.cells, of_cell).gather(self._cell)

    def locate(self, cell: pl.Series, t: pl.Series) -> pl.Series:
        """The numbers of the rows for these cells, given by their position in `cells`, at these `t`."""
        return self._offsets.gather(t) + self._rank.gather(cell)

    def at(self, of_row: Column, t: int | pl.Expr) -> pl.Series:
        """For each cell, the value at anniversary `t`, or at its last one if that comes first."""
        times = _evaluate(self.cells, pl.min_horizontal(t, pl.col("years")))
        return _evaluate(self.rows, of_row).gather(self._offsets.gather(times) + self._rank)

    def following(self, of_row: Column) -> pl.Series:
        """x(t + 1) on the row for t, and 0 on a cell's last row."""
        later = self._by_year(of_row)
        later.append(later[0].clear())
        return _join([_pad(later[t + 1], width) for t, width in enumerate(self._widths)])

    def forward(self, start: Column, factor: Column | None = None, addend: Column | None = None) -> pl.Series:
        """x(0) = start, a value of the cell; x(t + 1) = x(t)·factor(t) + addend(t)."""
        factors = None if factor is None else self._by_year(factor, lead=1)
        addends = None if addend is None else self._by_year(addend, lead=1)
        values = [_evaluate(self.cells, start).gather(self._cell.head(self._widths[0]))]
        for t, width in enumerate(self._widths[1:]):
            value = values[-1].slice(0, width)
            value = value if factors is None else value * factors[t]
            values.append(value if addends is None else value + addends[t])
        return _join(values)

    def backward(self, addend: Column, factor: Column | None = None) -> pl.Series:
        """x(t) = addend(t) + factor(t)·x(t + 1), where x is 0 after a cell's last row."""
        factors = None if factor is None else self._by_year(factor)
        values = self._by_year(addend)
        for t in range(len(values) - 2, -1, -1):
            later = _pad(values[t + 1], self._widths[t])
            values[t] = values[t] + (later if factors is None else later * factors[t])
        return _join(values)

    def _by_year(self, of_row: Column, lead: int = 0) -> list[pl.Series]:
        """A slice for each t, of the cells that reach t + lead."""
        values = _evaluate(self.rows, of_row)
        return [values.slice(start, width) for start, width in zip(self._starts, self._widths[lead:], strict=False)]


def _evaluate(frame: pl.DataFrame, column: Column) -> pl.Series:
    if isinstance(column, pl.Expr):
        return frame.with_columns(_value=column)["_value"]
    return frame[column] if isinstance(column, str) else column


_ZERO = pl.Series([0.0])


def _pad(values: pl.Series, width: int) -> pl.Series:
    missing = width - len(values)
    return values.clone().append(_ZERO.new_from_index(0, missing)) if missing else values


def _join(slices: list[pl.Series]) -> pl.Series:
    return pl.concat(slices, rechunk=True)
