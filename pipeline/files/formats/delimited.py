"""CSV and its kin.

Polars reads a block of lines when the block is provably regular: one record to a line, each with the same
number of fields. Any other block goes through Python's `csv`, which can name the line at fault.
"""

import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

import polars as pl

from pipeline.files.formats.encoding import detect_encoding, lines_of, occurrences, text_blocks
from pipeline.files.formats.input_file import File
from pipeline.files.formats.prophet import is_prophet, marked_lines
from pipeline.files.formats.source import Row, Source, is_totals, text_frame
from pipeline.files.formats.spaced import spaced_sources
from schemas import limits
from schemas.configuration.reading import InputOptions
from schemas.errors import InputError

BLOCK_BYTES = 16 * limits.MIB
_PIECE_BYTES = 256 * 1024
_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_OPEN_QUOTE = 'A quote (") opens here and is not closed. Close it, or export the file again'


def delimited_sources(file: File, options: InputOptions) -> list[Source]:
    """The file under each separator that it may have."""
    encoding = detect_encoding(file, options.encoding)
    head = next(text_blocks(file, encoding, _PIECE_BYTES), b"")
    if is_prophet(head):
        return [Prophet(file, encoding)]
    declared = re.match(rb'(?i)"?sep=([,;\t|])', head)
    settled = options.separator or (declared and declared[1].decode())
    if settled:
        return spaced_sources(file, encoding) if settled == " " else [Delimited(file, encoding, settled)]
    possible = [mark for mark in _SEPARATORS if mark.encode() in head]
    spaced = spaced_sources(file, encoding) if b" " in head else []
    return [*(Delimited(file, encoding, separator) for separator in possible or ","), *spaced]


class Delimited(Source):
    def __init__(self, file: File, encoding: str, separator: str) -> None:
        super().__init__(file.name, encoding=encoding, separator=_SEPARATORS[separator])
        self._file, self._encoding, self._separator = file, encoding, separator

    def _blocks(self, size: int, on_open_end: Callable[[int], None] | None = None) -> Iterator[bytes]:
        blocks = text_blocks(self._file, self._encoding, size, on_open_end)
        return blocks if self.last_row is None else _first_lines(blocks, self.last_row)

    def _lines(self) -> Iterator[str]:
        return lines_of(self._blocks(64 * 1024))

    def _records(self, lines: Iterable[str], first: int) -> Iterator[tuple[int, int, list[str]]]:
        """The first line, last line and cells of each record. One blank line is added, to show an open quote."""
        reader = csv.reader(
            (line + "\n" for line in chain(lines, [""])), delimiter=self._separator, skipinitialspace=True
        )
        start = first
        try:
            for cells in reader:
                yield start, first + reader.line_num - 1, cells
                start = first + reader.line_num
        except csv.Error:
            reason = (
                f"A field is longer than the limit of {csv.field_size_limit():,} characters. Look for an open quote"
            )
            raise self.fault("too_large", reason, start) from None

    def rows(self) -> Iterator[Row]:
        return ((start, cells) for start, _, cells in self._records(self._lines(), 1))

    def head(self) -> list[Row]:
        rows: list[Row] = []
        for row in islice(self.rows(), limits.HEADER_ROWS):
            self.check_width(len(row[1]), row[0])
            rows.append(row)
        return rows

    def frames(self, header: Row, wanted: Collection[int]) -> Iterator[pl.DataFrame]:
        line, width = self._layout(header)
        skip, open_record = line - 1, b""
        for block in self._blocks(BLOCK_BYTES, self._note_open_end):
            while skip and block:
                block, skip = block.partition(b"\n")[2], skip - 1
            frames = []
            pieces = [block] if block else []
            while pieces:
                piece = open_record + pieces.pop()
                frame, open_record = self._read_regular(piece, line, width), b""
                if frame is None and len(piece) > 2 * limits.LINE_BYTES + _PIECE_BYTES:
                    pieces += _split(piece)[::-1]
                    continue
                if frame is None:
                    frame, open_record = self._read_by_line(piece, line, width)
                    line += piece.count(b"\n") - open_record.count(b"\n")
                else:
                    line += frame.height
                frames.append(frame)
            if frames:
                yield self._without_spill(pl.concat(frames), len(header[1]))
        if open_record:
            raise self.fault("truncated_file", _OPEN_QUOTE, line)

    def _note_open_end(self, line: int) -> None:
        """Many programs end a file so. But a cut inside the very last value would show in no other way."""
        self.note(f"row {line} has no line end. Check that its last value is whole.")

    def _layout(self, header: Row) -> tuple[int, int]:
        """The line after the header, and the number of fields that each row must have.

        That is the header's, unless the header or the rows alone end in spare separators.
        """
        number, names = header
        records = (record for record in self._records(self._lines(), 1) if record[0] >= number)
        last = next(records)[1] if number else 0
        named = max(i for i, name in enumerate(names) if name.strip()) + 1
        sample = [cells for _, _, cells in islice(records, 20) if any(cells) and not is_totals(cells)]
        widths = {len(cells) for cells in sample}
        if len(widths) == 1 and (width := widths.pop()) >= named and not any(sample[0][len(names) :]):
            self.check_width(width, last + 1)
            return last + 1, width
        return last + 1, len(names)

    def _without_spill(self, frame: pl.DataFrame, width: int) -> pl.DataFrame:
        spare = frame.columns[width:-1]
        for column in spare:
            if (filled := frame.filter(pl.col(column).str.strip_chars() != "")).height:
                raise self._ragged(filled["row"][0], int(column) + 1, width)
        return frame.drop(spare) if spare else frame

    def _ragged(self, line: int, fields: int, width: int) -> InputError:
        if fields < width:
            return self.ragged(line, fields, width, "Complete or remove the line, or export the file again")
        name = _SEPARATORS[self._separator]
        return self.ragged(line, fields, width, f"Put quotes around any value that holds a {name}")

    def _read_regular(self, block: bytes, line: int, width: int) -> pl.DataFrame | None:
        quoted, separator = b'"' in block, self._separator
        lines, separators = occurrences(block, "\n"), occurrences(block, separator)
        if (quoted and occurrences(block, '"') % 2) or separators < (width - 1) * lines:
            return None
        schema = dict.fromkeys(map(str, range(width)), pl.String)
        with suppress(pl.exceptions.PolarsError):
            # The header line keeps Polars from taking the first bytes for a mark or a compression format.
            text = separator.join(schema).encode() + b"\n" + block
            frame = pl.read_csv(text, schema=schema, separator=separator, quote_char='"' if quoted else None)
            inner = 0
            if quoted:
                if any(frame.select(pl.all().str.contains('"', literal=True).any()).row(0)):
                    return None
                inner = sum(frame.select(pl.all().str.count_matches(separator, literal=True).sum()).row(0))
            # Polars refuses a long row but pads a short one. With none long, this count shows none is short.
            if frame.height == lines and separators - inner == (width - 1) * lines:
                return frame.with_columns(row=pl.int_range(line, line + lines, dtype=pl.Int64))
        return None

    def _read_by_line(self, block: bytes, line: int, width: int) -> tuple[pl.DataFrame, bytes]:
        """The block's rows, and the lines of a last record whose quote is still open."""
        lines, rows = [*lines_of([block])], list[Row]()
        for start, end, cells in self._records(lines, line):
            spanned = lines[start - line : end - line + 1]
            if spanned and end == line + len(lines):
                return text_frame(rows, width), "".join(text + "\n" for text in spanned).encode()
            if len(spanned) > 1 and all(text.count(self._separator) >= width - 1 for text in spanned if text):
                raise self.fault("open_quote", _OPEN_QUOTE, start)  # A stray quote has swallowed whole rows.
            if len(cells) == width:
                rows.append((start, cells))
            elif is_totals(cells):
                self.totals.add(start)
            elif "".join(cells).strip():
                raise self._ragged(start, len(cells), width)
        return text_frame(rows, width), b""


class Prophet(Delimited):
    def __init__(self, file: File, encoding: str) -> None:
        super().__init__(file, encoding, ",")
        self.detected = {"format": "Prophet", "encoding": encoding}

    def _blocks(self, size: int, on_open_end: Callable[[int], None] | None = None) -> Iterator[bytes]:
        return marked_lines(text_blocks(self._file, self._encoding, size, on_open_end), self)

    def head(self) -> list[Row]:
        header = next(row for row in self.rows() if row[1])
        self.check_width(len(header[1]), header[0])
        return [header]


def _first_lines(blocks: Iterator[bytes], count: int) -> Iterator[bytes]:
    for block in blocks:
        if (lines := block.count(b"\n")) >= count:
            yield b"\n".join([*block.split(b"\n", count)[:count], b""])
            return
        count -= lines
        yield block


def _split(block: bytes) -> list[bytes]:
    pieces, start = [], 0
    while start < len(block):
        end = block.find(b"\n", start + _PIECE_BYTES) + 1 or len(block)
        pieces.append(block[start:end])
        start = end
    return pieces
