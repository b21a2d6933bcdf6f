"""Reads the `policies` of a run of format 1 as today's engine takes them."""

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from schemas.inputs.policies import LIVES, STATUS


def _next_age(life: str) -> pl.Expr:
    """Format 1 does not say whether an age was given. It was, unless the birth date leads to the same ages."""
    months = completed_months(pl.col(f"birth_date{life}"), pl.col("issue_date"))
    last, nearest = pl.col(f"issue_age{life}"), pl.col(f"nearest_age{life}")
    from_birth = (last == months // 12) & (nearest == (months + 6) // 12)
    return (last + from_birth.fill_null(False).cast(pl.Int16)).alias(f"next_age{life}")


def upgraded(policies: pl.LazyFrame) -> pl.LazyFrame:
    return policies.with_columns(
        pl.col("status").cast(pl.String).cast(STATUS),
        (pl.col("term", "premium_term") * 12).name.suffix("_months"),
        *map(_next_age, LIVES),
        basis=pl.lit(None, pl.String),
        loan_rate=pl.lit(None, pl.Float64),
        ceded_sum=pl.lit(None, pl.Float64),
    )
