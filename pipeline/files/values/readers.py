"""How each kind of value is read, in a portfolio or in any other table."""

from collections.abc import Callable
from functools import partial
from typing import Any

import polars as pl

from pipeline.files.formats.source import TYPED
from pipeline.files.values.columns import BLANKS, Reader
from pipeline.files.values.conventions import Convention, Readings
from pipeline.files.values.dates import read_dates
from pipeline.files.values.numbers import read_numbers, read_whole_numbers
from pipeline.files.values.tenors import read_terms
from pipeline.files.values.vocabulary import read_currencies, read_frequencies, read_sexes, read_statuses
from schemas.configuration.reading import InputOptions
from schemas.inputs.long_files import Holds

CODES = {"status": read_statuses, "currency": read_currencies, "premium_frequency": read_frequencies}
_NUMBERS: dict[Holds, Callable[[pl.Series], Readings]] = {
    "amount": read_numbers,
    "number": read_numbers,
    "whole": read_whole_numbers,
    "rate": partial(read_numbers, percent=True),
    "tenor": read_terms,
}
_DATES: dict[Holds, dict[str, Any]] = {
    "date": {},
    "month_start": {"month_as": "first"},
    "month_end": {"month_as": "last"},
    "period": {"periods": True},
}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "ya", "benar"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "tidak", "salah"), False)


def _read_text(text: pl.Series, holds: Holds) -> Readings:
    values = text.str.strip_prefix(TYPED)
    if holds != "text":
        values = values.str.to_lowercase()
    if holds == "flag":
        values = values.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
    return Readings(values, values)


class Readers:
    """Of one file. Its columns share its conventions, which gather evidence from each."""

    def __init__(self, options: InputOptions, fallback: InputOptions, epoch: str | None, year: int) -> None:
        """`epoch` is the file's own, if it has one. Two-digit years are placed from `year`."""
        self._year = year
        self._read_dates = partial(read_dates, epoch=options.epoch or epoch or "1900", timezone=options.timezone)
        remedy = 'Set [input] decimal = "," if 1.500 is fifteen hundred, or "." if it is one and a half'
        self.decimal = Convention("decimal", (".", ","), remedy, options.decimal, fallback.decimal)
        remedy = 'Set [input] date_order = "dmy" if 03/04/2020 is in April, or "mdy" if it is in March'
        self.dates = Convention("date_order", ("dmy", "mdy"), remedy, options.date_order, fallback.date_order)
        remedy = 'Under [values.sex], set P = "F" for perempuan or P = "M" for pria'
        self.sex = Convention("sex_code", ("P is female", "P is male"), remedy, may_mix=True)
        self.conventions = (self.decimal, self.dates, self.sex)

    def holding(self, holds: Holds, blanks: tuple[str, ...] = BLANKS, years_ahead: int = 70) -> Reader:
        """A number that is written as one of the `blanks` is null. A two-digit year may lie so far ahead."""
        if holds in _NUMBERS:
            return Reader(_NUMBERS[holds], self.decimal, blanks=blanks, is_numeric=True)
        if holds in _DATES:
            return Reader(partial(self._read_dates, last_year=self._year + years_ahead, **_DATES[holds]), self.dates)
        if holds == "sex":
            return Reader(read_sexes, self.sex)
        return Reader(CODES[holds]) if holds in CODES else Reader(partial(_read_text, holds=holds), blanks=("",))
