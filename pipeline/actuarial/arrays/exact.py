"""Sums of floats that come out the same in any order: each is cut into two integers, and those are added."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from schemas.errors import CheckError
from schemas.results import MONEY, TOTAL

ONE = 2**38  # What a fraction is counted in. That leaves room for 2²⁵ terms in a sum.

Parts = tuple[NDArray[np.int64], NDArray[np.int64]]  # Whole numbers and fractions.


def split(values: Floats) -> Parts:
    if not np.abs(values).sum() < 2**62:
        raise CheckError(
            "The run failed its own check: a projected amount is not finite, or too large to add up. "
            "Look for extreme amounts in the policies, or extreme rates in their basis."
        )
    whole = np.floor(values)
    return whole.astype(np.int64), np.rint((values - whole) * ONE).astype(np.int64)


def sums_at(places: NDArray[np.integer], parts: Parts, size: int) -> Parts:
    sums = np.zeros(size, np.int64), np.zeros(size, np.int64)
    for total, part in zip(sums, parts, strict=True):
        np.add.at(total, places, part)
    return sums


def as_floats(parts: Parts) -> Floats:
    return parts[0] + parts[1] / ONE


def as_integers(parts: Parts) -> pl.Series:
    """In units of 1/ONE, wide enough for any further sum."""
    whole, fraction = (pl.Series(part).cast(pl.Int128) for part in parts)
    return pl.select(pl.lit(whole) * ONE + fraction).to_series()


def in_money(integers: pl.Expr, one: int = ONE) -> pl.Expr:
    """Rounded to the cent."""
    return ((integers * 100 + one // 2) // one).cast(TOTAL) / 100


def to_money(amount: pl.Expr) -> pl.Expr:
    """Rounds to the cent, half away from zero as spreadsheets do."""
    return amount.round(2, mode="half_away_from_zero").cast(MONEY)
