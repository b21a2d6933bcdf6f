"""The English and Indonesian headers and codes that are known without any setting."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache

import polars as pl

from pipeline.files.formats.source import TYPED
from pipeline.files.values.conventions import Readings
from schemas.inputs.policies import FIELDS, POLICY_FIELDS, RATIOS, SEX, SINGLE_PREMIUM, STATUS

_MONTHS = ("months", "month", "mths", "mth", "in months", "bulan", "bln", "dalam bulan")
_YEARS = ("years", "year", "yrs", "in years", "tahun", "thn", "dalam tahun")
# With a unit after it, each of these is a length of time.
_SPANS = {
    "term": f"term, {POLICY_FIELDS['term'].headers}, tenor, loan term, masa kredit, jangka waktu kredit",
    "premium_term": f"premium term, {POLICY_FIELDS['premium_term'].headers}",
    "duration": "duration, policy duration, duration in force, durasi, usia polis, masa berjalan",
}
# Notes in a header that change nothing. Any other, such as "(juta)" or "(bulan)", makes the header unknown.
_HARMLESS_NOTE = re.compile(r"[(\[]\s*(rp\.?|idr|usd|rupiah|tahun|thn?|years?|yrs|l/p|p/w|m/f|[dmy/. -]{6,})\s*[)\]]")
_PERCENT = re.compile(r"(?i)(?:%|(?<![a-z])(?:persen|per ?cent|pct)(?![a-z]))(?: *(?:p\.? ?a\b\.?|per tahun|a year))?")


@lru_cache(4096)
def plain(name: str) -> str:
    """A header without case, spaces or punctuation."""
    words = re.findall(r"[^\W_]+|[%‰]", _HARMLESS_NOTE.sub("", name.casefold()))
    return "".join("tanggal" if word == "tgl" else word for word in words)


def _spellings(headers: Mapping[str, str]) -> dict[str, str]:
    known = {plain(name): field for field, names in headers.items() for name in (field, *names.split(", "))}
    return known | {f"{name}2": f"{field}_2" for name, field in known.items() if f"{field}_2" in FIELDS}


FIRST_HEADERS = _spellings({name: field.headers for name, field in POLICY_FIELDS.items() if field.headers})
# A field with no other header and no feature is not known by its own name either.
_FURTHER_HEADERS = {
    name: field.further_headers or name
    for name, field in POLICY_FIELDS.items()
    if field.further_headers or field.feature
}
FIELD_OF_HEADER = (
    {
        plain(f"{name} {unit}"): span + suffix
        for span, names in _SPANS.items()
        for name in names.split(", ")
        for suffix, units in (("_months", _MONTHS), ("", _YEARS))
        for unit in units
        if span + suffix in FIELDS
    }
    | _spellings(_FURTHER_HEADERS)
    | FIRST_HEADERS
)


@lru_cache(4096)
def field_of(header: str) -> str | None:
    """The field that a header is known for. A bare `Tenor` has no unit, but `Tenor (Tahun)` has."""
    ratio = FIELD_OF_HEADER.get(plain(_PERCENT.sub("", header)))
    if ratio in RATIOS:
        return ratio
    return FIELD_OF_HEADER.get(plain(header)) or FIELD_OF_HEADER.get(plain(re.sub(r"[()\[\]]", " ", header)))


def _codes(words: Mapping[object, str]) -> dict[str, object]:
    return {word: meaning for meaning, listed in words.items() for word in listed.split()}


SEXES = _codes(
    {
        "M": "m male males man men l lk laki lakilaki lelaki pria",
        "F": "f female females woman women w wanita perempuan pr",
    }
)
_FREQUENCIES = _codes(
    {
        1: "1 annual annually yearly tahunan",
        2: "2 semiannual semiannually halfyearly semester semesteran",
        4: "4 quarterly triwulan triwulanan kuartal kuartalan kwartal kwartalan",
        12: "12 monthly bulanan",
        SINGLE_PREMIUM: "single singlepremium sekaligus tunggal",
    }
)
_STATUSES = _codes(
    {
        "in_force": "inforce active aktif berlaku",
        "paid_up": "paidup reducedpaidup bebaspremi polisbebaspremi",
        "lapsed": "lapsed lapse batal",
        "surrendered": "surrendered surrender tebus ditebus penebusan",
        "matured": "matured maturity jatuhtempo habiskontrak",
        "died": "died death dead deceased meninggal meninggaldunia klaimmeninggal wafat",
    }
)
_CURRENCIES = _codes({"IDR": "RP RUPIAH 360", "USD": "US$ $ USDOLLAR DOLLAR DOLAR DOLARAS 840"})


def currency_code(name: str) -> str:
    code = re.sub(r"[\s.]", "", name.upper())
    return str(_CURRENCIES.get(code, code))


def read_currencies(text: pl.Series) -> Readings:
    codes = pl.Series([name and currency_code(name) for name in text], dtype=pl.String)
    return Readings(codes, codes)


def _code(text: pl.Series) -> pl.Series:
    letters = text.str.to_lowercase().str.replace_all(r"([a-z])[-_. ]+", "${1}")
    return letters.str.replace(r"^0?([0-9]+)(?:[.,]0{1,2})?$", "${1}")


def _decode(code: pl.Series, meanings: Mapping[str, object], dtype: pl.DataType) -> Readings:
    values = code.replace_strict(meanings, default=None, return_dtype=dtype)
    return Readings(values, values)


def read_sexes(text: pl.Series) -> Readings:
    """P is perempuan beside L, and pria beside W."""
    code = _code(text)
    female, male = (_decode(code, SEXES | {"p": sex}, SEX).first for sex in "FM")
    return Readings(female, male, proof=(code == "l", code == "w"))


def read_frequencies(text: pl.Series) -> Readings:
    return _decode(_code(text), _FREQUENCIES, pl.Int16())


def read_statuses(text: pl.Series) -> Readings:
    return _decode(_code(text), _STATUSES, STATUS)


def read_names(text: pl.Series, names: Collection[str]) -> Readings:
    """Products or bases: by the exact name, or in any letter case where that leaves no doubt."""
    lower, dtype = [name.lower() for name in names], pl.Enum(list(names))
    any_case = {name.lower(): name for name in names if lower.count(name.lower()) == 1}
    text = text.str.strip_prefix(TYPED)
    values = text.cast(dtype, strict=False).fill_null(_decode(text.str.to_lowercase(), any_case, dtype).first)
    return Readings(values, values)
