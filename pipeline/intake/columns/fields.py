"""How the text of each field is read in one file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from pipeline.files.formats.source import TYPED, cell_text
from pipeline.files.values.columns import BLANKS, Column, Reader, recoded, trimmed
from pipeline.files.values.conventions import Readings
from pipeline.files.values.numbers import divided, read_numbers
from pipeline.files.values.readers import Readers
from pipeline.files.values.vocabulary import read_names
from schemas.configuration.config import Config
from schemas.configuration.reading import InputOptions
from schemas.inputs.policies import FIELDS, POLICY_FIELDS, RATIOS

_PLAIN_UP_TO = {"mortality_multiplier": 10, "loan_rate": 0}  # Under a % header, a multiplier of 1.5 is still 150%.


def _read_ratios(text: pl.Series, per: int, above: float) -> Readings:
    """Numbers under a header that says per cent or per mille. One with a sign of its own is read by that."""
    readings, is_bare = read_numbers(text, percent=True), ~text.str.contains("[%‰]$")
    first, second = (
        divided(side, per).zip_with(is_bare & (side > above), side) for side in (readings.first, readings.second)
    )
    return Readings(first, second)


class FieldReaders(Readers):
    def __init__(self, config: Config, valuation_date: date, epoch: str | None) -> None:
        super().__init__(config.input, InputOptions(), epoch, valuation_date.year)
        self._config = config

    def codes(self, column: str) -> Mapping[str, object]:
        values = self._config.values
        return values.get(column, values.get(column.removesuffix("_2"), {}) if column in FIELDS else {})

    def as_text(self, text: pl.Series, column: str) -> pl.Series:
        """An id or a kept column."""
        return trimmed(recoded(text, self.codes(column))).str.strip_prefix(TYPED)

    def of(self, field: str, unit: float = 1, named_as: str | None = None) -> Reader:
        """`unit` is what the header says that a figure counts, such as 0.01 for percent."""
        holds = field.removesuffix("_2") if FIELDS[field] == "code" else "rate" if field in RATIOS else FIELDS[field]
        reader = self.holding(holds, years_ahead=POLICY_FIELDS[field].years_ahead)
        if field in ("product", "basis"):
            names = self._config.bases if field == "basis" else self._config.products
            reader = Reader(partial(read_names, names=names))
        elif unit < 1:
            above = _PLAIN_UP_TO.get(field, -math.inf)
            reader = Reader(partial(_read_ratios, per=round(1 / unit), above=above), self.decimal)
        codes = self.codes(field) or self.codes(named_as or field)
        return replace(reader, codes=codes, blanks=("",) if field == "product" else BLANKS)

    def as_own(self, name: str, text: pl.Series, rows: pl.DataFrame, like: str) -> list[pl.Series]:
        """One of the file's own columns, read as the field that it is `like`, and where that fails."""
        return Column(name, text, rows["row"], rows["file"][0], replace(self.of(like), codes=None)).values()

    def of_months(self, field: str) -> Reader:
        """For a date that may be only a month."""
        return self.holding("month_start", years_ahead=POLICY_FIELDS[field].years_ahead)

    def stated(self, field: str, value: object) -> object:
        """A value of the configuration, to which no file's convention applies. None unless it has one reading."""
        return self.of(field).read(pl.Series([cell_text(value).strip()])).undisputed()[0]
