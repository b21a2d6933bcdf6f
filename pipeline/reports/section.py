"""One table of the valuation report. The HTML and the workbook show the same ones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal

import polars as pl

from pipeline.reports.terminal import printable

PERCENTAGES = ("share", "expected", "low", "high")
_LABELS = {"sha256": "SHA-256", "t": "Year"}
_OUR_WORDS = ("step", "statistic", "severity", "reserves", "provision")


@dataclass(frozen=True)
class Section:
    name: str  # Also its sheet's name.
    note: str
    table: pl.DataFrame = field(default_factory=pl.DataFrame)
    # The rest is for the HTML alone.
    total: Literal["last", "added"] | None = None  # Whether the last row is a total, or one is to follow it.
    is_folded: bool = False
    headings: tuple[str, ...] = ()  # Columns that head a small table for each of their values.
    plotted: pl.DataFrame | None = None  # What the chart shows, if not the table.


def texts(rows: Iterable[tuple[str | None, ...]], *names: str) -> pl.DataFrame:
    return pl.DataFrame([*rows], schema=dict.fromkeys(names, pl.String), orient="row")


def label(name: str) -> str:
    return _LABELS.get(name, name.replace("_", " ").capitalize())


def cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in PERCENTAGES:
        return f"{value:z.2%}"
    if column == "rate":
        return f"{Decimal(repr(value)).normalize():,f}"
    if isinstance(value, float | Decimal):
        return f"{value:z,.2f}"
    if column in _OUR_WORDS:
        return label(value)
    return f"{value:,}" if isinstance(value, int) else printable(str(value))
