"""The terms of a curve as markets write them: 10, 6M, 1 Yr, 1Y6M or O/N."""

import re

import polars as pl

from pipeline.files.values.conventions import Readings
from pipeline.files.values.numbers import read_numbers
from pipeline.side_files.assumption_file import SideFile
from schemas.reading import setting

_PER_YEAR = {
    "y|yrs?|years?|thn?|tahun": 1.0,
    "m|mos?|mths?|months?|bln|bulan": 12.0,
    "w|wks?|weeks?|minggu": 365 / 7,
    "d|days?|hari": 365.0,
}
UNITS = "|".join(_PER_YEAR)
_UNIT = rf"(?i)[ _-]*({UNITS})\.?$"


def _in_one_unit(term: str) -> str:
    if both := re.fullmatch(r"(?i)([0-9]{1,3}) ?y ?([0-9]{1,2}) ?m", term.strip()):
        return f"{12 * int(both[1]) + int(both[2])}M"
    return "1D" if term.strip().lower() in ("on", "o/n", "overnight") else term


def in_one_unit(terms: pl.Series) -> pl.Series:
    return terms.replace({term: _in_one_unit(term) for term in terms.drop_nulls().unique()})


def is_tenor(text: str) -> bool:
    return bool(re.fullmatch(rf"(?i)[0-9]{{1,3}}([.,][0-9]+)?([ _-]*({UNITS})\.?)?\s*(\(?%\)?)?", _in_one_unit(text)))


def read_terms(terms: pl.Series) -> Readings:
    """Without their units."""
    return read_numbers(terms.str.replace(_UNIT, ""))


def unit_in(header: str) -> float | None:
    """How many make a year, of the unit that a header names, as "Tenor (months)" and "TermDays" do."""
    words = re.findall("[A-Z]+(?![a-z])|[A-Z]?[a-z]+", header)
    prefix = "(?:term|tenor|maturity|duration)?(?:in)?"
    named = (n for word in words for units, n in _PER_YEAR.items() if re.fullmatch(f"(?i){prefix}({units})", word))
    return next(named, None)


def per_year(default: float) -> pl.Expr:
    """The same for each `text:term`, whose own unit goes first."""
    unit = pl.col("text:term").str.strip_chars().str.to_lowercase().str.extract(f"[0-9]{_UNIT}")
    return pl.coalesce(*(pl.when(unit.str.contains(f"^({units})$")).then(n) for units, n in _PER_YEAR.items()), default)


def warn_of_months(frame: pl.DataFrame, side_file: SideFile) -> None:
    """Terms with no unit that go by half years beyond 12, such as 1, 6, 12, 24 and 60."""
    terms = set(frame.filter(~pl.col("text:term").str.contains("[A-Za-z]"))["term"])
    short, long = {term for term in terms if term <= 12}, {term for term in terms if term > 12}
    by_quarters = not short & {5, 7, 10}
    is_telling = bool(long - {30}) or (by_quarters and {6, 12} <= short)
    if is_telling and all(term % 6 == 0 for term in long) and (by_quarters or len(short) >= 12):
        remedy = f'Set {setting("terms", "months")} if they are, or "years" if not'
        side_file.warn("terms_in_months", f"were read as years, but look like months. {remedy}", field="term")
