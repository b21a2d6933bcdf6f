"""Writes a report as a workbook, with a sheet for each section."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.reports.report_sections import Report
from pipeline.reports.section import PERCENTAGES, cell_text
from pipeline.reports.sheets import SHARE, Book, new_book
from pipeline.reports.summary import run_title

_DIGITS = 15  # All that a spreadsheet keeps of a number.
_ROUNDED = (
    f"A spreadsheet keeps {_DIGITS} digits of a number, so some amounts here have lost their cents. "
    "The columns whose names end in _exact hold every digit, as text."
)
_HEADER_ROW, _WIDEST = 3, 80


def _exact_columns(table: pl.DataFrame) -> list[pl.Series]:
    """A copy as text of each column of money that has an amount with too many digits."""
    return [
        column.cast(pl.String).alias(f"{column.name}_exact")
        for column in table
        if column.dtype.is_decimal() and any(Decimal(f"{x:.{_DIGITS}g}") != x for x in column.drop_nulls())
    ]


def _write_table(book: Book, sheet: Any, table: pl.DataFrame) -> None:
    book.header(sheet, _HEADER_ROW, table.columns)
    for place, column in enumerate(table):
        width = max(len(text) for text in [column.name, *(cell_text(column.name, value) for value in column)]) + 3
        sheet.set_column(place, place, min(width, _WIDEST))
        number_format = SHARE if column.name in PERCENTAGES else None
        for row, value in enumerate(column, _HEADER_ROW + 1):
            book.write(sheet, row, place, value, number_format, text_wrap=width > _WIDEST, valign="top")


def write_xlsx(report: Report, path: Path) -> None:
    with new_book(path) as book:
        for section in report.sections.values():
            sheet, exact = book.workbook.add_worksheet(section.name), _exact_columns(section.table)
            book.write(sheet, 0, 0, f"{section.name}. {run_title(report.manifest)}", bold=True)
            book.write(sheet, 1, 0, section.note, italic=True)
            book.write(sheet, 2, 0, _ROUNDED if exact else None, italic=True)
            _write_table(book, sheet, section.table.with_columns(exact))
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(_HEADER_ROW)
