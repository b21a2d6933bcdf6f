"""Dates an exit that lies between two valuations, where the later one gives no date for it."""

from datetime import date

import polars as pl

from pipeline.actuarial.experience.exposure import anniversary, completed_years, day_number
from schemas.findings.study_rules import LAPSED


def exit_between(before: date, after: date) -> pl.Expr:
    """The exit date of a policy that was in force at `before`, and has its `status` at `after`.

    A stated `exit_date` serves, but none lies past `after`. An undated lapse falls on the first anniversary between
    the two, since that is when a yearly premium is missed. An undated maturity falls at `expiry`, if that has come.
    Any other exit falls in the middle of the days of its term that lie between them.

    For example, an undated death between 28 February and 31 March falls 16 days after the first, on 16 March.
    """
    first, last, status, expiry = day_number(before), day_number(after), pl.col("status"), pl.col("expiry")
    last_covered = pl.min_horizontal(last, expiry - 1)
    next_anniversary = anniversary(completed_years(first) + 1)
    middle = first + (last_covered - first + 1) // 2
    estimate = (
        pl.when(status.is_in(LAPSED) & (next_anniversary <= last_covered))
        .then(next_anniversary)
        .when((status == "matured") & (expiry <= last))
        .then(expiry)
        .otherwise(middle)
    )
    return pl.min_horizontal(pl.coalesce(pl.col("exit_date").to_physical(), estimate), last).cast(pl.Date)
