"""How the text of each field is read in one file."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from pipeline.files.formats.source import TYPED, cell_text
from pipeline.files.values import vocabulary
from pipeline.files.values.columns import Column, Reader, trimmed
from pipeline.files.values.conventions import Readings, date_convention, decimal_convention, sex_convention
from pipeline.files.values.dates import read_dates
from pipeline.files.values.numbers import divided, read_numbers, read_whole_numbers
from schemas.configuration.config import Config
from schemas.inputs.policies import FIELDS, POLICY_FIELDS, RATIOS

_PLAIN_UP_TO = {"mortality_multiplier": 10, "loan_rate": 0}  # Under a % header, a multiplier of 1.5 is still 150%.


def _read_ratios(text: pl.Series, per: int, above: float) -> Readings:
    """Numbers under a header that says per cent or per mille. One with a sign of its own is read by that."""
    readings, is_bare = read_numbers(text, percent=True), ~text.str.contains("[%‰]$")
    first, second = (
        divided(side, per).zip_with(is_bare & (side > above), side) for side in (readings.first, readings.second)
    )
    return Readings(first, second)


def _read_text(text: pl.Series) -> Readings:
    shown = text.str.strip_prefix(TYPED)
    return Readings(shown, shown)


class FieldReaders:
    """The conventions are shared by all of a file's columns, and gather evidence from each."""

    def __init__(self, config: Config, valuation_date: date, epoch: str) -> None:
        self._config, self._year = config, valuation_date.year
        self._read_dates = partial(read_dates, epoch=config.input.epoch or epoch, timezone=config.input.timezone)
        self.decimal = decimal_convention(config.input.decimal)
        self.dates = date_convention(config.input.date_order)
        self.sex = sex_convention()
        self.conventions = (self.decimal, self.dates, self.sex)

    def codes(self, column: str) -> Mapping[str, str]:
        values = self._config.values
        codes = values.get(column, values.get(column.removesuffix("_2"), {}) if column in FIELDS else {})
        return {code.strip().lower(): cell_text(value) for code, value in codes.items()}

    def as_text(self, text: pl.Series, column: str) -> pl.Series:
        """An id or a kept column."""
        text = trimmed(text).str.strip_prefix(TYPED)
        if codes := self.codes(column):
            mapped = text.str.to_lowercase().fill_null("").replace_strict(codes, default=None)
            return trimmed(mapped.str.strip_prefix(TYPED).fill_null(text))
        return text

    def _last_year(self, field: str) -> int:
        return self._year + POLICY_FIELDS[field].years_ahead

    def of(self, field: str, unit: float = 1, named_as: str | None = None) -> Reader:
        """`unit` is what the header says that a figure counts, such as 0.01 for percent."""
        reader = partial(Reader, codes=self.codes(field) or self.codes(named_as or field))
        match FIELDS[field], field.removesuffix("_2"):
            case "number", _:
                read = partial(read_numbers, percent=field in RATIOS)
                if unit < 1:
                    read = partial(_read_ratios, per=round(1 / unit), above=_PLAIN_UP_TO.get(field, -math.inf))
                return reader(read, self.decimal, is_numeric=unit == 1)
            case "whole", _:
                return reader(read_whole_numbers, self.decimal, is_numeric=True)
            case "date", _:
                return reader(partial(self._read_dates, last_year=self._last_year(field)), self.dates)
            case "text", _:
                return reader(_read_text)
            case _, "sex":
                return reader(vocabulary.read_sexes, self.sex)
            case _, "currency":
                return reader(vocabulary.read_currencies)
            case _, "product":
                return reader(partial(vocabulary.read_names, names=self._config.products), blanks=("",))
            case _, "basis":
                return reader(partial(vocabulary.read_names, names=self._config.bases))
        return reader(vocabulary.read_statuses if field == "status" else vocabulary.read_frequencies)

    def as_own(self, name: str, text: pl.Series, rows: pl.DataFrame, like: str) -> list[pl.Series]:
        """One of the file's own columns, read as the field that it is `like`, and where that fails."""
        return Column(name, text, rows["row"], rows["file"][0], replace(self.of(like), codes=None)).values()

    def of_months(self, field: str) -> Reader:
        """For a date that may be only a month."""
        return Reader(partial(self._read_dates, last_year=self._last_year(field), month_as="first"), self.dates)

    def stated(self, field: str, value: object) -> object:
        """A value of the configuration, to which no file's convention applies. None unless it has one reading."""
        readings = self.of(field).read(pl.Series([cell_text(value).strip()]))
        meanings = {readings.first[0], readings.second[0]} - {None}
        return meanings.pop() if len(meanings) == 1 else None
