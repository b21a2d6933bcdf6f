"""Short vectors by policy year or by product, and how rows look them up."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from schemas.limits import MAX_YEARS

# Anniversaries 0 to MAX_YEARS + 1: a life aged 0 on the longest table is gone at the last of them.
SPAN = MAX_YEARS + 2


def by_year(steps: Mapping[int, float], before: float = 0.0) -> list[float]:
    """Steps as a vector. Element t holds for policy year t + 1, which runs from t to t + 1."""
    values = [before]
    for year in range(1, SPAN + 1):
        values.append(steps.get(year, values[-1]))
    return values[1:]


def look_up(values: Sequence[Any] | pl.Series, index: pl.Expr | pl.Series, dtype: Any = None) -> pl.Expr:
    """values[index]. The index must not be negative: Polars would count it from the end."""
    table = values if isinstance(values, pl.Series) else pl.Series(values, dtype=dtype)
    return pl.lit(table[index]) if isinstance(index, pl.Series) else pl.lit(table).gather(index)


def by_product(values: Sequence[Any], dtype: Any = None) -> pl.Expr:
    """A value for each row's `product`, from a list in the configuration's order."""
    return look_up(values, pl.col("product").to_physical(), dtype)
