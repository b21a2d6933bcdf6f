"""What is ceded. It is an amount of each policy times a unit schedule, so that it splits no cell."""

import polars as pl


def ceded_sum(share: pl.Expr | float, retention: pl.Expr | float) -> pl.Expr:
    """The policy's own, or else the treaty's share of what exceeds the retention."""
    return pl.col("ceded_sum").fill_null((pl.col("sum_assured") - retention).clip(lower_bound=0) * share)
