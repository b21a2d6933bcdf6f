"""The one reader for portfolios, tables, curves and histories: finds the format, the header and the rows."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import polars as pl

from pipeline.ingest.formats.detection import sources_of
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.formats.source import TOTAL_LABEL, TYPED, Row, Source, is_totals
from schemas import limits
from schemas.errors import InputError, did_you_mean
from schemas.reading import InputOptions

# Gives a header's meaning to the caller, or None. The row with the most distinct meanings is the header.
Meaning = Callable[[str], object]

_FIGURE_OR_DATE = rf"{TYPED}?[0-9]\S*( \S+){{0,4}}"


@dataclass(frozen=True)
class Table:
    source: Source
    header: Row
    above: list[Row]
    known: int  # Distinct meanings in the header.

    @property
    def names(self) -> list[str]:
        return [name.replace(TYPED, "").strip() for name in self.header[1]]

    @property
    def notices(self) -> list[str]:
        rows = sorted(self.source.totals)
        listed = ", ".join(map(str, rows[:5])) + (f" and {len(rows) - 5:,} more" if len(rows) > 5 else "")
        return self.source.notices + ([f"{self.source.name}: skipped the totals row at row {listed}."] if rows else [])

    def chunks(self, wanted: Collection[int], anchor: int) -> Iterator[pl.DataFrame]:
        """The data as text, in `row` and a column for each wanted position, without blank and totals rows.

        Only a row with no digit in the `anchor` column, such as a date or an age, can be one of those.
        """
        self._refuse_data_above_the_header(wanted, anchor)
        for frame in self.source.frames(self.header, wanted):
            suspects = frame.filter(~pl.col(str(anchor)).str.contains("[0-9]").fill_null(False))
            if suspects.height:
                cells = pl.exclude("row")
                blank = suspects.filter(pl.all_horizontal(cells.str.strip_chars().fill_null("") == ""))
                labelled = suspects.filter(pl.any_horizontal(cells.str.contains(TOTAL_LABEL)))
                totals = [row[-1] for row in labelled.iter_rows() if is_totals(row[:-1])]
                self.source.totals.update(totals)
                frame = frame.filter(~pl.col("row").is_in([*blank["row"], *totals]))
            if frame.height:
                yield frame.select("row", *map(str, sorted(wanted)))

    def _refuse_data_above_the_header(self, wanted: Collection[int], anchor: int) -> None:
        """Sorting a file with its header leaves it so, and those rows must not pass for titles."""
        for number, cells in self.above:
            filled = {position: cells[position].strip() for position in wanted if position < len(cells)}
            is_full = len(set(filled.values()) - {""}) > max(len(wanted) // 2, 1)
            if is_full and re.fullmatch(_FIGURE_OR_DATE, filled.get(anchor, "")):
                reason = (
                    f"This looks like data, but the header is below it, in row {self.header[0]}. Move the header up"
                )
                raise self.source.fault("data_above_header", reason, number)

    def whole(self, wanted: Collection[int], anchor: int) -> pl.DataFrame:
        """All chunks of a small file, as one frame."""
        chunks, cells = [], 0
        for chunk in self.chunks(wanted, anchor):
            if (cells := cells + chunk.height * len(wanted)) > limits.TABLE_CELLS:
                reason = f"The table passes the limit of {limits.TABLE_CELLS:,} cells. Check that it is the right file"
                raise self.source.fault("too_large", reason)
            chunks.append(chunk)
        if not chunks:
            raise self.source.fault("empty_file", "The file has a header but no rows. Check the export")
        return pl.concat(chunks)


def find_header(source: Source, meaning: Meaning) -> Table:
    def rank(row: Row) -> tuple[int, bool]:
        filled = [cell.strip() for cell in row[1] if cell.strip()]
        return len({meaning(cell[:200]) for cell in filled} - {None}), len(filled) > 1

    rows = [row for row in source.head() if "".join(row[1]).strip()]
    header = max(rows, key=rank, default=(0, []))
    return Table(source, header, [row for row in rows if row[0] < header[0]], rank(header)[0])


def _named_sheet(sheets: list[Source], wanted: str | int) -> list[Source]:
    if isinstance(wanted, int):
        return sheets[wanted - 1 : wanted] if wanted > 0 else []
    return [sheet for sheet in sheets if sheet.detected["sheet"].strip().casefold() == wanted.strip().casefold()]


@contextmanager
def open_table(file: File, options: InputOptions, meaning: Meaning, *, enough: int = 2) -> Iterator[Table]:
    """Opens a file by the reading that shows the best header.

    Two sheets whose headers have `enough` known names are an error, since either could be the data.
    """
    with ExitStack() as stack:
        sources = sources_of(file, options, stack)
        titles = [source.detected["sheet"] for source in sources if "sheet" in source.detected]
        if titles and options.sheet is not None and not (sources := _named_sheet(sources, options.sheet)):
            hint = did_you_mean(str(options.sheet), titles)
            raise file.fault("unknown_sheet", f'The workbook has no sheet "{options.sheet}". {hint}')
        tables, errors = [], []
        for source in sources:
            try:
                tables.append(find_header(source, meaning))
            except InputError as error:  # Under the wrong separator, even a good file can break a limit.
                errors.append(error)
        table = max(tables, key=lambda table: (table.known, len(table.names)), default=None)
        if errors and (titles or not table or table.known < 2):
            raise errors[0]
        if not table or not table.names:
            raise file.fault("empty_file", "The file is empty. Check the export")
        rivals = [other.source.detected["sheet"] for other in tables if titles and other.known >= enough]
        if len(rivals) > 1:
            reason = f"The sheets {', '.join(rivals[:5])} all look like the data. Name one with [input] sheet"
            raise file.fault("ambiguous_sheet", reason)
        if unread := [
            other.source.detected["sheet"] for other in tables if titles and other.names and other is not table
        ]:
            table.source.notices.append(f"{file.name}: did not read the sheets {', '.join(unread[:10])}.")
        yield table
