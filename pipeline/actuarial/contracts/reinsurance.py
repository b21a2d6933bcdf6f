"""What is ceded. It is an amount of each policy times a unit schedule, so that it splits no cell."""

import polars as pl

_RETAINED_BEFORE = pl.col("retained_before").fill_null(0)


def ceded_sum(
    share: pl.Expr | float, retention: pl.Expr | float, retained_before: pl.Expr | float = _RETAINED_BEFORE
) -> pl.Expr:
    """The policy's own, or else the treaty's share of what exceeds the retention that its life has left."""
    retention_left = pl.max_horizontal(retention - retained_before, 0.0)
    return pl.col("ceded_sum").fill_null((pl.col("sum_assured") - retention_left).clip(lower_bound=0) * share)
