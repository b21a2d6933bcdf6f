"""What can be said of a column of a portfolio."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

UNCHANGED: Any = object()


class Feature(NamedTuple):
    key: str  # Of a product, as in `Product.projected_keys`.
    setting: str  # What a user writes to give a product the feature.


class Range(NamedTuple):
    least: float
    most: float
    closed: Literal["both", "left", "right", "none"] = "both"

    def holds(self, value: pl.Expr) -> pl.Expr:
        return value.is_between(self.least, self.most, self.closed)

    def __str__(self) -> str:
        words = {"both": "from {} to {:,}", "left": "from {} to below {:,}", "right": "above {}, up to {:,}"}
        return words.get(self.closed, "between {} and {:,}").format(self.least, self.most)


@dataclass(frozen=True)
class Field:
    """How a column is found, read, checked and stored all follows from this."""

    kind: Literal["text", "code", "date", "whole", "number"]
    # A ratio is a fraction, unless its header or its cell says per cent. A share may also be per mille.
    unit: Literal["money", "years", "months", "ratio", "share"] | None = None
    range: Range | None = None
    _: KW_ONLY
    codes: tuple[Any, ...] = ()  # All that it may hold, unless the configuration gives them.
    remedy: str = "Correct it"  # For a value outside the range. FIELD stands for its name.
    years_ahead: int = 0  # How far past the valuation date a two-digit year may lie.
    headers: str = ""  # Known besides its name, with commas between them.
    further_headers: str = ""  # These give way to `headers`, and two that compete stop no file that has a term.
    required: bool = False
    stands_in_for: str | None = None
    blank: Any = None  # What a blank means on every product.
    feature: Feature | None = None  # Only a product that has it reads the column.
    at_issue: Any = UNCHANGED  # Its value on the day of issue, if it changes with time.
    is_stored: bool = True  # Otherwise it only changes another field, or serves a study.

    @property
    def read_as(self) -> Any:
        """A whole number is still a float, so that a fraction can be reported."""
        if self.codes:
            return pl.Enum(self.codes) if isinstance(self.codes[0], str) else pl.Int16
        return {"date": pl.Date, "whole": pl.Float64, "number": pl.Float64}.get(self.kind, pl.String)

    @property
    def stored_as(self) -> Any:
        if self.kind == "whole" and self.range:
            return pl.Int16 if self.range.most < 2**15 else pl.Int32
        return self.read_as
