"""Writes workbook cells by their type, so that a user's text can never become a formula or a link."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import xlsxwriter

from pipeline.warehouse.folders import output_file

MONEY, RATE, WHOLE, SHARE = "#,##0.00", "0.00000000", "#,##0", "0.00%"
HEADER: dict[str, Any] = {"bold": True, "bottom": 1, "text_wrap": True, "bg_color": "#E8EDF2"}


class Formula(str):
    """Text of our own that the spreadsheet is to calculate."""


class Book:
    def __init__(self, workbook: Any) -> None:
        self.workbook = workbook
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def _format(self, **style: Any) -> Any:
        key = tuple(sorted(style.items()))
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(style)
        return self._formats[key]

    def write(
        self, sheet: Any, row: int, column: int, value: Any, number_format: str | None = None, **style: Any
    ) -> None:
        if isinstance(value, Formula):
            # No stored result, so every spreadsheet calculates it on opening.
            sheet.write_formula(row, column, value, self._format(num_format=number_format or "General", **style), "")
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self._format(num_format="yyyy-mm-dd", **style))
        elif isinstance(value, int | float | Decimal):
            default = WHOLE if isinstance(value, int) else MONEY
            sheet.write_number(row, column, value, self._format(num_format=number_format or default, **style))
        elif value is not None:
            sheet.write_string(row, column, str(value), self._format(**style))

    def header(self, sheet: Any, row: int, names: list[str]) -> None:
        for column, name in enumerate(names):
            self.write(sheet, row, column, name, **HEADER)
        sheet.freeze_panes(row + 1, 0)


@contextmanager
def new_book(path: Path) -> Iterator[Book]:
    with (
        output_file(path) as draft,
        draft.open("wb") as stream,
        xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook,
    ):
        yield Book(workbook)
