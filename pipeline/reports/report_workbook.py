"""Writes a report as a workbook, with a sheet for each section."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.reports.section import OUR_WORDS, PERCENTAGES, Report, cell_text, english_label
from pipeline.reports.sheets import HEADER, SHARE, Book, new_book
from pipeline.runtime.language import current_language, say

_DIGITS = 15  # All that a spreadsheet keeps of a number.
_ROUNDED = (
    "A spreadsheet keeps {digits} digits of a number, so some amounts here have lost their cents. "
    "The columns whose names end in _exact hold every digit, as text."
)
_HEADER_ROW = 3
_WIDEST, _TALLEST = 80, 409  # In characters, and in points.


def _exact_columns(table: pl.DataFrame) -> list[pl.Series]:
    """A copy as text of each column of money that has an amount with too many digits."""
    return [
        column.cast(pl.String).alias(f"{column.name}_exact")
        for column in table
        if column.dtype.is_decimal() and any(Decimal(f"{x:.{_DIGITS}g}") != x for x in column.drop_nulls())
    ]


def _translated(name: str) -> str:
    """In English a sheet keeps the names of the views, which programs read."""
    return current_language().phrases.get(english_label(name), name)


def _write_table(book: Book, sheet: Any, table: pl.DataFrame) -> None:
    lines: dict[int, int] = {}
    for place, column in enumerate(table):
        lengths = [len(cell_text(column.name, value)) for value in column]
        heading = _translated(column.name)
        width = max([len(heading), *lengths]) + 3
        sheet.set_column(place, place, min(width, _WIDEST))
        align = "right" if column.dtype.is_numeric() or column.name.endswith("_exact") else "left"
        book.write(sheet, _HEADER_ROW, place, heading, None, align=align, **HEADER)
        number_format = SHARE if column.name in PERCENTAGES else "General" if column.name == "rate" else None
        values = [value and _translated(value) for value in column] if column.name in OUR_WORDS else column
        for row, (value, length) in enumerate(zip(values, lengths, strict=True), _HEADER_ROW + 1):
            book.write(sheet, row, place, value, number_format, text_wrap=width > _WIDEST, align=align, valign="top")
            lines[row] = max(lines.get(row, 1), -(-length // (_WIDEST - 10)))
    for row, count in lines.items():
        if count > 1:  # Not every spreadsheet fits a row to its wrapped text.
            sheet.set_row(row, min(15 * count, _TALLEST))
    sheet.freeze_panes(_HEADER_ROW + 1, 0)


def write_xlsx(report: Report, path: Path) -> None:
    with new_book(path) as book:
        for section in report.sections.values():
            name = say(section.name)
            sheet, exact = book.workbook.add_worksheet(name), _exact_columns(section.table)
            book.write(sheet, 0, 0, f"{name}. {report.run_title}", bold=True)
            book.write(sheet, 1, 0, say(section.note), italic=True)
            book.write(sheet, 2, 0, say(_ROUNDED, digits=_DIGITS) if exact else None, italic=True)
            _write_table(book, sheet, section.table.with_columns(exact))
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(_HEADER_ROW)
