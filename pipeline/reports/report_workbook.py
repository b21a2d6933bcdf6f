"""Renders a report as a workbook: the first page, and then a sheet for each section."""

from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.reports.first_page import all_answers, counts
from pipeline.reports.formats import Format, label, unit_of, view_name
from pipeline.reports.section import Report, Section, with_run
from pipeline.reports.sheets import HEADER, Book, new_book
from pipeline.runtime.language import say

_DIGITS = 15  # All that a spreadsheet keeps of a number.
_HEADER_ROW = 3
_WIDEST, _TALLEST = 80, 409  # In characters, and in points.
_QUESTION = {"bold": True, "font_size": 13, "font_color": "#1F4E79"}

_Line = tuple[str, dict[str, Any], Any, str | None, str | None]  # Words, their style, a figure, its format, a detail.


def _fit_row(sheet: Any, row: int, characters: int) -> None:
    """Not every spreadsheet fits a row to its wrapped text."""
    if (lines := -(-characters // (_WIDEST - 10))) > 1:
        sheet.set_row(row, min(15 * lines, _TALLEST))


def _first_page(report: Report) -> Iterator[_Line]:
    def sentence(text: str, **style: Any) -> _Line:
        return text, style, None, None, None

    yield sentence(with_run(report.title, report.record), bold=True)
    yield sentence(f"{say('Digest')} {report.digest}" if report.digest else "", italic=True)
    yield from (sentence(""), sentence(say("How much?"), **_QUESTION))
    for headline in report.headlines:
        # Each comma hides three digits, and the cell still holds the whole amount.
        in_billions = f'#,##0.00,,, "{say(unit_of(headline.value)[1])}"'
        shown = in_billions if headline.is_rounded else headline.format.in_spreadsheet
        yield headline.name, {}, headline.value, shown, headline.detail or None
    for answer in all_answers(report):
        yield from (sentence(""), sentence(answer.question, **_QUESTION))
        yield from (sentence(alert, font_color="#B3362F") for alert in answer.alerts)
        yield from map(sentence, answer.sentences)
        for name, amount in answer.steps.table.rows() if answer.steps else ():
            yield label(name), {"indent": 2}, amount, None, None
    yield sentence("")
    yield from ((label(name), {}, count, None, None) for name, count in counts(report.record).items())


def _write_first_page(book: Book, sheet: Any, report: Report) -> None:
    sheet.set_column(0, 0, _WIDEST)
    sheet.set_column(1, 2, 27)
    sheet.hide_gridlines(2)
    for row, (text, style, figure, number_format, detail) in enumerate(_first_page(report)):
        book.write(sheet, row, 0, text or None, text_wrap=True, valign="top", **style)
        book.write(sheet, row, 1, figure, number_format, valign="top")
        book.write(sheet, row, 2, detail, align="right", valign="top", font_color="#5A6875")
        _fit_row(sheet, row, len(text))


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
