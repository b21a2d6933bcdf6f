"""Seeded draws for synthetic books. Each depends on its row's `number` alone, so any part of a book can be made."""

from collections.abc import Mapping
from typing import Any

import polars as pl


def uniform(stream: int) -> pl.Expr:
    """A number in [0, 1) for each row, by SplitMix64. Polars' own hash may change between its versions."""
    x = (pl.col("number") * 32 + stream) * pl.lit(0x9E3779B97F4A7C15, pl.UInt64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        x = x.xor(x // 2**shift) * pl.lit(factor, pl.UInt64)
    return (x // 2**11).cast(pl.Float64) / 2**53


def below(stream: int, limit: int | pl.Expr) -> pl.Expr:
    return (uniform(stream) * limit).cast(pl.Int64)


def one_of(stream: int, weights: Mapping[Any, int]) -> pl.Expr:
    urn = pl.Series([value for value, weight in weights.items() for _ in range(weight)])
    return pl.lit(urn).gather(below(stream, len(urn)))
