"""Dates as people write them, read day first and month first."""

from datetime import date
from typing import Literal

import polars as pl

from pipeline.files.formats.source import TYPED
from pipeline.files.formats.workbooks import DAY_0
from pipeline.files.values.conventions import Readings

_MONTH_NAMES = (
    "jan january januari",
    "feb february februari peb pebruari",
    "mar march maret mrt",
    "apr april",
    "may mei",
    "jun june juni",
    "jul july juli",
    "aug august agu ags agt agust agustus",
    "sep sept september",
    "oct october okt oktober",
    "nov november nop nopember",
    "dec december des desember",
)
_MONTHS = {name: str(number) for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu),? "
_TIME = (
    r"(?:,? |t|:)[0-9]{1,2}[:.][0-9]{2}(?:[:.][0-9]{2}(?:[.,][0-9]+)?)? ?(?:[ap]m)?"
    r" ?(?:z|utc|wib|wita|wit|[-+][0-9]{2}(?::?[0-9]{2})?)?$"
)
_S, _N, _Y4, _Y = "[-/. ]", "[0-9]{1,2}", "[0-9]{4}", "[0-9]{4}|[0-9]{2}"
_NAME, _TH = "(?P<m>[a-z]+)", "(?:st|nd|rd|th)?"

# Forms with one reading.
_CERTAIN = (
    f"(?P<y>{_Y4}){_S}(?P<m>{_N}|[a-z]+){_S}(?P<d>{_N})",
    f"(?P<y>{_Y4})(?P<m>[0-9]{{2}})(?P<d>[0-9]{{2}})(?:t?[0-9]{{6}})?",
    f"(?P<d>{_N}){_TH}{_S}?{_NAME}[-/., ]*(?P<y>{_Y})",
    f"{_NAME}[-/. ]+(?P<d>{_N}){_TH}[-/., ]+(?P<y>{_Y})",
)
# Forms in which `d` and `m` may be the other way round.
_EITHER = (f"(?P<d>{_N}){_S}(?P<m>{_N}){_S}(?P<y>{_Y})", f"(?P<d>{_N})(?P<m>[0-9]{{2}})(?P<y>{_Y4})")
_YEAR_ALONE = f"(?P<y>{_Y4})(?P<m>)(?P<d>)"
_MONTH_ALONE = (
    f"(?P<y>{_Y4})[-/. m]?(?P<m>{_N}|[a-z]{{3,}})(?P<d>)",
    f"(?P<m>{_N}){_S}(?P<y>{_Y4})(?P<d>)",
    f"{_NAME}{_S}+(?P<y>{_Y})(?P<d>)",
)
# A date and a time with its offset from UTC, as systems write them.
_INSTANT = (
    r"(?i)^([0-9]{4}-[0-9]{2}-[0-9]{2})[t ]([0-9]{2}:[0-9]{2})(?::[0-9.,]+)? ?(?:z|utc|([-+][0-9]{2}):?([0-9]{2})?)$"
)


def _possible(day: pl.Expr) -> pl.Expr:
    """1900-01-01 and 9999-12-31 are what systems write for "unknown"."""
    return pl.when(day.dt.year().is_between(1901, 2200)).then(day)


def _assemble(form: str, last_year: int, *, swap: bool = False) -> pl.Expr:
    parts = pl.col("text").str.extract_groups(f"^(?:{form})$").struct
    day, month = (parts.field(name) for name in ("md" if swap else "dm"))
    year = parts.field("y").cast(pl.Int32)
    year = pl.when(parts.field("y").str.len_bytes() == 2).then(last_year - (last_year - year) % 100).otherwise(year)
    text = pl.format("{}-{}-{}", year, month.replace(_MONTHS | {"": "1"}), day.replace("", "1"))
    return _possible(text.str.to_date("%Y-%m-%d", strict=False))


def _dated_in(text: pl.Expr, timezone: str) -> pl.Expr:
    day, time, hours, minutes = (text.str.extract_groups(_INSTANT).struct[part] for part in range(4))
    written = pl.format("{} {}{}{}", day, time, hours.fill_null("+00"), minutes.fill_null("00"))
    instant = written.str.to_datetime("%Y-%m-%d %H:%M%z", time_zone=timezone, strict=False)
    return instant.dt.date().cast(pl.String).fill_null(text)


def read_dates(
    text: pl.Series,
    last_year: int,
    *,
    month_as: Literal["first", "last"] | None = None,
    periods: bool = False,
    epoch: str = "1900",
    timezone: str | None = None,
) -> Readings:
    """Reads trimmed text, or dates. A two-digit year is the latest that does not pass `last_year`.

    With `month_as`, a month alone is that day of it. With `periods`, a month or a year alone is its first day.
    Day numbers count from the year `epoch`. A time that gives its offset from UTC is dated in `timezone`, if any.
    """
    frame = pl.DataFrame({"text": text})
    if timezone and text.dtype != pl.Date:
        frame = frame.select(text=_dated_in(pl.col("text"), timezone))
    if text.dtype == pl.Date or text.str.contains("^[0-9]{4}-[0-9]{2}-[0-9]{2}$").all():
        day = pl.col("text") if text.dtype == pl.Date else pl.col("text").str.to_date("%Y-%m-%d", strict=False)
        iso = frame.select(_possible(day)).to_series()
        return Readings(iso, iso)
    tidy = pl.col("text").str.to_lowercase().str.replace_all(r"\s+", " ")
    frame = frame.select(tidy.str.replace(_WEEKDAY, "").str.replace(_TIME, ""))
    digits = "[1-9][0-9]{4}" if epoch in DAY_0 else "-?[0-9]{1,5}"  # Excel's have five since 1927.
    serial = pl.col("text").str.extract(f"^{TYPED}?({digits})(?:[.,][0-9]+)?$").cast(pl.Int32)
    certain = [_possible(DAY_0.get(epoch, date(int(epoch), 1, 1)) + pl.duration(days=serial))]

    def in_use(forms: tuple[str, ...]) -> list[str]:
        return [form for form in forms if frame["text"].str.contains(f"^(?:{form})$").any()]

    certain += [_assemble(form, last_year) for form in in_use((*_CERTAIN, _YEAR_ALONE) if periods else _CERTAIN)]
    for form in in_use(_MONTH_ALONE) if month_as or periods else ():
        first = _assemble(form, last_year)
        certain.append(first.dt.month_end() if month_as == "last" else first)
    frame, either = frame.with_columns(certain=pl.coalesce(certain)), in_use(_EITHER)
    dmy, mdy = frame.select(
        pl.coalesce("certain", *(_assemble(form, last_year, swap=swap) for form in either)).alias(str(swap))
        for swap in (False, True)
    )
    return Readings(dmy, mdy)
