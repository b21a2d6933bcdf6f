"""Text whose columns are set apart by spaces, as the Human Mortality Database and printed reports have them."""

import re
from collections.abc import Iterator
from itertools import islice

from pipeline.files.formats.encoding import lines_of, text_blocks
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Row, Source, is_totals

# A cell is a word, or else words with single spaces between them, as in "Issue age".
_CELLS = re.compile(r'"[^"]*"|\S+'), re.compile(r'"[^"]*"|\S+(?: \S+)*')
_RULE = re.compile(r"[\s_=+|-]*")


def spaced_sources(file: File, encoding: str) -> list[Source]:
    return [Spaced(file, encoding, cell) for cell in reversed(_CELLS)]


def _split(line: str, cell: re.Pattern[str]) -> list[str]:
    return [] if _RULE.fullmatch(line) else [text.strip('"') for text in cell.findall(line)]


class Spaced(Source):
    is_last_resort = True

    def __init__(self, file: File, encoding: str, cell: re.Pattern[str]) -> None:
        super().__init__(file.name, encoding=encoding, separator="space")
        self._file, self._encoding, self._cell = file, encoding, cell

    def _lines(self) -> Iterator[tuple[int, str]]:
        return enumerate(lines_of(text_blocks(self._file, self._encoding, 64 * 1024)), 1)

    def rows(self) -> Iterator[Row]:
        return ((number, _split(line, self._cell)) for number, line in self._lines())

    def _rows_below(self, after: int, width: int) -> Iterator[Row]:
        """A blank leaves no trace between spaces, so a row with a value too few cannot be placed."""
        for number, line in islice(self._lines(), after, self.last_row):
            cells = _split(line, self._cell)
            if len(cells) != width and self._cell is not _CELLS[0] and not any(map(str.isalpha, line)):
                cells = _split(line, _CELLS[0])  # Figures may stand closer than their headers.
            if len(cells) == width:
                yield number, cells
            elif is_totals(cells):
                self.totals.add(number)
            elif cells:
                raise self.ragged(number, len(cells), width, 'Write "-" for a blank, or give CSV')
