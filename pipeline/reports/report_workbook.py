"""Renders a report as a workbook: the first page, and then a sheet for each section."""

from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.reports.first_page import as_lines
from pipeline.reports.formats import Format, view_name
from pipeline.reports.section import Headline, Report, Section, with_run
from pipeline.reports.sheets import HEADER, Book, new_book
from pipeline.runtime.language import say

_DIGITS = 15  # All that a spreadsheet keeps of a number.
_HEADER_ROW = 3
_WIDEST, _TALLEST = 80, 409  # In characters, and in points.
_STYLES: dict[str, dict[str, Any]] = {
    "heading": {"bold": True, "font_size": 13, "font_color": "#1F4E79"},
    "alert": {"font_color": "#B3362F", "text_wrap": True},
    "plain": {"text_wrap": True},
}


def _fit_row(sheet: Any, row: int, characters: int) -> None:
    """Not every spreadsheet fits a row to its wrapped text."""
    if (lines := -(-characters // (_WIDEST - 10))) > 1:
        sheet.set_row(row, min(15 * lines, _TALLEST))


def _write_first_page(book: Book, sheet: Any, report: Report) -> None:
    sheet.set_column(0, 0, _WIDEST)
    sheet.set_column(1, 2, 27)
    sheet.hide_gridlines(2)
    row = -2
    for kind, line in as_lines(report):
        row += 2 if kind == "heading" else 1
        text = line.name if isinstance(line, Headline) else line
        book.write(sheet, row, 0, text, valign="top", **_STYLES[kind])
        _fit_row(sheet, row, len(text))
        if isinstance(line, Headline):
            # Each comma hides three digits, and the cell still holds the whole amount.
            shown = f'#,##0.00,,, "{say("billion")}"' if line.is_rounded else line.format.in_spreadsheet
            book.write(sheet, row, 1, line.value, shown, valign="top")
            book.write(sheet, row, 2, line.detail or None, align="right", valign="top", font_color="#5A6875")


def _exact_columns(table: pl.DataFrame) -> list[pl.Series]:
    """A copy as text of each column of money that has an amount with too many digits."""
    return [
        column.cast(pl.String).alias(f"{column.name}_exact")
        for column in table
        if column.dtype.is_decimal() and any(Decimal(f"{x:.{_DIGITS}g}") != x for x in column.drop_nulls())
    ]


def _write_section(book: Book, sheet: Any, section: Section, run_title: str) -> None:
    book.require_room(sheet, _HEADER_ROW + 1 + section.table.height, section.table.width)
    book.write(sheet, 0, 0, f"{section.title}. {run_title}", bold=True)
    book.write(sheet, 1, 0, section.note, italic=True)
    if exact := _exact_columns(section.table):
        rounded = say(
            "A spreadsheet keeps {digits} digits of a number, so some amounts here have lost their cents. "
            "The columns whose names end in _exact hold every digit, as text.",
            digits=_DIGITS,
        )
        book.write(sheet, 2, 0, rounded, italic=True)
    longest = [0] * section.table.height
    for place, column in enumerate([*section.table, *exact]):
        written, heading = section.format_of(column), view_name(column.name)
        lengths = [len(written(value)) for value in column]
        longest, width = [*map(max, longest, lengths)], max([len(heading), *lengths]) + 3
        sheet.set_column(place, place, min(width, _WIDEST))
        align = "right" if written.is_number or place >= section.table.width else "left"
        book.write(sheet, _HEADER_ROW, place, heading, None, align=align, **HEADER)
        style = {"text_wrap": width > _WIDEST, "align": align, "valign": "top"}
        for row, value in enumerate(column, _HEADER_ROW + 1):
            cell = view_name(value) if value and written is Format.WORD else value
            book.write(sheet, row, place, cell, written.in_spreadsheet, **style)
    for row, characters in enumerate(longest, _HEADER_ROW + 1):
        _fit_row(sheet, row, characters)
    sheet.freeze_panes(_HEADER_ROW + 1, 0)
    sheet.repeat_rows(_HEADER_ROW)


def write_xlsx(report: Report, path: Path) -> None:
    with new_book(path, "Write the report as .html or .txt, which have no such limit.") as book:
        _write_first_page(book, book.workbook.add_worksheet(say("Summary")), report)
        for section in report.sections:
            sheet = book.workbook.add_worksheet(section.title)
            _write_section(book, sheet, section, with_run(report.title, report.record))
        for sheet in book.workbook.worksheets():
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
