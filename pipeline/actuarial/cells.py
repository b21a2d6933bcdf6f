"""Cells: groups of policies that differ only in their amounts and dates, and so share one unit schedule."""

import polars as pl

from pipeline.actuarial.model import Model, Plan
from pipeline.actuarial.vectors import by_product

_LIVES = ("sex", "issue_age", "nearest_age", "sex_2", "issue_age_2", "nearest_age_2")
LIFE_KEYS = (*_LIVES, "mortality_multiplier", "premium_frequency", "died", "from_year")
CELL_KEYS = ("product", "term", "premium_term", *LIFE_KEYS)


def distinct_rows(keys: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The distinct rows in sorted order, and for each given row its position among them.

    The keys are packed into one integer first, since grouping by it is much faster than by a dozen columns.
    """
    code, size = pl.lit(0, dtype=pl.Int64), 1
    for column in keys.iter_columns():
        numbers = column.to_physical()
        if numbers.null_count() in (0, keys.height) and numbers.min() == numbers.max():
            continue
        numbers = numbers.rank("dense") if column.dtype.is_float() else numbers.cast(pl.Int32)
        low, high = pl.DataFrame({"n": numbers}).select(low=pl.min("n"), high=pl.max("n")).row(0)
        width = high - low + 2  # One more, for null.
        if size * width >= 2**63:
            code, size = code.rank("dense").cast(pl.Int64), keys.height + 1
        code, size = code * width + pl.lit((numbers - (low - 1)).fill_null(0)), size * width
    coded = keys.with_columns(code=code).select("code")
    first = coded.with_row_index().group_by("code").agg(pl.col("index").min()).sort("code")
    position = coded.join(first.select("code").with_row_index(), on="code", how="left", maintain_order="left")
    return keys[first["index"]], position["index"]


def assign_cells(policies: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.Series]:
    """The cells of these policies, ordered by product, and each policy's position among them.

    A key that makes no difference on a policy's basis is levelled out, so that it splits no cell.
    """

    def rounds_ages(plan: Plan) -> bool:
        return any(assumptions.basis.age == "nearest" for assumptions in plan.all_assumptions)

    def only_where(needed: list[bool], column: str, otherwise: pl.Expr) -> pl.Expr:
        if not any(needed):
            return otherwise
        return pl.when(by_product(needed)).then(column).otherwise(otherwise)

    rounding = [rounds_ages(plan) for plan in model.plans.values()]
    dated = [plan.assumptions.basis.counts_from_valuation for plan in model.plans.values()]
    keys = policies.with_columns(
        nearest_age=only_where(rounding, "nearest_age", pl.col("issue_age")),
        nearest_age_2=only_where(rounding, "nearest_age_2", pl.col("issue_age_2")),
        died=pl.col("status") == "died",
        from_year=only_where(dated, "duration", pl.lit(0, dtype=pl.Int16)),
    )
    return distinct_rows(keys.select(CELL_KEYS))
