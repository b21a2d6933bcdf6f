"""Writes a report as one self-contained HTML file, for a screen of any width and for paper."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import polars as pl
from jinja2 import Environment, PackageLoader, StrictUndefined
from plotly.offline import get_plotlyjs

from pipeline.reports.bars import BARS, Bars, waterfall
from pipeline.reports.charts import CHARTS
from pipeline.reports.section import Chart, Report, Section, cell_text, label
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
    bars: Bars | None
    charts: list[Chart]
    tables: list[Table]
    has_wide_panels: bool = False


def _column(values: pl.Series, cells: list[str]) -> Column:
    name, widest = label(values.name), max(map(len, cells))
    width = max(widest, *map(len, name.split()))
    if values.dtype.is_numeric():
        return Column(name, "number", width)
    if widest <= _SHORT:
        return Column(name, "word", width)
    return Column(name, "hash" if values.name == "sha256" else "text", min(width, 24))


def _table(section: Section, rows: pl.DataFrame) -> Table:
    caption = ", ".join(cell_text(name, rows[name][0]) for name in section.headings)
    rows = rows.drop(section.headings)
    has_one_currency = "currency" not in rows or rows["currency"].n_unique() == 1
    is_summed = section.total == "added" and rows.height > 1 and has_one_currency
    if is_summed:
        name = rows.columns[0]
        rows = pl.concat(
            [rows, rows.drop(name).sum().with_columns(pl.lit(say("Total")).alias(name))], how="diagonal_relaxed"
        )
    cells = [[cell_text(column.name, value) for value in column] for column in rows]
    columns = [*map(_column, rows, cells)]
    return Table(caption, columns, [*map(list, zip(*cells, strict=True))], is_summed or section.total == "last")


def _blocks(section: Section) -> Iterator[Block]:
    table, name = section.table, section.name
    if section.charts is not None:
        parts = table.partition_by(section.headings) if section.headings else [table]
        yield Block("", None, [*section.charts], [_table(section, part) for part in parts], has_wide_panels=True)
        return
    if table.is_empty():
        return
    is_split = "currency" in table and table["currency"].is_duplicated().any()
    for rows in table.partition_by("currency") if is_split else [table]:
        currency = rows["currency"][0] if is_split else ""
        plotted = rows if section.plotted is None else section.plotted.filter(currency=currency or rows["currency"][0])
        is_drawn = plotted.height > 1 and (is_split or "currency" not in table)
        figures = rows.drop("currency") if is_split else rows
        parts = figures.partition_by(section.headings) if section.headings else [figures]
        yield Block(
            printable(currency),
            BARS[name](plotted) if is_drawn and name in BARS else None,
            [*CHARTS[name](plotted)] if is_drawn and name in CHARTS else [],
            [_table(section, part) for part in parts],
        )


def write_html(report: Report, path: Path) -> None:
    loader = PackageLoader("pipeline.reports", "page")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    environment.filters["printable"] = printable
    page = environment.get_template("report.html").render(
        report=report,
        title=report.title,
        headlines=report.headlines.items(),
        blocks={name: [*_blocks(section)] for name, section in report.sections.items()},
        plotly=get_plotlyjs(),
        cell=cell_text,
        label=label,
        waterfall=waterfall,
        say=say,
        language=current_language().code,
    )
    with output_file(path) as draft:
        draft.write_text(page, encoding="utf-8")
