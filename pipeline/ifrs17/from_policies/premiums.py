"""What the accounts need to know of a policy's premiums."""

from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.own_terms import months_between_renewals
from schemas.limits import MAX_YEARS

_gap = 12 // pl.col("premium_frequency").cast(pl.Int32)
_term = pl.col("term_months").cast(pl.Int32).fill_null(12 * MAX_YEARS)


def _contract_starts(model: Model) -> pl.Expr:
    between_renewals = months_between_renewals(model)
    return (pl.col("duration_months") // between_renewals * between_renewals).fill_null(0)


def _instalments(first: pl.Expr, end: pl.Expr) -> pl.Expr:
    """One policy's premiums that fall due from one month from issue until before another."""
    end = pl.min_horizontal(end, "premium_term_months", _term)
    number = ((end + _gap - 1) // _gap - (first + _gap - 1) // _gap).clip(lower_bound=0)
    return number * pl.col("gross_premium").fill_null(0) / pl.col("premium_frequency")


def monthly_premium(model: Model) -> pl.Expr:
    """One policy's premium for its period of cover, over the months of that period (B126)."""
    first = _contract_starts(model)
    end = pl.min_horizontal(first + months_between_renewals(model), _term)
    return _instalments(first, end) / (end - first)


def fallen_due(model: Model, since: date) -> pl.Expr:
    """What a row's contracts in force should have paid after that day."""
    first = pl.max_horizontal(completed_months(pl.col("issue_date"), pl.lit(since)) + 1, _contract_starts(model))
    is_paying = (pl.col("status") == "in_force") & (pl.col("holiday_months").fill_null(0) == 0)
    return _instalments(first, pl.col("duration_months") + 1) * pl.col("policy_count") * is_paying
