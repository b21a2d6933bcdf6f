"""Dates. Anniversaries and instalments fall whole months after issue, clamped to the month's end."""

from datetime import date, timedelta

import polars as pl

from pipeline.actuarial.arrays.distinct import number_distinct
from pipeline.actuarial.arrays.vectors import look_up

_FIRST_YEAR = 1700  # The years hold every contract that is in force on a possible valuation date.
_MONTH_STARTS = pl.date_range(date(_FIRST_YEAR, 1, 1), date(2400, 1, 1), "1mo", eager=True).to_physical()

# The month from issue of the latest date on which an instalment may have fallen due.
LAST_INSTALMENT = pl.col("duration_months") - pl.col("duration_months") % (12 // pl.col("premium_frequency"))
# What `timing` gives for a policy that has not yet paid anything.
FIRST_DAY = {
    **dict.fromkeys(("duration", "duration_months"), pl.lit(0, pl.Int16)),
    **dict.fromkeys(("elapsed", "month_elapsed", "unearned", "outstanding"), pl.lit(0.0)),
}


def completed_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    """Whole months from `start` to `end`. From 31 January, a month is complete on 28 February."""
    months = (end.dt.year() - start.dt.year()) * 12 + end.dt.month() - start.dt.month()
    early = (end.dt.day() < start.dt.day()) & (end.dt.day() < end.dt.days_in_month())
    return months - early.cast(pl.Int32)


def _month_and_day(day: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The month is its place in `_MONTH_STARTS`."""
    return (day.dt.year() - _FIRST_YEAR) * 12 + day.dt.month() - 1, day.dt.day()


def _day_in(month: pl.Expr, day: pl.Expr) -> pl.Expr:
    return pl.min_horizontal(look_up(_MONTH_STARTS, month) + day, look_up(_MONTH_STARTS, month + 1)) - 1


def day_after_issue(months: pl.Expr) -> pl.Expr:
    """As a day's number. Looking it up is many times faster than date arithmetic on every policy."""
    month, day = _month_and_day(pl.col("issue_date"))
    return _day_in(month + months, day)


def months_after(day: date, months: pl.Expr) -> pl.Expr:
    """From a month's last day, each is a month's last day too."""
    later = pl.lit(day).dt.offset_by(pl.format("{}mo", months))
    return later.dt.month_end() if (day + timedelta(1)).day == 1 else later


def new_years_day(year: pl.Expr) -> pl.Expr:
    """As a day's number."""
    return look_up(_MONTH_STARTS, (year - _FIRST_YEAR) * 12)


def part_run(first: pl.Expr, last: pl.Expr, today: pl.Expr) -> pl.Expr:
    """The share of the days between two months from issue that has run."""
    start, end = day_after_issue(first), day_after_issue(last)
    return (today.to_physical() - start) / (end - start)


def timing(dates: pl.DataFrame, valuation_date: date | pl.Series) -> pl.DataFrame:
    """Where each `issue_date` and `premium_frequency` stands at the valuation date.

    `duration` is the completed policy years, and `elapsed` the part of the next that has run. `duration_months` and
    `month_elapsed` are the same in months. `unearned` and `outstanding` are shares of the yearly premium: what is
    paid for days still to run, and what is still to fall due in this policy year.
    """
    today, m, months = pl.lit(valuation_date), pl.col("premium_frequency").cast(pl.Int32), pl.col("months")
    month, day = _month_and_day(pl.col("issue_date"))  # Taking a date apart is slow, so it is done once.
    parts = dates.select(m, month=month, day=day, months=completed_months(pl.col("issue_date"), today))

    def of_current(period: pl.Expr) -> pl.Expr:
        first = pl.col("month") + months // period * period
        start, end = _day_in(first, pl.col("day")), _day_in(first + period, pl.col("day"))
        return (today.to_physical() - start) / (end - start)

    figures = parts.select(
        duration=(months // 12).cast(pl.Int16),
        duration_months=months.cast(pl.Int16),
        elapsed=of_current(pl.lit(12)),
        month_elapsed=of_current(pl.lit(1)),
        unearned=(1 - of_current(12 // m)) / m,
        outstanding=(m - 1 - months // (12 // m) % m) / m,
    )
    return dates.with_columns(figures)


def with_timing(policies: pl.DataFrame, valuation_date: date) -> pl.DataFrame:
    """Adds the columns of `timing`, which are worked out once for each distinct date and frequency."""
    dates = policies.select("issue_date", "premium_frequency")
    days = dates["issue_date"].to_physical()
    first, place = number_distinct((days - days.min()) * 16 + dates["premium_frequency"])
    policies = policies.hstack(timing(dates[first], valuation_date).drop(dates.columns)[place])
    return within_term(policies, pl.col("term_months"), pl.lit(valuation_date))


def within_term(policies: pl.DataFrame, term: pl.Expr, today: pl.Expr) -> pl.DataFrame:
    """Corrects `unearned`, since an instalment pays for no day after the term's end."""
    m = pl.col("premium_frequency")
    if not policies.select((term % 12 != 0).any()).item():
        return policies
    last = pl.min_horizontal(LAST_INSTALMENT + 12 // m, term)
    return policies.with_columns(unearned=(1 - part_run(LAST_INSTALMENT, last, today)) / m)
