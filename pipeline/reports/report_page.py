"""Renders a report as one self-contained HTML file, for a screen of any width and for paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from pipeline.reports.drawings import BarLines, Plot
from pipeline.reports.first_page import all_answers, counts
from pipeline.reports.formats import Format, label
from pipeline.reports.section import Report, Section
from pipeline.reports.terminal import printable
from pipeline.runtime.language import current_language, say
from pipeline.warehouse.folders import output_file

_SHORT = 12  # Characters. Text that is no longer is never wrapped.


@dataclass(frozen=True)
class Column:
    name: str
    kind: str  # Its class in the style sheet.
    width: int  # The characters that it needs.


@dataclass(frozen=True)
class Table:
    caption: str
    columns: list[Column]
    rows: list[list[str]]
    has_total: bool

    @property
    def width(self) -> int:
        return sum(column.width + 2 for column in self.columns)


@dataclass(frozen=True)
class Block:
    """A section, or its part for one currency."""

    currency: str
    bars: list[BarLines]
    plots: list[Plot]
    tables: list[Table]


def _column(name: str, written: Format, cells: list[str]) -> Column:
    widest = max(map(len, cells))
    width = max(widest, *map(len, name.split()))
    if written.is_number:
        return Column(name, "number", width)
    if widest <= _SHORT:
        return Column(name, "word", width)
    return Column(name, "hash" if written is Format.HASH else "text", min(width, 24))


def _table(section: Section, rows: pl.DataFrame) -> Table:
    caption = ", ".join(section.format_of(rows[name])(rows[name][0]) for name in section.headings)
    rows = rows.drop(section.headings)
    has_one_currency = "currency" not in rows or rows["currency"].n_unique() == 1
    is_summed = section.total == "added" and rows.height > 1 and has_one_currency
    columns, cells = [], []
    for place, values in enumerate(rows):
        written = section.format_of(values)
        texts = [printable(written(value)) for value in values]
        if is_summed:
            adds_up = written in (Format.MONEY, Format.COUNT)
            texts.append(say("Total") if place == 0 else written(values.sum()) if adds_up else "")
        columns.append(_column(label(values.name), written, texts))
        cells.append(texts)
    lines = [*map(list, zip(*cells, strict=True))]
    return Table(printable(caption), columns, lines, is_summed or section.total == "last")


def _drawings(section: Section, table: pl.DataFrame) -> list[BarLines | Plot]:
    """Of this part of the table. One row makes no chart, and neither do rows that each have another currency."""
    if (chart := section.chart) is None:
        return []
    rows = table if chart.rows is None else chart.rows
    if chart.is_by_currency:
        if "currency" in table:
            rows = rows.filter(currency=table["currency"][0])
        if rows.height < 2:
            return []
    return [*chart.draw(rows, section.format_of)]


def _blocks(section: Section) -> Iterator[Block]:
    table, is_by_currency = section.table, section.chart is None or section.chart.is_by_currency
    if table.is_empty() and is_by_currency:
        return
    is_split = is_by_currency and "currency" in table and table["currency"].is_duplicated().any()
    for rows in table.partition_by("currency") if is_split else [table]:
        drawings = _drawings(section, rows)
        figures = rows.drop("currency") if is_split else rows
        parts = figures.partition_by(section.headings) if section.headings else [figures]
        yield Block(
            printable(rows["currency"][0]) if is_split else "",
            [drawing for drawing in drawings if isinstance(drawing, BarLines)],
            [drawing for drawing in drawings if isinstance(drawing, Plot)],
            [_table(section, part) for part in parts if part.height],
        )


def write_html(report: Report, path: Path) -> None:
    loader = PackageLoader("pipeline.reports", "page")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["printable"] = printable
    page = environment.get_template("report.html").render(
        report=report,
        answers=all_answers(report),
        counts=counts(report.record),
        blocks=_blocks,
        plotly=get_plotlyjs(),
        Format=Format,
        label=label,
        say=say,
        language=current_language().code,
    )
    with output_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
