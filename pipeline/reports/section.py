"""A report and its tables. The HTML and the workbook show the same ones."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal

import polars as pl

from pipeline.reports.terminal import printable
from pipeline.runtime.language import figure, say
from schemas.results.manifest import RunRecord

PERCENTAGES = (
    *("share", "expected", "low", "high", "level", "margin", "irr", "strain_irr"),
    *("ae", "ae_low", "ae_high", "credibility", "graduated", "factor", "observed", "assumed", "proposed"),
)
_LABELS = {"sha256": "SHA-256", "t": "Year", "group_id": "Group", "ae": "A/E", "ae_low": "Low", "ae_high": "High"}
_INITIALS = ("csm", "lrc", "lic", "oci", "pv", "npv", "irr")
OUR_WORDS = ("step", "statistic", "severity", "reserves", "provision", "contracts", "entry", "decrement", "weight")


@dataclass(frozen=True)
class Chart:
    """The caption and the legend are the page's text, which wraps where Plotly's would overprint."""

    figure: dict[str, Any]
    caption: str
    legend: list[tuple[str, str]]  # Each name and its colour.


@dataclass(frozen=True)
class Section:
    """Its name and its note are translated as they are written. A note of several parts is translated part by part."""

    name: str  # Also its sheet's name.
    note: str
    table: pl.DataFrame = field(default_factory=pl.DataFrame)
    # The rest is for the HTML alone.
    total: Literal["last", "added"] | None = None  # Whether the last row is a total, or one is to follow it.
    is_folded: bool = False
    headings: tuple[str, ...] = ()  # Columns that head a small table for each of their values.
    plotted: pl.DataFrame | None = None  # What the chart shows, if not the table.
    charts: Sequence[Chart] | None = None  # Drawn already, where they do not go by currency.


@dataclass(frozen=True)
class Answer:
    """To a question that the first page asks."""

    question: str
    sentences: Sequence[str]
    alerts: Sequence[str] = ()  # Sentences that come first, and stand out.
    steps: pl.DataFrame | None = None  # For a waterfall.


@dataclass(frozen=True)
class Report:
    manifest: RunRecord
    title: str
    run_title: str  # The same, with the run's id and label.
    digest: str | None
    standing: str  # Whether the run is signed, in a sentence.
    headlines: Mapping[str, Decimal | str]
    sections: dict[str, Section]
    answers: Sequence[Answer]  # For the HTML alone.


def texts(rows: Iterable[tuple[str | None, ...]], *names: str) -> pl.DataFrame:
    return pl.DataFrame([*rows], schema=dict.fromkeys(names, pl.String), orient="row")


def english_label(name: str) -> str:
    words = " ".join(word.upper() if word in _INITIALS else word for word in name.split("_"))
    return _LABELS.get(name, words[:1].upper() + words[1:])


def label(name: str) -> str:
    return say(english_label(name))


def cell_text(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in PERCENTAGES:
        return figure(value, "z.2%")
    if column == "rate":
        return figure(Decimal(repr(value)).normalize(), ",f")
    if isinstance(value, float | Decimal):
        return figure(value, "z,.2f")
    if column in OUR_WORDS:
        return label(value)
    return figure(value, ",") if isinstance(value, int) else printable(str(value))
