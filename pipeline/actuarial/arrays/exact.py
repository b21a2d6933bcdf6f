"""Money to the cent, and the units in which sums are kept as integers, so that they are the same in any order."""

import polars as pl

from schemas.results import MONEY, TOTAL

# How many units of a projected sum make 1. Numbers of policies are small beside amounts, so their units are smaller.
MONEY_UNITS, COUNT_UNITS = 2**36, 2**52


def in_money(integers: pl.Expr, one: int) -> pl.Expr:
    """Rounded to the cent. `one` is how many of them make 1."""
    return ((integers * 100 + one // 2) // one).cast(TOTAL) / 100


def to_cents(amount: pl.Expr) -> pl.Expr:
    """Rounds to the cent, half away from zero as spreadsheets do."""
    return amount.round(2, mode="half_away_from_zero")


def to_money(amount: pl.Expr) -> pl.Expr:
    return to_cents(amount).cast(MONEY)
