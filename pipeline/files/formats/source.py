"""What every file format gives: rows of text, each with the number that the user sees."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from itertools import islice

import polars as pl

from schemas import limits
from schemas.errors import Finding, InputError, Place
from schemas.wording import count_of

Row = tuple[int, list[str]]

# Leads a number that its file holds as a number, not as text. No decimal convention applies to it.
TYPED = "\ue000"

NOTE = "note:"  # With a position after it, a column of what the formats of those cells show besides their numbers.
SAMPLE_ROWS = 300
TOTAL_LABEL = r"(?i)^\s*(grand\s*|sub[\s-]*)?(totals?|jumlah)([\s:].*)?$"
_FIGURE = re.compile(rf"(?i)=.*|[{TYPED}\s(:-]*(rp|idr|usd|\$)?[\d\s.,)e+%-]*(polis|policies|rows|records)?")


def is_totals(cells: Sequence[str | None]) -> bool:
    """A label such as "Total" or "Jumlah", and beside it nothing but figures."""
    words = [text for cell in cells if (text := (cell or "").strip()) and not _FIGURE.fullmatch(text)]
    return bool(words) and all(re.match(TOTAL_LABEL, word) for word in words)


def is_blank(cells: pl.Expr) -> pl.Expr:
    return cells.cast(pl.String).str.strip_chars().fill_null("") == ""


def listed(items: Sequence[object], most: int = 5) -> str:
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def cell_text(value: object) -> str:
    """A typed value as text that reads the same in every convention."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e18:
            return str(int(value)) if abs(value) < 2**53 else f"{TYPED}{int(value)}"
        return f"{TYPED}{value!r}"
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    return "" if value is None else str(value)


def text_frame(rows: Sequence[Row], width: int) -> pl.DataFrame:
    """`row`, and a column of text for each position, named "0", "1" and so on."""
    columns = {str(i): [cells[i] or None if i < len(cells) else None for _, cells in rows] for i in range(width)}
    frame = pl.DataFrame(columns, schema=dict.fromkeys(columns, pl.String))
    return frame.with_columns(row=pl.Series([number for number, _ in rows], dtype=pl.Int64))


def utc_instants(field: str, place: Place) -> Finding:
    reason = (
        "holds times in UTC, whose dates are used, though the local date may be another. "
        'Set [input] timezone, as in "Asia/Jakarta", or "UTC" to keep these dates'
    )
    return Finding("utc_instants", reason, field, (place,), severity="warning")


class Source(ABC):
    """One way to read a file: a sheet of a workbook, say, or a text file with one separator."""

    is_last_resort = False  # A way that suits almost any file, so it serves only where no other shows a header.

    def __init__(self, name: str, **detected: str) -> None:
        self.name = name
        self.detected = detected
        self.skips_as_totals = is_totals
        self.totals: set[int] = set()  # Totals rows that were skipped.
        self.last_row: int | None = None  # Where the data ends, if something else follows. `frames` may stop there.
        self.dated: Collection[int] | None = None  # The columns that are read as dates, if the reader says.
        self.in_use: Collection[int] | None = None  # The columns that are read and not only looked at, likewise.
        self.typed: Mapping[int, str] = {}  # Those that it takes as a "number" or a "date" if they are stored as such.
        self.notices: list[str] = []
        self.warnings: list[Finding] = []  # Complete once the rows have been read.

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Every row from the top, one at a time."""

    def head(self) -> list[Row]:
        """The rows in which to look for the header."""
        return list(islice(self.rows(), limits.HEADER_ROWS))

    def sample(self, header: Row, positions: Collection[int]) -> dict[int, pl.Series]:
        """The first cells of these columns, to tell what kind each is. One that cannot be read is left out."""
        below = list(islice((row for row in self.rows() if row[0] > header[0] and any(row[1])), SAMPLE_ROWS))
        frame = text_frame(below, len(header[1]))
        return {position: frame[str(position)] for position in positions}

    def frames(self, header: Row, wanted: Collection[int]) -> Iterator[pl.DataFrame]:
        """The rows below the header, as `text_frame`s.

        A format that has a faster way may leave out the columns that are not `wanted`, and keep those that are `typed`.
        """
        rows = self._rows_below(header[0], width := len(header[1]))
        while batch := list(islice(rows, 50_000)):
            yield text_frame(batch, width)

    def _rows_below(self, after: int, width: int) -> Iterator[Row]:
        return islice(self.rows(), after, self.last_row)

    def note(self, text: str) -> None:
        """Adds a notice, once however often the rows are read."""
        if (notice := f"{self.name}: {text}") not in self.notices:
            self.notices.append(notice)

    def warn(self, finding: Finding) -> None:
        """Adds a warning, unless there is one of its rule for its field."""
        if all((other.rule, other.field) != (finding.rule, finding.field) for other in self.warnings):
            self.warnings.append(replace(finding, severity="warning"))

    def fault(self, rule: str, reason: str, row: int | None = None, field: str | None = None) -> InputError:
        return InputError.at(Place(self.name, row), rule, reason, field)

    def ragged(self, row: int, fields: int, width: int, remedy: str) -> InputError:
        reason = f"This line has {count_of(fields, 'field')} where {count_of(width, 'belongs', 'belong')}. {remedy}"
        return self.fault("ragged_row", reason, row)

    def check_cells(self, count: int) -> None:
        if count > limits.TABLE_CELLS:
            reason = f"The table passes the limit of {limits.TABLE_CELLS:,} cells. Check that it is the right file"
            raise self.fault("too_large", reason)

    def check_width(self, width: int, row: int | None = None) -> None:
        if width > limits.COLUMNS:
            reason = f"The file has more than the limit of {limits.COLUMNS:,} columns. Export only those in use"
            raise self.fault("too_large", reason, row)
