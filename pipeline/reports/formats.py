"""How a figure or a word is written, in text, on a page and in a workbook. Free of Polars, as `terminal` must be."""

from decimal import Decimal
from enum import Enum, auto
from typing import Any

from pipeline.runtime.language import current_language, figure, say
from schemas.results.view_columns import FUND_PERCENTILES

UNITS = ((1e9, "billion"), (1e6, "million"))  # In trillions, an opening and a closing reserve would read alike.

_LABELS = {"sha256": "SHA-256", "t": "Year", "group_id": "Group", "ae": "A/E", "ae_low": "Low", "ae_high": "High"}
_LABELS |= {name: f"{name[1:]}th percentile" for name in FUND_PERCENTILES}
_INITIALS = ("csm", "lrc", "lic", "oci", "pv", "npv", "irr")


class Figure(str):
    """A number as it is written. It stands to the right of its column."""


class Format(Enum):
    """The type of a column, as a reader sees it. Call it to write one value."""

    MONEY = auto()
    ROUNDED = auto()  # Money in a unit of its own, so that a large amount is short and a small one never reads as 0.
    COUNT = auto()
    WHOLE = auto()  # A year or an age.
    PERCENT = auto()
    RATIO = auto()
    RATE = auto()
    FACTOR = auto()
    EXACT = auto()  # With every digit that it has.
    TEXT = auto()  # A date, or the user's own text, which is never translated.
    WORD = auto()  # One of our names, such as new_business.
    HASH = auto()

    @property
    def is_number(self) -> bool:
        return self in _PATTERNS

    @property
    def in_spreadsheet(self) -> str | None:
        return _PATTERNS[self][1] if self.is_number else None

    def __call__(self, value: Any) -> str:
        if value is None:
            return ""
        if not self.is_number:
            return label(value) if self is Format.WORD else str(value)
        unit = ""
        if self is Format.ROUNDED:
            scale, unit = unit_of(value)
            value = float(value) / scale
        elif self is Format.EXACT and isinstance(value, float):
            value = Decimal(repr(value)).normalize()
        return Figure(f"{figure(value, _PATTERNS[self][0])} {say(unit)}".strip())


# Python's, and a spreadsheet's.
_PATTERNS = {
    Format.MONEY: ("z,.2f", "#,##0.00"),
    Format.ROUNDED: ("z,.2f", "#,##0.00"),
    Format.COUNT: (",", "#,##0"),
    Format.WHOLE: ("d", "0"),
    Format.PERCENT: ("z,.2%", "0.00%"),
    Format.RATIO: ("z,.4f", "0.0000"),
    Format.RATE: ("z,.6f", "0.000000"),
    Format.FACTOR: (".8g", "0.00000000"),
    Format.EXACT: (",f", "General"),
}


def unit_of(amount: float | Decimal) -> tuple[float, str]:
    """The largest of UNITS that the amount reaches once it is rounded, if any."""
    return next((unit for unit in UNITS if round(abs(float(amount)) / unit[0], 5) >= 1), (1.0, ""))


def english_label(name: str) -> str:
    words = " ".join(word.upper() if word in _INITIALS else word for word in name.split("_"))
    return _LABELS.get(name, words[:1].upper() + words[1:])


def label(name: str) -> str:
    return say(english_label(name))


def view_name(name: str) -> str:
    """For a workbook or for text. In English these keep the names of the views, which programs read."""
    return current_language().phrases.get(english_label(name), name)
