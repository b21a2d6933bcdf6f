"""Writes workbook cells by their type, so that a user's text can never become a formula or a link."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from pipeline.reports.formats import Format
from pipeline.warehouse.folders import output_file
from schemas.errors import CadanganError

MOST_ROWS, MOST_COLUMNS, MOST_CHARACTERS = 1_048_576, 16_384, 32_767  # Excel's limits.
HEADER: dict[str, Any] = {"bold": True, "bottom": 1, "text_wrap": True, "bg_color": "#E8EDF2"}


class Formula(str):
    """Text of our own that the spreadsheet is to calculate."""


class Book:
    def __init__(self, workbook: Any, remedy: str) -> None:
        self.workbook, self._remedy = workbook, remedy
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def _format(self, **style: Any) -> Any:
        key = tuple(sorted(style.items()))
        if key not in self._formats:
            self._formats[key] = self.workbook.add_format(style)
        return self._formats[key]

    def _require(self, what: str, size: int, most: int, unit: str) -> None:
        """XlsxWriter would drop or cut, in silence, what Excel cannot hold."""
        if size > most:
            reason = f"{what} needs {size:,} {unit}, and Excel holds at most {most:,}, so no workbook was written."
            raise CadanganError(f"{reason} {self._remedy}".strip())

    def require_room(self, sheet: Any, rows: int, columns: int) -> None:
        self._require(f'The sheet "{sheet.name}"', rows, MOST_ROWS, "rows")
        self._require(f'The sheet "{sheet.name}"', columns, MOST_COLUMNS, "columns")

    def write(
        self, sheet: Any, row: int, column: int, value: Any, number_format: str | None = None, **style: Any
    ) -> None:
        self.require_room(sheet, row + 1, column + 1)
        if isinstance(value, Formula):
            # No stored result, so every spreadsheet calculates it on opening.
            sheet.write_formula(row, column, value, self._format(num_format=number_format or "General", **style), "")
        elif isinstance(value, date):
            sheet.write_datetime(row, column, value, self._format(num_format="yyyy-mm-dd", **style))
        elif isinstance(value, int | float | Decimal):
            default = (Format.COUNT if isinstance(value, int) else Format.MONEY).in_spreadsheet
            sheet.write_number(row, column, value, self._format(num_format=number_format or default, **style))
        elif value is not None:
            length = len(str(value).encode("utf-16-le", "surrogatepass")) // 2  # Excel counts an emoji as two.
            cell = f'Cell {xl_rowcol_to_cell(row, column)} of the sheet "{sheet.name}"'
            self._require(cell, length, MOST_CHARACTERS, "characters")
            sheet.write_string(row, column, str(value), self._format(**style))

    def header(self, sheet: Any, row: int, names: list[str]) -> None:
        for column, name in enumerate(names):
            self.write(sheet, row, column, name, **HEADER)
        sheet.freeze_panes(row + 1, 0)


@contextmanager
def new_book(path: Path, remedy: str = "") -> Iterator[Book]:
    """The `remedy` is for what is too large for Excel."""
    with (
        output_file(path) as draft,
        draft.open("wb") as stream,
        xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook,
    ):
        yield Book(workbook, remedy)
