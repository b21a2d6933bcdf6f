"""Gives a second reading to cells that the plain one could not read: "36 months" for a term, "Dec-2023" for a date.

It comes after `[values]`, which may already have a meaning for such a text.
"""

import polars as pl

from pipeline.files.values.columns import trimmed
from pipeline.files.values.numbers import MONTHS_AFTER, YEARS_AFTER, read_whole_numbers, without_unit
from pipeline.files.values.readers import Readers
from schemas.findings.study_rules import LAPSED
from schemas.inputs.policies import POLICY_FIELDS, fields_in

IN_YEARS, IN_MONTHS = fields_in("years"), fields_in("months")


def _unreadable_texts(rows: pl.DataFrame, field: str) -> pl.Series:
    return rows.filter(f"unreadable:{field}")[f"text:{field}"].unique()


def _for_rows(field: str, texts: pl.Series, values: pl.Series) -> pl.Expr:
    """Each unreadable cell's value, by its text."""
    return pl.when(f"unreadable:{field}").then(pl.col(f"text:{field}").replace_strict(texts, values, default=None))


def _filled(field: str, value: pl.Expr) -> list[pl.Expr]:
    return [pl.col(field).fill_null(value), pl.col(f"unreadable:{field}") & value.is_null()]


def with_units(rows: pl.DataFrame, field: str) -> pl.DataFrame:
    """A term in years whose cell gives odd months moves to its column of months."""
    written = _unreadable_texts(rows, field)
    text = trimmed(written)
    unit = pl.when(text.str.contains(YEARS_AFTER)).then(12).when(text.str.contains(MONTHS_AFTER)).then(1)
    number = read_whole_numbers(without_unit(text)).undisputed()
    months = _for_rows(field, written, pl.select(unit * number).to_series())
    if field in IN_MONTHS:
        return rows.with_columns(_filled(field, months))
    rows = rows.with_columns(_filled(field, pl.when(months % 12 == 0).then(months / 12)))
    in_months = f"{field}_months"
    if in_months not in IN_MONTHS:
        return rows
    moves = (months == pl.col(in_months).fill_null(months)).fill_null(False)
    text_there = pl.col(f"text:{in_months}") if f"text:{in_months}" in rows else pl.lit(None, pl.String)
    return rows.with_columns(
        pl.col(in_months).fill_null(months),
        pl.when(moves).then(f"text:{field}").otherwise(text_there).alias(f"text:{in_months}"),
        pl.col(f"unreadable:{field}") & ~moves,
    )


def with_months(rows: pl.DataFrame, field: str, readers: Readers) -> pl.DataFrame:
    """A month is read as its first day, but for an exit."""
    written = _unreadable_texts(rows, field)
    reader = readers.holding("month_start", years_ahead=POLICY_FIELDS[field].years_ahead)
    first = _for_rows(field, written, reader.roughly(trimmed(written)))
    return rows.with_columns(_filled(field, _exit_in(first) if field == "exit_date" else first))


def _exit_in(month: pl.Expr) -> pl.Expr:
    """On the first day, a lapse would fall to the month before, and an exit could come before the issue.

    So it falls in the middle of the month. But a lapse falls on an anniversary in it, when a yearly premium is missed.
    """
    issued = pl.col("issue_date")
    anniversary = issued.dt.offset_by(pl.format("{}y", month.dt.year() - issued.dt.year()))
    return (
        pl.when(issued.dt.month_start() == month)
        .then(month.dt.month_end())
        .when(pl.col("status").is_in(LAPSED) & (anniversary.dt.month_start() == month))
        .then(anniversary)
        .otherwise(month + pl.duration(days=14))
    )
