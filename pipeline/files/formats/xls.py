"""Workbooks of Excel 97 to 2003."""

import io
import struct
from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Source
from pipeline.files.formats.workbooks import CELLS, PLAIN, RANGES, Book, Sheet, number_text, reading, style_of
from schemas import limits

_LAST_ROW = 65_536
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


def xls_sources(file: File) -> list[Source]:
    import xlrd

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def blocks(sheet: Any, start: int, size: int) -> Iterator[pl.DataFrame]:
        formulas = {struct.unpack_from("<HH", record) for _, record in _records(stream, start, _FORMULA)}
        step = max(size // (40 * max(sheet.ncols, 1)), 1)
        for first in range(0, sheet.nrows, step):
            found = [
                (
                    row + 1,
                    column,
                    text(cell),
                    "formula" if (row, column) in formulas else None,
                    cell.ctype,
                    cell.xf_index,
                )
                for row in range(first, min(first + step, sheet.nrows))
                for column, cell in enumerate(sheet.row(row))
            ]
            cells = pl.DataFrame(found, schema=CELLS | {"kind": pl.Int8, "style": pl.Int32}, orient="row")
            own = cells["kind"].is_in([xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE]).arg_true()
            shown = cells["style"].gather(own).replace_strict(styles, default=PLAIN, return_dtype=pl.Int32)
            numbers = number_text(cells["text"].gather(own).cast(pl.Float64), shown, book.epoch)
            yield cells.with_columns(cells["text"].scatter(own, numbers)).select(CELLS.names())

    def merged(sheet: Any) -> pl.DataFrame:
        ranges = [(top + 1, left, bottom, right - 1) for top, bottom, left, right in sheet.merged_cells]
        return pl.DataFrame(ranges, schema=RANGES, orient="row")

    size = file.path.stat().st_size
    file.check_size(size, size, min(file.limit, limits.WORKBOOK_HELD_BYTES))
    with reading(file):
        content = file.path.read_bytes()
        document = xlrd.compdoc.CompDoc(content, logfile=io.StringIO())
        if any(entry.name == "EncryptedPackage" for entry in document.dirlist):
            raise file.fault("unreadable_file", "The workbook has a password. Save a copy without one")
        opened = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        stream = document.get_named_stream("Workbook") or document.get_named_stream("Book")
        records = [*_records(stream, 0, _SHEET, _CALCULATED_BY)]
        starts = [struct.unpack_from("<I", record)[0] for kind, record in records if kind == _SHEET and not record[5]]
        is_stale = opened.biff_version >= 80 and all(kind != _CALCULATED_BY for kind, _ in records)
        book = Book(file, "1904" if opened.datemode else "1900", is_stale, _LAST_ROW)
        formats = {key: style_of(found.format_str or "") for key, found in opened.format_map.items()}
        styles = {number: formats.get(style.format_key, PLAIN) for number, style in enumerate(opened.xf_list)}
        return [
            Sheet(book, sheet.name, partial(blocks, sheet, start), partial(merged, sheet))
            for sheet, start in zip(opened.sheets(), starts, strict=True)
        ]
