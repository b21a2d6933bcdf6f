"""Tables in HTML, which is what many a web system's "Excel" export is. Each table is read as a sheet."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser

from pipeline.files.formats.encoding import detect_encoding
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Row, Source
from schemas import limits

_START = re.compile(r"(?i)\s*(<\?xml[^>]*>\s*)?<(!doctype html|!--|html|head|meta|body|table|style|div|h[1-6])")
_MOST_ROWS_SPANNED = 65_534  # As HTML has it.


def is_html(start: str) -> bool:
    return _START.match(start) is not None and "<XTbML" not in start


@dataclass
class _Table:
    rows: list[list[str]] = field(default_factory=list)
    cell: list[str] | None = None  # The pieces of text in the cell that is open.
    spans: tuple[int, int] = (1, 1)  # That cell's columns and rows.
    from_above: dict[int, tuple[str, int]] = field(default_factory=dict)  # By column: a text, and its last row.

    def fill_from_above(self) -> None:
        row = self.rows[-1]
        while (spanning := self.from_above.get(len(row))) and spanning[1] >= len(self.rows):
            row.append(spanning[0])

    def close_cell(self) -> None:
        if self.cell is None:
            return
        text, (columns, rows), self.cell = " ".join("".join(self.cell).split()), self.spans, None
        for content in (text, *[""] * (columns - 1)):
            self.from_above[len(self.rows[-1])] = content, len(self.rows) + rows - 1
            self.rows[-1].append(content)
        self.fill_from_above()


class _Parser(HTMLParser):
    def __init__(self, file: File) -> None:
        super().__init__()
        self.tables: list[_Table] = []
        self.open: list[_Table] = []
        self._file, self._is_in_code, self._cells = file, False, 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self._is_in_code = tag in ("script", "style")
        if tag == "table":
            self.open.append(_Table())
            self.tables.append(self.open[-1])
        elif tag == "br":
            self.handle_data(" ")
        elif self.open and tag in ("tr", "td", "th"):
            table = self.open[-1]
            table.close_cell()
            if tag == "tr" or not table.rows:
                self._count(len(table.rows[-1]) if table.rows else 0)
                table.rows.append([])
                table.fill_from_above()
            if tag != "tr":
                columns, rows = (dict(attrs).get(name) for name in ("colspan", "rowspan"))
                table.cell, table.spans = [], (_span(columns, limits.COLUMNS), _span(rows, _MOST_ROWS_SPANNED))
                if len(table.rows[-1]) > limits.COLUMNS:
                    raise self._file.fault("too_large", f"An HTML table has over {limits.COLUMNS:,} columns. Give CSV")

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > limits.HTML_CELLS:
            raise self._file.fault("too_large", f"The HTML has over {limits.HTML_CELLS:,} cells. Export it as CSV")

    def handle_endtag(self, tag: str) -> None:
        self._is_in_code = False
        if self.open and tag in ("td", "th", "tr", "table"):
            self.open[-1].close_cell()
            if tag == "table":
                self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.open and not self._is_in_code and (cell := self.open[-1].cell) is not None:
            cell.append(data)


def _span(text: str | None, most: int) -> int:
    return min(max(int(text), 1), most) if text and re.fullmatch("[0-9]{1,9}", text) else 1


class HtmlTable(Source):
    """Its rows count from 1, since the file may be one line."""

    def __init__(self, file: File, number: int, rows: list[list[str]]) -> None:
        super().__init__(file.name, format="HTML", sheet=f"table {number}")
        self._rows = rows

    def rows(self) -> Iterator[Row]:
        return enumerate(self._rows, 1)

    def _rows_below(self, after: int, width: int) -> Iterator[Row]:
        for number, cells in super()._rows_below(after, width):
            if any(cells[width:]) or (len(cells) < width and len([*filter(None, cells)]) > width // 2):
                raise self.ragged(number, len(cells), width, "Export the HTML table as CSV")
            yield number, cells


def html_sources(file: File, encoding: str | None) -> list[Source]:
    parser, file = _Parser(file), replace(file, limit=min(file.limit, limits.WORKBOOK_HELD_BYTES))
    for text in codecs.iterdecode(file.blocks(limits.MIB), detect_encoding(file, encoding), "replace"):
        parser.feed(text)
    if parser.open:
        raise file.fault("truncated_file", "The HTML table has no end, so the file is cut short. Copy it again")
    if not parser.tables:
        raise file.fault("unreadable_file", "The file is an HTML page with no table. Export the data again, as CSV")
    return [HtmlTable(file, number, table.rows) for number, table in enumerate(parser.tables, 1)]
