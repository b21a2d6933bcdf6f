"""When a policy is observed, and that time cut at each anniversary and each 1 January. Days are whole numbers."""

from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months, day_after_issue, new_years_day
from schemas.configuration.study import Study
from schemas.findings.study_rules import LAPSED
from schemas.results.study_tables import DEATH, DECREMENTS, LAPSE

DECREMENT = pl.Enum(DECREMENTS)

t, first_day, last_day = pl.col("t"), pl.col("first_day"), pl.col("last_day")


def day_number(day: date) -> pl.Expr:
    return pl.lit(day).to_physical()


def anniversary(years: pl.Expr) -> pl.Expr:
    """Each is counted from issue, so a policy of 29 February has its own day again in a leap year."""
    return day_after_issue(12 * years)


def completed_years(day: pl.Expr) -> pl.Expr:
    return completed_months(pl.col("issue_date"), day.cast(pl.Date)) // 12


def expiry() -> pl.Expr:
    """The first day without cover, or null for life."""
    return day_after_issue(pl.col("term_months").cast(pl.Int32))


def cause() -> pl.Expr:
    """The decrement that a row's status is, if it is one."""
    status = pl.col("status")
    return (
        pl.when(status == "died")
        .then(pl.lit(DEATH, DECREMENT))
        .when(status.is_in(LAPSED))
        .then(pl.lit(LAPSE, DECREMENT))
    )


def with_observation(policies: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Adds the time for which each policy is observed, and the exit that counts.

    `policies` has `issue_date`, `term_months`, `status`, `exit_date`, `entry_date`, `seen_until`, `policy_count` and
    `has_one_life`. The columns that it gains are:

    - `first_day` and `last_day`, and the completed policy years at each, `first_year` and `last_year`.
    - `decrement`, which is null unless a death or a lapse counts on the last day.
    - `has_cut_year`: whether the window or the entry date leaves only a part of a policy year.
    - `unexposed`: why the policy has no exposure, or null if it has some.

    For example, a policy of 1 June 2020 that lapses on 1 June 2021 has its last day on 31 May, in its first year.
    """
    window_end, exit_date = day_number(study.end), pl.col("exit_date").to_physical()
    is_exit_day_covered = (pl.col("status") == "died") | (study.lapse_day == "covered")
    exit_day = pl.when(is_exit_day_covered).then(exit_date).otherwise(exit_date - 1)
    entered = pl.max_horizontal(pl.col("issue_date", "entry_date").to_physical(), day_number(study.start))
    left = pl.min_horizontal(window_end, pl.col("expiry") - 1, pl.col("seen_until").to_physical(), exit_day)
    rows = policies.with_columns(expiry=expiry()).with_columns(first_day=entered, last_day=left)
    rows = rows.with_columns(
        first_year=completed_years(first_day), last_year=completed_years(pl.max_horizontal(first_day, last_day))
    )
    first_year, last_year = pl.col("first_year"), pl.col("last_year")
    rows = rows.with_columns(
        starts_in_year=anniversary(first_year) < first_day, ends_in_year=anniversary(last_year + 1) - 1 > window_end
    )
    unexposed = (
        pl.when(first_day > window_end)
        .then(pl.lit("after_the_window"))
        .when(last_day < first_day)
        .then(pl.lit("ended_before_observed"))
        .when(pl.col("policy_count") == 0)
        .then(pl.lit("count_of_zero"))
    )
    rows = rows.with_columns(unexposed=unexposed, has_cut_year=pl.col("starts_in_year") | pl.col("ends_in_year"))
    if not study.partial_years:
        rows = _with_whole_years(rows)
    is_before_expiry = (exit_date < pl.col("expiry")).fill_null(True)
    is_studied = (cause() != DEATH) | pl.col("has_one_life")
    counts = (exit_day == last_day) & is_before_expiry & is_studied & pl.col("unexposed").is_null()
    return rows.with_columns(decrement=pl.when(counts).then(cause())).drop("starts_in_year", "ends_in_year")


def _with_whole_years(rows: pl.DataFrame) -> pl.DataFrame:
    """A year that is cut goes whole, with any exit in it."""
    first_year, last_year = pl.col("first_year"), pl.col("last_year")
    rows = rows.with_columns(
        first_year + pl.col("starts_in_year").cast(pl.Int32), last_year - pl.col("ends_in_year").cast(pl.Int32)
    )
    return rows.with_columns(
        first_day=anniversary(first_year),
        last_day=pl.min_horizontal(last_day, anniversary(last_year + 1) - 1),
        unexposed=pl.coalesce("unexposed", pl.when(first_year > last_year).then(pl.lit("no_whole_year"))),
        has_cut_year=False,
    )


def policy_years(policies: pl.DataFrame) -> pl.DataFrame:
    """A row for each observed year of each policy, with `t`, the completed years, `year_start` and `year_end`."""
    years = policies.with_columns(t=pl.int_ranges("first_year", pl.col("last_year") + 1, dtype=pl.Int32)).explode("t")
    return years.with_columns(
        year_start=anniversary(t), year_end=anniversary(t + 1) - 1, calendar_year=pl.col("issue_date").dt.year() + t
    )


def pieces(years: pl.DataFrame) -> pl.DataFrame:
    """The observed part of each policy year before 1 January, and that from it on, each from `start` to `end`.

    Only a policy's last piece keeps its `decrement`.
    """
    start, end = pl.max_horizontal("year_start", first_day), pl.min_horizontal("year_end", last_day)
    next_year = pl.col("calendar_year") + 1
    before = years.with_columns(start=start, end=pl.min_horizontal(end, new_years_day(next_year) - 1))
    after = years.with_columns(next_year, start=pl.max_horizontal(start, new_years_day(next_year)), end=end)
    both = pl.concat([part.filter(pl.col("start") <= pl.col("end")) for part in (before, after)], rechunk=True)
    return both.with_columns(decrement=pl.when(pl.col("end") == last_day).then("decrement"))


def exposed_years(decrement: str, study: Study, until: pl.Expr | None = None) -> pl.Expr:
    """A piece's days over those of its policy year, without any day from `until` on.

    Under annual exposure, the piece that holds the decrement studied runs to the end of its policy year.
    """
    end = pl.col("end")
    if study.is_annual:
        end = pl.when(pl.col("decrement") == decrement).then("year_end").otherwise(end)
    if until is not None:
        end = pl.min_horizontal(end, until - 1)
    days = (end - pl.col("start") + 1).clip(lower_bound=0)
    return days / (pl.col("year_end") - pl.col("year_start") + 1)
