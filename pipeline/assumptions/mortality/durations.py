"""The policy years of a select table."""

import re

import polars as pl

from pipeline.assumptions.mortality.headings import Heading, meaning
from pipeline.side_files.file_columns import FileColumns

_ULTIMATE = 999


def require_every_duration(columns: FileColumns, durations: list[int], what: str) -> None:
    if durations[0] > 1 or durations != list(range(durations[0], durations[0] + len(durations))):
        reason = f"Numbered {what} are durations, and must run from 0 or 1 without a gap. Add the missing {what}"
        if what == "columns":
            reason += ". If they are ages, put them down a column"
        raise columns.fault("gap", reason)


def _duration(text: str) -> int | None:
    if re.fullmatch(r"[0-9]{1,3}([.,]0+)?", text):
        return int(re.split("[.,]", text)[0])
    heading = meaning(text)
    if not isinstance(heading, Heading):
        return None
    return _ULTIMATE if heading.part == "ultimate" else heading.duration


def durations_down(columns: FileColumns, position: int, years: pl.Series) -> pl.Series:
    """Each row's duration from 0, in a table in long form. `years` is their text, from the column at `position`."""
    known: dict[str, int | None] = {text: _duration(text) for text in years.drop_nulls().unique()}
    durations = years.replace_strict(known, default=None, return_dtype=pl.Int16)
    for row, text in columns.select(text=pl.lit(columns.shown(position))).filter(durations.is_null()).rows():
        reason = 'gives no policy year. Write a whole number, or "ultimate"'
        raise columns.side_file.file.fault("unreadable", reason, row, columns.title(position), text or "")
    numbered: list[int] = sorted({*durations} - {_ULTIMATE}) or [0]
    require_every_duration(columns, numbered, "rows")
    return durations.replace(_ULTIMATE, numbered[-1] + 1) - numbered[0]
