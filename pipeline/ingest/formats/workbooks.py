"""Excel workbooks, xlsx and xls. Each sheet is a source."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from pipeline.ingest.formats.input_file import File
from pipeline.ingest.formats.source import TYPED, Row, Source, cell_text
from schemas import limits
from schemas.errors import CadanganError

_UNCALCULATED = re.compile(rb"</f>(<v ?/>|<v></v>)?</c>")


@contextmanager
def _reading(file: File) -> Iterator[None]:
    """The libraries raise a dozen kinds of error for a damaged workbook, and warn about its styles."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (CadanganError, MemoryError):
        raise
    except Exception:
        reason = "The workbook is cut short, damaged or has a password. Save it again as xlsx or CSV"
        raise file.fault("damaged_workbook", reason) from None


class Sheet(Source):
    def __init__(self, file: File, title: str, read: Callable[[], Iterable[list[str]]]) -> None:
        super().__init__(file.name, sheet=title)
        self._file, self._read = file, read

    def rows(self) -> Iterator[Row]:
        rows = enumerate(self._read(), 1)
        while True:
            with _reading(self._file):
                batch = list(islice(rows, limits.HEADER_ROWS))
            if not batch:
                return
            for number, cells in batch:
                if number > limits.SHEET_ROWS:
                    raise self.fault("too_large", f"The sheet has more than {limits.SHEET_ROWS:,} rows. Give it as CSV")
                while cells and not cells[-1]:
                    cells.pop()
                self.check_width(len(cells), number)
                yield number, cells


def _formatted(value: object, number_format: str | None) -> str:
    """A cell as text, with what its format adds to its meaning: leading zeros, or a percent sign."""
    if type(value) in (int, float) and isinstance(value, int | float) and number_format:
        if re.fullmatch("0{2,}", number_format) and float(value).is_integer():
            return str(int(value)).zfill(len(number_format))
        if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
            return f"{TYPED}{value * 100:.15g}%"
    return cell_text(value)


def _inspect_archive(file: File) -> bool:
    """Applies the limits, and tells whether some formula may have been saved without its value."""
    uncalculated = False
    with zipfile.ZipFile(file.path) as archive:
        parts = archive.infolist()
        size = file.path.stat().st_size
        file.check_size(sum(part.file_size for part in parts), size, min(file.limit, limits.WORKBOOK_BYTES))
        held = sum(part.file_size for part in parts if "worksheets/" not in part.filename)
        file.check_size(held, size, limits.WORKBOOK_HELD_BYTES)
        for part in parts:
            with archive.open(part) as stream:
                if part.filename.endswith((".xml", ".rels")):
                    file.refuse_dtd(stream)
                stream.seek(0)
                tail = b""
                while "worksheets/" in part.filename and not uncalculated and (block := stream.read(limits.MIB)):
                    uncalculated, tail = bool(_UNCALCULATED.search(tail + block)), block[-20:]
    return uncalculated


def xlsx_sources(file: File, stack: ExitStack) -> list[Source]:
    import openpyxl

    def sheets(*, values: bool) -> list[Any]:
        book = openpyxl.load_workbook(
            stack.enter_context(file.path.open("rb")), read_only=True, data_only=values, keep_links=False
        )
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # A wrong stated size would hide rows.
        return list(book.worksheets)

    def text(cell: Any, formula: Any) -> str:
        if cell.value is None and formula.data_type == "f" and cell.data_type != "str":
            return f"={str(formula.value).removeprefix('=')}"  # Never calculated, which is not blank.
        return _formatted(cell.value, cell.number_format)

    def read(sheet: Any, formulas: Any) -> Iterator[list[str]]:
        rows = zip(sheet.rows, formulas.rows, strict=True) if formulas else ((row, row) for row in sheet.rows)
        return (list(map(text, *pair)) for pair in rows)

    with _reading(file):
        uncalculated = _inspect_archive(file)
        valued = sheets(values=True)
        written = sheets(values=False) if uncalculated else [None] * len(valued)
    return [Sheet(file, sheet.title, partial(read, sheet, other)) for sheet, other in zip(valued, written, strict=True)]


def xls_sources(file: File) -> list[Source]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE and 1 <= cell.value < 2_958_466:
            return cell_text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _formatted(cell.value, style and style.format_str)

    def read(sheet: Any) -> Iterator[list[str]]:
        return ([text(cell) for cell in row] for row in sheet.get_rows())

    size = file.path.stat().st_size
    file.check_size(size, size, min(file.limit, limits.WORKBOOK_HELD_BYTES))
    with _reading(file):
        book = xlrd.open_workbook(
            file_contents=file.path.read_bytes(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
    return [Sheet(file, sheet.name, partial(read, sheet)) for sheet in book.sheets()]
