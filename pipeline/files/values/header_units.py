"""The unit that a header or a title names, in any kind of table."""

import re

from pipeline.files.values.vocabulary import currency_code

_SPANS = {
    "years": "years?|yrs?|tahun|thn?",
    "months": "months?|mo?nths?|mths?|mos?|bulan|bln",
    "weeks": "weeks?|wks?|minggu",
    "days": "days?|hari",
}
_PARTS_OF_A_YEAR = {
    "quarters": "quarters?|qtrs?|triwulan|kuartal",
    "semesters": "semesters?",
}  # No letter stands for these.
_EVERY = {
    "years": "tahunan|annual(i[sz]ed)?|yearly|y$",
    "months": "bulanan|perbulan|monthly|mthly|m$",
    "quarters": "quarterly|triwulanan|kuartalan",
    "weeks": "weekly|mingguan",
}
PER_YEAR = {"years": 1.0, "semesters": 2.0, "quarters": 4.0, "months": 12.0, "weeks": 365 / 7, "days": 365.0}
# As they follow a figure in 6M or 1 Yr.
SPAN_WORDS = {span: f"{span[0]}|{words}" for span, words in _SPANS.items()} | _PARTS_OF_A_YEAR
_MULTIPLES = {
    1e9: r"billions?|bn|mil[iy]+ar",
    1e6: r"millions?|mn|mio|juta(an)?|jt|(1 ?)?000 ?000s?",
    1e3: r"thousands?|ribu(an)?|rb|(1 ?)?000s?",
}
_SCALES = {
    1_000_000: r"per[ _]?(1[ _]?)?(juta|million)|(per|/)[ _]?1[., ]?000[., ]?000(?![0-9])",
    100_000: r"(per|/)[ _]?100[., ]?000(?![0-9])",
    10_000: r"(per|/)[ _]?10[., ]?000(?![0-9])|(?<![a-z])bps?(?![a-z])|basis.points?",
    1_000: r"‰|per[ _-]?mil|promil|seribu|thousand|(?<![0-9])1[., ]?000(?![0-9]|[., ]000)",
    100: r"(?<![0-9])%|per[ _]?cent|persen|(?<![a-z])pct(?![a-z])|per[ _]?100(?![0-9.,])",
}
# Among other words, "per 1000" and "in %" give a unit, but "Radix 1000" and "Interest 5 %" give none.
_UNIT_IN_PROSE = re.compile(
    r"(?i)(?:per|/|×|\bx)[ -]?(?:rp\.? ?)?(?:1[0., ]*00\b|1? ?(?:juta|million)|mil(?:le)?\b|thousand|seribu)"
    r"|1[., ]?000 ?[*×]? ?q|‰|(?<![0-9])(?<![0-9] )%|per ?cent(ages?)?\b|persen|(?<![a-z])pct(?![a-z])"
)
_CURRENCIES = ("idr", "rp", "rupiah", "usd", "sgd", "aud", "eur", "gbp", "jpy", "myr", "cny", "hkd")


def spaced_words(header: str) -> str:
    """In lower case, with one space between words, however the header sets them apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", header)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


def _says(header: str, pattern: str) -> bool:
    return re.search(rf"(?:^| )(?:{pattern})(?: |$)", spaced_words(header)) is not None


def period_in(header: str) -> str | None:
    """The one unit of time that a header speaks of, as a length or as a frequency."""
    periods = {x for table in (_SPANS, _PARTS_OF_A_YEAR, _EVERY) for x, words in table.items() if _says(header, words)}
    return periods.pop() if len(periods) == 1 else None


def span_in(header: str) -> str | None:
    """The first length of time that it names, as "Tenor (M)" and "TERMDAYS" do. "Monthly average" names none."""
    words, prefix = re.findall("[a-z]+", spaced_words(header)), "(term|tenor|maturity|duration)?(in)?"
    return next((span for x in words for span, own in SPAN_WORDS.items() if re.fullmatch(f"{prefix}({own})", x)), None)


def multiple_in(header: str) -> float:
    """What one of an amount's figures counts: a million under `UP (juta)`. `Rate per 1000` names no such unit."""
    if _says(header, r"per (rp )?(1|seribu|thousand|mill?e?|million|juta)\w*"):
        return 1
    return next((unit for unit, pattern in _MULTIPLES.items() if _says(header, pattern)), 1)


def scale_in(header: str) -> int | None:
    """What a rate's figures are per: 100 under `Lapse (%)`, and 1,000 under `Value per Rp 1.000`."""
    bare = re.sub(r"(?i:(?<![a-z])(rp|idr|usd)\.? ?)|\$ ?|BPS", "", header)  # BPS is a publisher.
    return next((scale for scale, pattern in _SCALES.items() if re.search(pattern, bare, re.IGNORECASE)), None)


def unit_words_in(title: str) -> str:
    """The words in which a title gives the scale of rates, if it does."""
    return match[0] if (match := _UNIT_IN_PROSE.search(title)) else ""


def currency_in(header: str) -> str | None:
    """The one currency that a header names, of those that an Indonesian book may hold."""
    currencies = {currency_code(word) for word in spaced_words(header).split() if word in _CURRENCIES}
    return currencies.pop() if len(currencies) == 1 else None
