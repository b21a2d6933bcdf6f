"""Makes one column of several: an id from a policy and its rider, or a date from its year, month and day."""

import re
from collections.abc import Sequence

import polars as pl

from pipeline.files.values.columns import BLANKS, as_shown
from pipeline.files.values.vocabulary import plain

_PARTS = ("year|yr|yyyy|yy|tahun|thn", "month|mth|mm|bulan|bln", "day|dd|tanggal|hari")
_EVENTS = {
    "issue_date": "issue|entry|eff|effective|start|inception|commencement|mulai|terbit|akad",
    "birth_date": "birth|dob|lahir",
}
_MONTHS = dict(enumerate(["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"], 1))


def date_parts(field: str, names: Sequence[str], *, with_day: bool = True) -> list[int]:
    """The positions of a year, a month and a day that are named for this date, such as EFF_YEAR, if just one set is."""
    wanted = _PARTS if with_day else _PARTS[:2]
    candidates = []
    for event in _EVENTS.get(field, "").split("|"):
        patterns = [f"{event}({part})|({part}){event}" for part in wanted]
        parts = [[i for i, name in enumerate(names) if re.fullmatch(pattern, plain(name))] for pattern in patterns]
        if event and all(len(positions) == 1 for positions in parts):
            candidates.append([positions[0] for positions in parts])
    return candidates[0] if len(candidates) == 1 else []


def in_date_order(positions: list[int], names: Sequence[str]) -> list[int]:
    """Year, month and day: as the headers say, or else as they were listed."""
    parts = [[i for i in positions if re.search(f"^({part})|({part})$", plain(names[i]))] for part in _PARTS]
    ordered = [i for of_part in parts for i in of_part]
    return ordered if sorted(ordered) == sorted(positions) else positions


def _cell(position: int) -> pl.Expr:
    text = as_shown(pl.col(str(position))).str.strip_chars()
    return pl.when(~text.str.to_lowercase().is_in(BLANKS)).then(text)


def joined(positions: Sequence[int]) -> pl.Expr:
    """Blank parts at the end are left out, so that a policy's own row keeps its number."""
    first, *others = map(_cell, positions)
    return pl.concat_str(first, *(part.fill_null("") for part in others), separator="/").str.strip_chars_end("/")


def joined_date(positions: Sequence[int]) -> pl.Expr:
    """With the month as a name, so that it has one reading. Without a column for the day, it is the first."""
    parts = [_cell(position).str.replace(r"[.,]0+$", "") for position in positions]
    year, month, day = [*(part.fill_null("?") for part in parts), pl.lit("1")][:3]
    name = month.cast(pl.Int32, strict=False).replace_strict(_MONTHS, default=None, return_dtype=pl.String)
    text = pl.concat_str(day, name.fill_null(month + "."), year, separator=" ")
    return pl.when(pl.any_horizontal(part.is_not_null() for part in parts)).then(text)
