"""Places a select table's figures: whether its rows are issue or attained ages, and which rates are ultimate."""

from dataclasses import dataclass

import polars as pl

from pipeline.side_files.assumption_file import SideFile
from schemas.configuration.reading import setting
from schemas.findings.rules import given

# One entry for each figure. `duration` counts from 0, and the longest is the ultimate. It is null in a plain table.
ENTRY = {
    "row": pl.Int64,
    "column": pl.String,
    "text:age": pl.String,
    "text:sex": pl.String,
    "text:value": pl.String,
    "duration": pl.Int16,
    "scale": pl.Int32,
}

age, duration = pl.col("age"), pl.col("duration")
_period = duration.max().over("sex")
_IS_SELECT = (duration < _period).fill_null(False)


@dataclass(frozen=True)
class Entries:
    """A table's figures as text, and what the file says of them."""

    frame: pl.DataFrame  # As ENTRY.
    measure: str = "qx"
    heading: str = ""
    ages: str | None = None  # "issue" or "attained", where the file states it.
    is_long: bool = False
    has_ultimate_apart: bool = False  # In a table of its own, which goes by attained age.


def _ages_by_blanks(figures: pl.DataFrame) -> str | None:
    """What the steps in a grid's blanks prove.

    The oldest life selected goes on, at later durations, in rows of higher attained age. And the youngest cannot be
    at a later duration in its first row. By issue age, a row stops early only where the table itself ends.
    """
    rows = figures.filter(_IS_SELECT & given("value")).group_by("sex", "age").agg(a=duration.min(), z=duration.max())
    rows = rows.drop_nulls("age").sort("age")
    a, z = pl.col("a"), pl.col("z")
    steps = rows.select(
        attained=((a.diff() > 0) | (z.diff() > 0)).over("sex").any(),
        issue=((a.diff() < 0) | (z.diff() < 0)).over("sex").any(),
    )
    proven = [ages for ages in steps.columns if steps[ages].item()]
    return proven[0] if len(proven) == 1 else None


def settle_ages(figures: pl.DataFrame, entries: Entries, side_file: SideFile) -> str:
    """The setting, else what the file states or shows. A grid that does neither is taken by issue age."""
    period = max(figures["duration"].drop_nulls(), default=0)
    if not period:
        return "attained"
    ages = side_file.settings.ages or entries.ages or _ages_by_blanks(figures)
    if entries.has_ultimate_apart:
        ages = side_file.detected["ages"] = ages or "issue"  # As that format has it.
        return ages
    if not ages:
        remedy = f'Set {setting("ages", "attained")} if each row is the age reached, or "issue" if the age at entry'
        if entries.is_long:
            raise side_file.file.fault("ambiguous_ages", f"Nothing tells which ages this select table has. {remedy}")
        side_file.warn("ambiguous_ages", f"The rows of this select table were taken as issue ages, unproven. {remedy}")
    ages = side_file.detected["ages"] = ages or "issue"
    later = f" at the issue age plus {period}" if ages == "issue" else ""
    ultimate = figures.filter(duration == period)["column"][0]
    last = "The longest duration" if entries.is_long else f'The column "{ultimate}"'
    side_file.note(f"read as {ages} age by duration. {last} is the ultimate rate{later}.")
    return ages


def placed(figures: pl.DataFrame, ages: str, entries: Entries) -> pl.DataFrame:
    """With the attained `age`, and `issue_age`, which is null for ultimate rates."""
    moves = (_IS_SELECT if entries.has_ultimate_apart else duration.is_not_null()) & (ages == "issue")
    attained = figures.with_columns(age=pl.when(moves).then(age + duration).otherwise(age))
    return attained.with_columns(
        issue_age=pl.when(_IS_SELECT).then(age - duration), is_select=_IS_SELECT, period=_period
    )


def whole_lives(curves: pl.DataFrame) -> pl.DataFrame:
    """Without the lives that a grid by attained age cuts off at its top or bottom, which it cannot serve."""
    last_age = age.filter(~pl.col("is_select")).max().over("sex")
    is_whole = (duration.min().over("curve") == 0) & (
        (duration.max().over("curve") == pl.col("period") - 1) | (age.max().over("curve") >= last_age)
    )
    return curves.filter(~pl.col("is_select") | is_whole)
