"""The date that a file gives for itself, in a title such as "Per 30 November 2025"."""

import re
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from pipeline.files.values.dates import read_dates

# A month's last working day may be three days early, and some systems date a position by the next morning.
DAYS_EARLY, DAYS_LATE = 3, 1
_EXPORT_DAYS = 45  # A date with no label may be that of the export.

_NAME = r"[a-z]{3,9}\.?"
_DAY = re.compile(
    rf"(?<![0-9])(?:[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}|[0-9]{{1,2}}[-/._][0-9]{{1,2}}[-/._][0-9]{{4}}"
    rf"|[0-9]{{1,2}}(?:st|nd|rd|th)?[- ]{_NAME}[- ][0-9]{{4}}|{_NAME} [0-9]{{1,2}},? [0-9]{{4}})(?![0-9])"
)
_MONTH = re.compile(rf"(?<![a-z]){_NAME}[- ][0-9]{{4}}(?![0-9])")
_LABEL = r"\b(?:{})\b[a-z :.]{{0,12}}$"
_AS_OF = re.compile(_LABEL.format("per|as of|as at|posisi|position|valuation|valuasi|cut.?off|periode?|bulan"))
_OTHER_EVENT = re.compile(
    _LABEL.format(
        "print(?:ed)?|(?:di)?cetak|generated|downloaded|diunduh|created|dibuat|updated|published|run|"
        "since|from|sejak|dari|mulai|issued|terbit|effective|berlaku"
    )
)


def suits(stated: date, day: date) -> bool:
    return day - timedelta(DAYS_EARLY) <= stated <= day + timedelta(DAYS_LATE)


def _dates_in(text: str, day: date) -> Iterator[tuple[str, str, set[date]]]:
    """Each date's text, what stands before it, and its readings. A month stands for its day nearest to `day`."""
    for pattern in (_DAY, _MONTH):
        for match in pattern.finditer(text):
            written = pl.Series([match[0].replace("_", "-").replace(". ", " ")])
            readings = read_dates(written, day.year, periods=pattern is _MONTH)
            days = {readings.first[0], readings.second[0]} - {None}
            if pattern is _MONTH:
                days = {day if first == day.replace(day=1) else first for first in days}
            if days:
                yield match[0], text[max(match.start() - 40, 0) : match.start()], days
        text = pattern.sub(lambda match: "#" * len(match[0]), text)


def other_date_in(title: str, day: date) -> str | None:
    """The date that a title gives, as it is written, unless it or another there suits `day`."""
    others = []
    for written, before, days in _dates_in(" ".join(title[:2_000].lower().split()), day):
        if any(suits(stated, day) for stated in days):
            return None
        may_be_export = not _AS_OF.search(before) and any(0 < (x - day).days <= _EXPORT_DAYS for x in days)
        if not may_be_export and not _OTHER_EVENT.search(before):
            others.append(written)
    return others[-1] if others else None
