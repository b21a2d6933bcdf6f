"""Cells: groups of policies that differ only in their amounts and dates, and so share one unit schedule."""

import polars as pl

from pipeline.actuarial.engine.vectors import by_product, number_distinct
from pipeline.actuarial.model import Model

_LIVES = ("sex", "issue_age", "rounds_up", "sex_2", "issue_age_2", "rounds_up_2")
LIFE_KEYS = (*_LIVES, "mortality_multiplier", "premium_frequency", "died", "from_year")
CELL_KEYS = ("product", "term", "premium_term", *LIFE_KEYS)


def distinct_rows(keys: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The distinct rows in sorted order, and for each given row its position among them.

    The keys are packed into one integer first, since grouping by it is much faster than by a dozen columns.
    """
    bounds = keys.select(pl.all().to_physical())
    lows, highs, nulls = (found.row(0) for found in (bounds.min(), bounds.max(), bounds.null_count()))
    code, size = pl.lit(0, dtype=pl.Int64), 1
    for column, low, high, missing in zip(bounds.iter_columns(), lows, highs, nulls, strict=True):
        if low == high and missing in (0, keys.height):
            continue
        numbers = pl.col(column.name).to_physical()
        if column.dtype.is_float():
            numbers, low, high = numbers.rank("dense"), 1, keys.height
        width = high - low + 2  # One more, for null.
        if size * width >= 2**63:
            code, size = code.rank("dense").cast(pl.Int64), keys.height + 1
        digit = numbers.cast(pl.Int64) - (low - 1)
        code, size = code * width + (digit.fill_null(0) if missing else digit), size * width
    first, position = number_distinct(keys.lazy().with_columns(code=code).select("code").collect().to_series())
    return keys[first], position


def splitting_keys(model: Model) -> tuple[list[bool], list[bool]]:
    """For each product, whether the age nearest birthday matters, and whether the duration does."""
    plans = model.plans.values()
    return (
        [any(found.basis.age == "nearest" for found in plan.all_assumptions) for plan in plans],
        [plan.assumptions.basis.counts_from_valuation for plan in plans],
    )


def assign_cells(policies: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.Series]:
    """The cells of these policies, ordered by product, and each policy's position among them.

    A key that makes no difference on a policy's basis is levelled out, so that it splits no cell.
    """

    def only_where(needed: list[bool], key: pl.Expr, otherwise: pl.Expr) -> pl.Expr:
        return pl.when(by_product(needed)).then(key).otherwise(otherwise) if any(needed) else otherwise

    rounding, dated = splitting_keys(model)
    keys = policies.with_columns(
        rounds_up=only_where(rounding, pl.col("nearest_age") > pl.col("issue_age"), pl.lit(False)),
        rounds_up_2=only_where(rounding, pl.col("nearest_age_2") > pl.col("issue_age_2"), pl.lit(False)),
        died=pl.col("status") == "died",
        from_year=only_where(dated, pl.col("duration"), pl.lit(0, dtype=pl.Int16)),
    )
    return distinct_rows(keys.select(CELL_KEYS))
