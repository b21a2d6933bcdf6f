"""One issue date, term, status, rating and ceded sum for each row, from whichever columns give them."""

from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.intake.columns.implied import issue_date, nearest_months, status_on, usable
from schemas.findings.rules import given
from schemas.inputs.policies import STANDS_IN_FOR, is_in_range


def _months(years: str, months: str) -> pl.Expr:
    """The months refine the years, where both are given and agree to within a year."""
    coarse, fine = usable(years) * 12, usable(months)
    return pl.when(~given(years) | ((fine - coarse).abs() < 12)).then(fine).otherwise(coarse)


def _with_modifiers(rows: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Applies the columns that change another. `stated:status` keeps the status as the file has it."""
    changes = {"stated:status": pl.col("status")}
    if "text:exit_date" in rows:
        changes["status"] = status_on(valuation_date)
    if "text:extra_mortality" in rows:
        rated = pl.col("mortality_multiplier").fill_null(1) * (1 + pl.col("extra_mortality"))
        changes["mortality_multiplier"] = (
            pl.when(is_in_range("extra_mortality")).then(rated).otherwise("mortality_multiplier")
        )
    if "text:ceded_share" in rows:
        share = pl.when(is_in_range("ceded_share")).then("ceded_share")
        changes["ceded_sum"] = pl.coalesce("ceded_sum", share * pl.col("sum_assured"))
    return rows.with_columns(**changes)


def with_derived_fields(rows: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Fills in `issue_date`, and adds `months`, `premium_months` and `months_to_end`, each null unless given.

    A stand-in is blanked where it is not needed, so that its faults reject no row. `stated:FIELD` keeps its value.
    """
    rows = _with_modifiers(rows, valuation_date)
    filled = [field for field in STANDS_IN_FOR if f"text:{field}" in rows]
    if "duration_months" in filled:
        rows = _blanked(rows, "duration_months", given("issue_date")).with_columns(issue_date(valuation_date))
        filled.remove("duration_months")
    to_end = nearest_months(pl.col("issue_date"), pl.col("end_date")) if "end_date" in filled else None
    rows = rows.with_columns(
        months_to_end=pl.lit(None, pl.Int32) if to_end is None else to_end,
        **{
            name: _months(years, f"{years}_months") if f"{years}_months" in filled else usable(years) * 12
            for name, years in (("months", "term"), ("premium_months", "premium_term"))
        },
    )
    for field in filled:
        spare = given(STANDS_IN_FOR[field])
        rows = _blanked(
            rows, field, spare | given("term_months") | pl.col("whole_life") if field == "end_date" else spare
        )
    if to_end is None:
        return rows
    in_range = is_in_range("term_months", pl.col("months_to_end"))
    # Cover that still runs has not expired, though its term to the nearest month has.
    months_run = completed_months(pl.col("issue_date"), pl.lit(valuation_date))
    is_in_part_month = (pl.col("end_date") > valuation_date) & (months_run >= pl.col("months_to_end"))
    to_end = pl.col("months_to_end") + (is_in_part_month & pl.col("monthly")).cast(pl.Int32)
    rows = rows.with_columns(months_to_end=pl.when(given("end_date")).then(to_end).otherwise("months_to_end"))
    return rows.with_columns(pl.coalesce("months", pl.when(given("end_date") & in_range).then("months_to_end")))


def _blanked(rows: pl.DataFrame, field: str, spare: pl.Expr) -> pl.DataFrame:
    return rows.with_columns(
        pl.col(field).alias(f"stated:{field}"), pl.when(~spare).then(field), pl.col(f"unreadable:{field}") & ~spare
    )
