"""Sums along each cell's rows that no recursion gives, since their weights count from each row anew.

Each dot product in them is of one cell, and its length follows from that cell's alone. So no bit
of a result depends on what else is in the batch, as it would in a matrix product.
"""

from weakref import proxy

import numpy as np
import polars as pl
from numpy.lib.stride_tricks import sliding_window_view

from pipeline.actuarial.arrays.grid import Column, Floats, Grid

BAND = 8  # Paths are padded to a multiple of this, and those of one length then form a matrix.
_TERMS = 128  # In one dot product. A longer sum is added up from several, and those with nothing in them are skipped.


class Paths:
    """A grid's rows cell by cell, where 1 at t becomes `factor` at t + 1. After a factor of 0 a new path starts.

    Write l(t) for what is left at t of 1 at a path's start.
    """

    def __init__(self, grid: Grid, factor: Column) -> None:
        self._grid: Grid = proxy(grid)  # It may keep its paths, and a circle of references would hold their memory.
        order, factors = grid.cell_by_cell, grid.array(factor)
        is_start = grid.rows["t"].to_numpy()[order] == 0
        is_start[1:] |= factors[order[:-1]] == 0
        starts = np.flatnonzero(is_start)
        lengths = np.diff(starts, append=len(order))
        by_length = np.argsort(lengths, kind="stable")
        starts, lengths = starts[by_length], lengths[by_length]
        padded = -(-lengths // BAND) * BAND
        offsets = padded.cumsum() - padded
        ahead = np.arange(padded.sum()) - np.repeat(offsets, padded)
        last = np.repeat(lengths - 1, padded)
        self._rows = order[np.repeat(starts, padded) + np.minimum(ahead, last)]  # Padding repeats the last row.
        is_real = ahead <= last
        self._places = np.empty(len(order), np.intp)
        self._places[self._rows[is_real]] = np.flatnonzero(is_real)
        left = self._in_order(grid.forward(pl.lit(1.0), pl.Series(factors), pl.Series(factors == 0)))
        with np.errstate(all="ignore"):
            self._left, self._per_left = left * is_real, is_real / left
        widths, first = np.unique(padded, return_index=True)
        bounds = np.append(offsets[first], len(last)).tolist()
        self._bands = list(zip(bounds, bounds[1:], widths.tolist(), strict=False))

    def value(self, amount: Column, kernel: Floats) -> pl.Series:
        """For each row t: Σ kernel(r)·amount(t + r)·l(t + r)/l(t), over r ≥ 0."""
        if not (amounts := self._grid.array(amount)).any():
            return pl.Series(amounts)
        sums = self._correlate(kernel, self._amounts(pl.Series(amounts)))
        with np.errstate(all="ignore"):
            return pl.Series(np.multiply(sums, self._per_left, out=sums).take(self._places))

    @np.errstate(all="ignore")
    def _amounts(self, amount: Column) -> Floats:
        """amount(t)·l(t)."""
        weighted = self._in_order(amount)
        weighted *= self._left
        return weighted

    def _in_order(self, of_row: Column) -> Floats:
        """A column, path by path."""
        return np.asarray(self._grid.array(of_row).take(self._rows))

    @np.errstate(all="ignore")
    def _correlate(self, kernel: Floats, amounts: Floats) -> Floats:
        """Σ kernel(r)·amounts(t + r) within each path."""
        sums = np.zeros(len(amounts))
        for start, end, width in self._bands:
            band = slice(start, end)
            weights = kernel[np.newaxis, :width]
            _add_correlations(sums[band].reshape(-1, width), weights, amounts[band].reshape(-1, width))
        return sums


def _add_correlations(sums: Floats, weights: Floats, amounts: Floats) -> None:
    """Row by row."""
    weighted, due = (np.flatnonzero(values.any(axis=0)).tolist() for values in (weights, amounts))
    if not weighted or not due:
        return
    terms = min(_TERMS, amounts.shape[1])
    padded = np.zeros((len(amounts), amounts.shape[1] + terms))
    padded[:, :-terms] = amounts
    for k in range(weighted[0] // terms * terms, min(weighted[-1], due[-1]) + 1, terms):
        block = weights[:, np.newaxis, k : k + terms]
        first, end = max(due[0] - k - block.shape[2] + 1, 0), due[-1] - k + 1
        windows = sliding_window_view(padded, block.shape[2], axis=1)[:, k + first : k + end]
        sums[:, first:end] += np.vecdot(windows, block)
