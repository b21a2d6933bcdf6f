"""Writes a report as one self-contained HTML file, or as a workbook."""

from decimal import Decimal
from importlib.resources import files
from pathlib import Path
from typing import Any

from pipeline.reports.report_sections import Report
from pipeline.reports.sheets import SHARE, new_book
from pipeline.reports.summary import run_title, title
from pipeline.reports.terminal import printable
from pipeline.warehouse.folders import output_file

_PERCENTAGES = ("share", "expected", "low", "high")


def _cell(name: str, value: Any) -> str:
    if value is None:
        return ""
    if name in _PERCENTAGES:
        return f"{value:.2%}"
    if isinstance(value, float | Decimal):
        return f"{value:z,.2f}"
    if name in ("step", "statistic"):
        return str(value).replace("_", " ").capitalize()
    return f"{value:,}" if isinstance(value, int) else printable(str(value))


def write_html(report: Report, path: Path) -> None:
    from jinja2 import Environment, StrictUndefined
    from plotly.offline import get_plotlyjs

    from pipeline.reports.charts import charts, label

    source = files("pipeline.reports").joinpath("report.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True).from_string(source)
    page = template.render(
        report=report,
        title=title(report.manifest),
        figures={name: [figure.to_plotly_json() for figure in charts(report, name)] for name in report.sections},
        plotly=get_plotlyjs(),
        cell=_cell,
        label=label,
    )
    with output_file(path) as draft:
        draft.write_text(page, encoding="utf-8")


def write_xlsx(report: Report, path: Path) -> None:
    with new_book(path) as book:
        for section in report.sections.values():
            sheet, table = book.workbook.add_worksheet(section.name), section.table
            book.write(sheet, 0, 0, f"{section.name}. {run_title(report.manifest)}", bold=True)
            book.write(sheet, 1, 0, section.note, italic=True)
            book.header(sheet, 3, table.columns)
            for place, column in enumerate(table):
                widest = max(len(_cell(column.name, value)) for value in [None, *column])
                sheet.set_column(place, place, min(max(widest, len(column.name)) + 3, 80))
                for row, value in enumerate(column, 4):
                    book.write(sheet, row, place, value, SHARE if column.name in _PERCENTAGES else None)
