"""Dates. Anniversaries and instalments fall whole months after issue, clamped to the month's end."""

from datetime import date

import polars as pl

from pipeline.actuarial.engine.vectors import number_distinct


def completed_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Whole months from `start` to `end`. From 31 January, a month is complete on 28 February."""
    months = (end.dt.year() - start.dt.year()) * 12 + end.dt.month() - start.dt.month()
    early = (end.dt.day() < start.dt.day()) & (end.dt.day() < end.dt.days_in_month())
    return months - early.cast(pl.Int32)


def _after_issue(months: pl.Expr) -> pl.Expr:
    return pl.col("issue_date").dt.offset_by(pl.format("{}mo", months))


def timing(dates: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Where each `issue_date` and `premium_frequency` stands at the valuation date.

    `duration` is t, the completed policy years, and `elapsed` is s, the part of the next that has run.
    `unearned` and `outstanding` are shares of the yearly premium: what is paid for days still to run, and
    what is still to fall due in this policy year.
    """
    today, m = pl.lit(valuation_date), pl.col("premium_frequency").cast(pl.Int32)
    months = completed_months(pl.col("issue_date"), today)

    def part_run(period: pl.Expr) -> pl.Expr:
        start = _after_issue(months // period * period)
        end = _after_issue(months // period * period + period)
        return (today - start).dt.total_days() / (end - start).dt.total_days()

    return dates.with_columns(
        duration=(months // 12).cast(pl.Int16),
        duration_months=months.cast(pl.Int16),
        elapsed=part_run(pl.lit(12)),
        unearned=(1 - part_run(12 // m)) / m,
        outstanding=(m - 1 - months // (12 // m) % m) / m,
    )


def with_timing(policies: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds the columns of `timing`, which are worked out once for each distinct date and frequency."""
    dates = policies.select("issue_date", "premium_frequency")
    days = dates["issue_date"].to_physical()
    first, place = number_distinct((days - days.min()) * 16 + dates["premium_frequency"])
    return policies.hstack(timing(dates[first], valuation_date).drop(dates.columns)[place])
