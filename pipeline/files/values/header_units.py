"""The unit that a portfolio's header names, whichever column it is mapped to."""

import re

from pipeline.files.values.vocabulary import currency_code, says_percent

_PERIODS = {
    "years": r"years?|yrs?|tahun(an)?|thn?|annual(i[sz]ed)?|yearly|y$",
    "months": r"months?|mo?nths?|mths?|mos|bulan(an)?|perbulan|bln|monthly|mthly|m$",
    "quarters": r"quarter(s|ly)?|triwulan(an)?|kuartal(an)?",
    "weeks": r"weeks?|weekly|minggu(an)?",
    "days": r"days?|hari",
}
_MULTIPLES = {
    1e9: r"billions?|bn|mil[iy]+ar",
    1e6: r"millions?|mn|mio|juta(an)?|jt|(1 ?)?000 ?000s?",
    1e3: r"thousands?|ribu(an)?|rb|(1 ?)?000s?",
}
_CURRENCIES = ("idr", "rp", "rupiah", "usd", "sgd", "aud", "eur", "gbp", "jpy", "myr", "cny", "hkd")


def spaced_words(header: str) -> str:
    """In lower case, with one space between words, however the header sets them apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _says(header: str, pattern: str) -> bool:
    return re.search(rf"(?:^| )(?:{pattern})(?: |$)", spaced_words(header)) is not None


def period_in(header: str) -> str | None:
    """The one unit of time that a header names."""
    periods = [period for period, pattern in _PERIODS.items() if _says(header, pattern)]
    return periods[0] if len(periods) == 1 else None


def multiple_in(header: str) -> float:
    """What one of an amount's figures counts: a million under `UP (juta)`. `Rate per 1000` names no such unit."""
    if _says(header, r"per (rp )?(1|seribu|thousand|mill?e?|million|juta)\w*"):
        return 1
    return next((unit for unit, pattern in _MULTIPLES.items() if _says(header, pattern)), 1)


def currency_in(header: str) -> str | None:
    """The one currency that a header names, of those that an Indonesian book may hold."""
    currencies = {currency_code(word) for word in spaced_words(header).split() if word in _CURRENCIES}
    return currencies.pop() if len(currencies) == 1 else None


def ratio_in(header: str, *, may_be_per_mille: bool = False) -> float:
    if may_be_per_mille and (
        "‰" in header or _says(header, "per ?mil+e?|promil+e?|per 1 ?000|per ?seribu|per thousand")
    ):
        return 0.001
    return 0.01 if says_percent(header) else 1
