"""The terms of a curve as markets write them: 10, 6M, 1 Yr, 1Y6M or O/N."""

import re

import polars as pl

from pipeline.files.values.conventions import Readings
from pipeline.files.values.header_units import PER_YEAR, SPAN_WORDS, span_in
from pipeline.files.values.numbers import read_numbers

UNITS = "|".join(SPAN_WORDS.values())
_UNIT = rf"(?i)[ _-]*({UNITS})\.?$"


def _in_one_unit(term: str) -> str:
    if both := re.fullmatch(r"(?i)([0-9]{1,3}) ?y ?([0-9]{1,2}) ?m", term.strip()):
        return f"{12 * int(both[1]) + int(both[2])}M"
    return "1D" if term.strip().lower() in ("on", "o/n", "overnight") else term


def is_tenor(text: str) -> bool:
    return bool(re.fullmatch(rf"(?i)[0-9]{{1,3}}([.,][0-9]+)?([ _-]*({UNITS})\.?)?\s*(\(?%\)?)?", _in_one_unit(text)))


def read_terms(terms: pl.Series) -> Readings:
    """Without their units."""
    terms = pl.Series([term and _in_one_unit(term) for term in terms], dtype=pl.String)
    return read_numbers(terms.str.replace(_UNIT, ""))


def per_year(terms: pl.Series, span: str) -> pl.Series:
    """How many of each term's own unit, or else of this one, make a year."""
    worded = terms.filter(terms.cast(pl.Float64, strict=False).is_null()).drop_nulls().unique()
    units = {term: PER_YEAR[span_in(_in_one_unit(term)) or span] for term in worded}
    return terms.replace_strict(units, default=PER_YEAR[span], return_dtype=pl.Float64)
