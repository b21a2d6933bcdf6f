"""Gives a second reading to cells that the plain one could not read: "36 months" for a term, "Dec-2023" for a date.

It comes after `[values]`, which may already have a meaning for such a text.
"""

import polars as pl

from pipeline.files.values.columns import Reader, trimmed
from pipeline.files.values.numbers import MONTHS_AFTER, YEARS_AFTER, read_whole_numbers, without_unit
from schemas.policies import fields_in

IN_YEARS, IN_MONTHS = fields_in("years"), fields_in("months")
MAY_LACK_A_DAY = ("issue_date", "birth_date", "birth_date_2", "end_date")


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
    readings = read_whole_numbers(without_unit(text))
    number = readings.first.set((readings.first != readings.second).fill_null(False), None)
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


def with_months(rows: pl.DataFrame, field: str, reader: Reader) -> pl.DataFrame:
    """A month is read as its first day. `reader` reads periods, of which a bare year is too coarse."""
    written = _unreadable_texts(rows, field)
    text = trimmed(written)
    months = reader.roughly(text).set(text.str.len_bytes() <= 4, None)
    return rows.with_columns(_filled(field, _for_rows(field, written, months)))
