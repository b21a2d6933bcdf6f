"""Money to the cent, and the units in which sums are kept as integers, so that they are the same in any order."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.results.tables import MONEY, TOTAL

# How many units of a projected sum make 1. Numbers of policies are small beside amounts, so their units are smaller.
MONEY_UNITS, COUNT_UNITS = 2**36, 2**52
FINE_IN_COARSE = 2**40  # A figure is too large for one integer of such fine units, so it is kept as two.


def exact(amount: pl.Expr) -> pl.Expr:
    """In MONEY_UNITS."""
    return (amount * MONEY_UNITS).round().cast(pl.Int128)


def in_money(integers: pl.Expr, one: int) -> pl.Expr:
    """Rounded to the cent. `one` is how many of them make 1."""
    return ((integers * 100 + one // 2) // one).cast(TOTAL) / 100


def to_cents(amount: pl.Expr) -> pl.Expr:
    """Rounds to the cent, half away from zero as spreadsheets do."""
    return amount.round(2, mode="half_away_from_zero")


def to_money(amount: pl.Expr) -> pl.Expr:
    return to_cents(amount).cast(MONEY)


def column_sums(figures: NDArray[np.float64], one: int) -> pl.Series:
    """Of each column, as an integer. `one` is how many of them make 1.

    Each figure is cut into whole coarse units and whole fine ones, and neither sum then loses a digit.
    """
    in_coarse_units = figures * (one / FINE_IN_COARSE)
    coarse = np.rint(in_coarse_units)
    fine = np.rint((in_coarse_units - coarse) * FINE_IN_COARSE)
    sums = (part.astype(np.int64).sum(axis=0).tolist() for part in (coarse, fine))
    return pl.Series([whole * FINE_IN_COARSE + rest for whole, rest in zip(*sums, strict=True)], dtype=pl.Int128)
