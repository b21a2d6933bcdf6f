"""Turns a column of text into values under its file's conventions, reading each distinct text once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline.files.formats.parquet import as_text
from pipeline.files.formats.source import TYPED, cell_text
from pipeline.files.values.conventions import Convention, Readings
from schemas.errors import Place

BLANKS = ("", "-", "null", "\\n", "n/a", "na")  # What exports write for "no value", in lower case.
_SAMPLE = 1_000


def trimmed(text: pl.Series) -> pl.Series:
    """Without surrounding space of any kind, and null where nothing is left."""
    text = text.str.strip_chars()
    return text.set(text == "", None) if (text == "").any() else text


def without_blanks(text: pl.Series) -> pl.Series:
    """Trimmed, and null also where an export has written "NULL" or the like."""
    text = trimmed(text)
    return text.set(text.str.to_lowercase().is_in(BLANKS).fill_null(False), None)


def as_shown(cells: pl.Expr) -> pl.Expr:
    """As a message quotes them, whether they are text or typed."""
    return cells.map_batches(as_text, pl.String, is_elementwise=True).str.strip_prefix(TYPED)


def recoded(text: pl.Series, codes: Mapping[str, object] | None) -> pl.Series:
    """With each of the file's own codes, in any letter case, as the text that it stands for."""
    if not codes:
        return text
    meanings = {code.strip().lower(): cell_text(meant) for code, meant in codes.items()}
    written = text.str.strip_prefix(TYPED).str.strip_chars().str.to_lowercase().fill_null("")
    return written.replace_strict(meanings, default=None, return_dtype=pl.String).fill_null(text)


@dataclass(frozen=True)
class Reader:
    """How to read one field."""

    read: Callable[[pl.Series], Readings]
    convention: Convention | None = None
    codes: Mapping[str, object] | None = None  # The file's own, and what they stand for.
    blanks: tuple[str, ...] = BLANKS
    is_numeric: bool = False

    def roughly(self, text: pl.Series) -> pl.Series:
        """The values of a column that is only looked at. It gives the file's conventions no evidence."""
        readings = self.read(text)
        one, other = self.convention.in_order(readings) if self.convention else (readings.first, readings.second)
        return one.fill_null(other)

    def stated(self, value: object) -> Any:
        """A value of the configuration, to which no file's convention applies. None unless it has one reading."""
        return self.read(pl.Series([cell_text(value).strip()])).undisputed()[0]


class Column:
    """One field of one chunk. Creating it gives the convention its evidence; `values` then applies it.

    Cells that are `Source.typed` are numbers or dates already, under any convention.
    """

    def __init__(self, field: str, text: pl.Series, rows: pl.Series, file: str, reader: Reader) -> None:
        self._field, self.convention = field, reader.convention
        self._index: pl.Series | None = None
        if reader.is_numeric and len(text) > _SAMPLE:
            Column(field, text.head(_SAMPLE), rows, file, reader)  # These may prove the decimal mark.
        if (readings := _without_parsing(text, reader)) is not None:
            self._readings, self._given = readings, (readings.first if reader.is_numeric else text).is_not_null()
            return
        distinct, index = _distinct(text)
        self._index = index
        clean = recoded(trimmed(distinct), reader.codes)
        short = (clean.str.len_bytes() <= 4).arg_true()
        clean = clean.scatter(short.filter(clean.gather(short).str.to_lowercase().is_in(reader.blanks)), None)
        self._clean, self._readings, self._given = clean, reader.read(clean), clean.is_not_null()

        def locate(among: pl.Series) -> Place:
            first = among.gather(index).arg_true()[0]
            return Place(file, rows[first], text[first].removeprefix(TYPED))

        if self.convention:
            self.convention.observe(self._readings, field, locate)

    def values(self) -> list[pl.Series]:
        """The field, and the flag `unreadable:FIELD`."""
        value = self.convention.pick(self._readings) if self.convention else self._readings.first
        unreadable = self._given & value.is_null()
        if self._index is not None:
            value = value.gather(self._index)
            unreadable = (
                unreadable.gather(self._index) if unreadable.any() else unreadable.new_from_index(0, len(value))
            )
        return [value.alias(self._field), unreadable.alias(f"unreadable:{self._field}")]

    def besides(self, find: Callable[[pl.Series], pl.Series]) -> pl.Expr:
        """What `find` sees in each row's text besides its value. Plain numbers and typed cells hold nothing else."""
        if self._index is None or (seen := find(self._clean)).is_null().all():
            return pl.lit(None, pl.String)
        return pl.lit(seen.gather(self._index))


def _plain_numbers(text: pl.Series, mark: str | None) -> pl.Series | None:
    """The numbers, if each text is digits with no mark but this decimal one. The first few mostly show if not."""
    for part in (text.head(100), text):
        pointed = part.str.replace_many({".": "?", ",": "."}) if mark == "," else part
        numbers = pointed.cast(pl.Float64 if mark else pl.Int64, strict=False)
        if numbers.null_count() > part.null_count() and numbers.count() < (part != "").sum():
            return None
    return numbers


def _without_parsing(cells: pl.Series, reader: Reader) -> Readings | None:
    """The values of typed cells, of plain digits, or of plain decimals once their mark is settled."""
    if cells.dtype == pl.Date:
        return reader.read(cells)
    if not (reader.is_numeric and reader.convention) or reader.codes:
        return None
    numbers = _plain_numbers(cells, None) if cells.dtype == pl.String else cells
    if numbers is None and reader.convention.is_settled:
        numbers = _plain_numbers(cells, reader.convention.decided)
    if numbers is None:
        return None
    numbers = numbers.cast(pl.Float64) + 0.0  # There is no amount of −0.
    return Readings(numbers, numbers)


def _distinct(text: pl.Series) -> tuple[pl.Series, pl.Series]:
    """The distinct texts, and each row's position among them."""
    if text.null_count() == len(text):  # As for each optional column that a file lacks.
        return text.head(1), pl.zeros(len(text), pl.UInt32, eager=True)
    categories = pl.Categories.random()
    coded = text.fill_null("").cast(pl.Categorical(categories))
    return categories.to_series(), coded.to_physical()
