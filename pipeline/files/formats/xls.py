"""Workbooks of Excel 97 to 2003."""

import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Source
from pipeline.files.formats.workbooks import CELLS, RANGES, Book, Sheet, Style, number_text, reading, style_of
from schemas import limits

_LAST_ROW = 65_536
_RECORD = CELLS | {"is_number": pl.Boolean, "style": pl.Int32}
_FORMULA, _END, _BEGIN, _SHEET, _CALCULATED_BY = 0x0006, 0x000A, 0x0809, 0x0085, 0x01C1  # Kinds of record.


def _records(stream: bytes, start: int, *kinds: int) -> Iterator[tuple[int, bytes]]:
    """Those of one sheet, or from 0 those of the whole book. xlrd does not say which cells are formulas."""
    depth = 0
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        depth += (kind == _BEGIN) - (kind == _END)
        if not depth:
            return
        if kind in kinds:
            yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def _workbook_stream(file: File, content: bytes) -> tuple[bytes, bool]:
    """The workbook's records, and whether they share a sector with the file's own tables, which Excel overlooks."""
    from xlrd.compdoc import CompDoc, CompDocError

    def stream(*, overlooks_it: bool) -> bytes:
        document = CompDoc(content, logfile=io.StringIO(), ignore_workbook_corruption=overlooks_it)
        if any(entry.name == "EncryptedPackage" for entry in document.dirlist):
            raise file.fault("unreadable_file", "The workbook has a password. Save a copy without one")
        memory, start, size = document.locate_named_stream("Workbook")
        if memory is None:
            memory, start, size = document.locate_named_stream("Book")
        return bytes(memory[start : start + size])

    try:
        return stream(overlooks_it=False), False
    except CompDocError:
        return stream(overlooks_it=True), True


def xls_sources(file: File) -> list[Source]:
    import xlrd

    def described(cell: Any, is_formula: bool) -> tuple[object, ...]:
        """As a _RECORD, after its place."""
        style, is_number = styles.get(cell.xf_index, Style()), cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE)
        value = bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value
        text = xlrd.error_text_from_code[value] if cell.ctype == xlrd.XL_CELL_ERROR else value
        return str(text), "formula" if is_formula else None, style.note if is_number else None, is_number, style.shown

    def blocks(sheet: Any, start: int, size: int) -> Iterator[pl.DataFrame]:
        formulas = {struct.unpack_from("<HH", record) for _, record in _records(stream, start, _FORMULA)}
        step = max(size // (40 * max(sheet.ncols, 1)), 1)
        for first in range(0, sheet.nrows, step):
            cell_records = [
                (row + 1, column, *described(cell, (row, column) in formulas))
                for row in range(first, min(first + step, sheet.nrows))
                for column, cell in enumerate(sheet.row(row))
            ]
            cells = pl.DataFrame(cell_records, schema=_RECORD, orient="row")
            numeric = cells["is_number"].arg_true()
            numbers = number_text(cells["text"][numeric].cast(pl.Float64), cells["style"][numeric], book.epoch)
            yield cells.with_columns(cells["text"].scatter(numeric, numbers)).select(CELLS.names())

    def merged(sheet: Any) -> pl.DataFrame:
        ranges = [(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells]
        return pl.DataFrame(ranges, schema=RANGES, orient="row")

    size = file.path.stat().st_size
    file.check_size(size, size, min(file.limit, limits.WORKBOOK_HELD_BYTES))
    with reading(file):
        content = file.path.read_bytes()
        stream, is_tangled = _workbook_stream(file, content)
        opened = xlrd.open_workbook(file_contents=stream, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        records = [*_records(stream, 0, _SHEET, _CALCULATED_BY)]
        starts = [struct.unpack_from("<I", record)[0] for kind, record in records if kind == _SHEET and not record[5]]
        is_stale = opened.biff_version >= 80 and all(kind != _CALCULATED_BY for kind, _ in records)
        book = Book(file, "1904" if opened.datemode else "1900", is_stale, _LAST_ROW)
        # The formats below 164 are built in, and show the currency of whichever computer opens them.
        formats = {key: style_of(number_format.format_str or "") for key, number_format in opened.format_map.items()}
        formats |= {key: Style(style.shown) for key, style in formats.items() if key < 164}
        styles = {number: formats.get(style.format_key, Style()) for number, style in enumerate(opened.xf_list)}
        sheets: list[Source] = [
            Sheet(book, sheet.name, partial(blocks, sheet, start), partial(merged, sheet))
            for sheet, start in zip(opened.sheets(), starts, strict=True)
        ]
    for source in sheets if is_tangled else ():
        source.note("the workbook's table of sectors overlaps itself, as some exporters write it. Check the totals.")
    return sheets
