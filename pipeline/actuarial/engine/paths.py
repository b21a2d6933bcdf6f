"""Sums along each cell's rows that no recursion gives, since their weights count from each row anew.

Both are correlations. Each cell's is computed alone, so that no bit of it depends on what else is in the batch.
"""

import numpy as np
import polars as pl

from pipeline.actuarial.engine.grid import Column, Floats, Grid


class Paths:
    """A grid's rows cell by cell, where 1 at t becomes `factor` at t + 1. After a factor of 0 a new path starts.

    Write l(t) for what is left at t of 1 at a path's start. `ahead` counts each row's periods from that start.
    """

    def __init__(self, grid: Grid, factor: Column) -> None:
        self._grid, self._order = grid, grid.cell_by_cell
        factors = grid.array(factor)
        ends = factors == 0
        self._left = grid.array(grid.forward(pl.lit(1.0), pl.Series(factors), pl.Series(ends)))[self._order]
        is_start = grid.rows["t"].to_numpy()[self._order] == 0
        is_start[1:] |= ends[self._order[:-1]]
        self._starts = np.flatnonzero(is_start)
        self.ahead = np.arange(len(is_start)) - np.repeat(self._starts, np.diff(self._starts, append=len(is_start)))

    def value(self, amount: Column, kernel: Floats) -> pl.Series:
        """For each row t: Σ kernel(r)·amount(t + r)·l(t + r)/l(t), over r ≥ 0."""
        values = np.empty(len(self._order))
        with np.errstate(all="ignore"):
            values[self._order] = self._correlate(kernel[self.ahead], self._grid.array(amount)) / self._left
        return pl.Series(values)

    def spread(self, weight: Column, amount: Column) -> Floats:
        """For each path and each r in `ahead`: Σ weight(t)·amount(t + r)·l(t + r)/l(t), over the path's rows t."""
        with np.errstate(all="ignore"):
            return self._correlate(self._grid.array(weight)[self._order] / self._left, self._grid.array(amount))

    def in_order(self, of_row: Column) -> Floats:
        """A column in the order of `ahead`."""
        return self._grid.array(of_row)[self._order]

    def _correlate(self, weights: Floats, amounts: Floats) -> Floats:
        """Σ weights(k)·l(k + r)·amounts(k + r) within each path. Leading and trailing zeros cost nothing."""
        found = np.zeros(len(weights))
        if not amounts.any():
            return found
        amounts = amounts[self._order] * self._left
        (first_weight, last_weight), (first, last) = self._extent(weights), self._extent(amounts)
        first, last_weight = np.maximum(first, first_weight), np.minimum(last_weight, last)
        nearest = np.maximum(first - last_weight, 0)
        bounds = np.stack([
            *(first_weight, last_weight + 1, first, last + 1),
            *(nearest - first + last_weight, self._starts + nearest, self._starts + last - first_weight + 1),
        ])  # fmt: skip
        for w0, w1, a0, a1, skip, r0, r1 in bounds.T[first <= last].tolist():
            found[r0:r1] = np.correlate(amounts[a0:a1], weights[w0:w1], "full")[skip:]
        return found

    def _extent(self, values: Floats) -> tuple[np.ndarray, np.ndarray]:
        """Each path's first and last rows that are not 0. Where it has none, the first lies after the last."""
        rows = np.concatenate([[-1], np.flatnonzero(values), [len(values)]])
        places = np.searchsorted(rows, np.append(self._starts, len(values)))
        first, last = rows[places[:-1]], rows[places[1:] - 1]
        return np.where(first <= last, first, len(values)), last
