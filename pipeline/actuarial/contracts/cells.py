"""Cells: groups of policies that differ only in their amounts and dates, and so share one unit schedule."""

import polars as pl

from pipeline.actuarial.arrays.vectors import look_up, number_distinct
from pipeline.actuarial.contracts.model import Model
from schemas.policies import LIVES

_BIRTHDAYS = ("nearest", "next")
_LIFE = ("sex", "issue_age", *(f"{birthday}_is_older" for birthday in _BIRTHDAYS))
_LIVES = tuple(key + life for life in LIVES for key in _LIFE)
LIFE_KEYS = (*_LIVES, "mortality_multiplier", "premium_frequency", "died", "from_year")
CELL_KEYS = ("plan", "term_months", "premium_term_months", *LIFE_KEYS, "paid_up", "loan_rate")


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


def splitting_keys(model: Model) -> dict[str, list[bool]]:
    """For each plan, whether the age by each birthday matters, the duration, and the policy's loan rate."""
    plans = model.numbered_plans
    ages = {birthday: [birthday in plan.birthdays for plan in plans] for birthday in _BIRTHDAYS}
    return ages | {
        "duration": [plan.basis.splits_by_duration for plan in plans],
        "loan_rate": [bool(plan.product.loan and plan.product.loan.repayment == "annuity") for plan in plans],
    }


def assign_cells(policies: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.Series]:
    """The cells of these policies, ordered by plan, and each policy's position among them.

    A key that makes no difference on a policy's basis is levelled out, so that it splits no cell.
    """
    splits = splitting_keys(model)

    def only_where(name: str, key: pl.Expr, otherwise: pl.Expr) -> pl.Expr:
        needed = splits[name]
        return pl.when(look_up(needed, pl.col("plan"))).then(key).otherwise(otherwise) if any(needed) else otherwise

    older = {
        f"{birthday}_is_older{life}": only_where(
            birthday, pl.col(f"{birthday}_age{life}") > pl.col(f"issue_age{life}"), pl.lit(False)
        )
        for birthday in _BIRTHDAYS
        for life in LIVES
    }
    keys = model.with_plans(policies).with_columns(
        **older,
        died=pl.col("status") == "died",
        paid_up=pl.col("status") == "paid_up",
        from_year=only_where("duration", pl.col("duration"), pl.lit(0, dtype=pl.Int16)),
        loan_rate=only_where("loan_rate", pl.col("loan_rate"), pl.lit(None, dtype=pl.Float64)),
    )
    return distinct_rows(keys.select(CELL_KEYS))
