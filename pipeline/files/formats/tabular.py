"""The one reader for portfolios, tables, curves and histories: finds the format, the header and the rows."""

import re
from collections import deque
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import takewhile

import polars as pl
import polars.selectors as cs

from pipeline.files.formats.detection import sources_of
from pipeline.files.formats.input_file import File
from pipeline.files.formats.parquet import all_as_text
from pipeline.files.formats.source import NOTE, TOTAL_LABEL, TYPED, Row, Source, is_blank, listed
from schemas import limits
from schemas.configuration.reading import InputOptions, setting
from schemas.errors import Finding, InputError, NoRowsError, Place, did_you_mean

# Gives a header's meaning to the caller, or None. The row with the most distinct meanings is the header.
Meaning = Callable[[str], object]

_FIGURE_OR_DATE = rf"{TYPED}?[0-9]\S*( \S+){{0,4}}"


def without_digits(frame: pl.DataFrame, position: int) -> pl.DataFrame:
    """The rows with no digit in this column, as text. Nearly all start with one, which is far quicker to see."""
    text = frame[str(position)]
    if text.dtype != pl.String:
        return all_as_text(frame.filter(text.is_null()))
    others = (~((text >= "0") & (text < ":"))).fill_null(True).arg_true()
    digitless = others.filter(~text.gather(others).str.contains("[0-9]").fill_null(False))
    return all_as_text(frame[digitless] if len(digitless) else frame.clear())


@dataclass(frozen=True)
class Table:
    source: Source
    header: Row
    above: list[Row]
    known: int  # Distinct meanings in the header.
    is_split: bool = True  # Whether the source sets columns apart both in the header and below it.
    is_stated: bool = False  # Whether `header_row` named the header.

    @property
    def names(self) -> list[str]:
        return [name.replace(TYPED, "").strip() for name in self.header[1]]

    @property
    def notices(self) -> list[str]:
        rows = sorted(self.source.totals)
        totals = [f"{self.source.name}: skipped the totals row at row {listed(rows)}."] if rows else []
        return self.source.notices + totals

    def sample(self, positions: Collection[int]) -> dict[int, pl.Series]:
        return self.source.sample(self.header, positions)

    def chunks(self, wanted: Collection[int], anchor: int) -> Iterator[pl.DataFrame]:
        """The data as text, in `row` and a column for each wanted position, without blank and totals rows.

        Only a row with no digit in the `anchor` column, such as a date or an age, can be one of those.
        """
        self._refuse_data_above_the_header(wanted, anchor)
        for frame in self.source.frames(self.header, wanted):
            if self.source.last_row is not None:
                frame = frame.filter(pl.col("row") <= self.source.last_row)
            suspects = without_digits(frame, anchor).select(~cs.starts_with(NOTE))
            if suspects.height:
                cells = pl.exclude("row")
                blank = suspects.filter(pl.all_horizontal(is_blank(cells)))
                labelled = suspects.filter(pl.any_horizontal(cells.str.contains(TOTAL_LABEL)))
                totals = [row[-1] for row in labelled.iter_rows() if self.source.skips_as_totals(row[:-1])]
                self.source.totals.update(totals)
                frame = frame.filter(~pl.col("row").is_in([*blank["row"], *totals]))
            if frame.height:
                names = ["row", *map(str, sorted(wanted)), *(name for name in frame.columns if name.startswith(NOTE))]
                yield pl.DataFrame([frame[name].rechunk() for name in names])

    def _refuse_data_above_the_header(self, wanted: Collection[int], anchor: int) -> None:
        """Sorting a file with its header leaves it so, and those rows must not pass for titles."""
        for number, cells in self.above:
            filled = {position: cells[position].strip() for position in wanted if position < len(cells)}
            is_full = len(set(filled.values()) - {""}) > max(len(wanted) // 2, 1)
            if is_full and re.fullmatch(_FIGURE_OR_DATE, filled.get(anchor, "")):
                reason = (
                    f"This looks like data, but the header is below it, in row {self.header[0]}. Move the header up"
                )
                if not self.is_stated:
                    raise self.source.fault("data_above_header", reason, number)
                self.source.warn(Finding("data_above_header", reason, None, (Place(self.source.name, number),)))
                return

    def whole(
        self, wanted: Collection[int], anchor: int, *, is_long: bool = False, notes: bool = False
    ) -> pl.DataFrame:
        """All chunks as one frame, with their `notes` or not. The file must be small, unless its kind `is_long`."""
        chunks, cells = [], 0
        for chunk in self.chunks(wanted, anchor):
            cells += 0 if is_long else chunk.height * len(wanted)
            self.source.check_cells(cells)
            chunks.append(chunk if notes else chunk.select(~cs.starts_with(NOTE)))
        if not chunks:
            reason = "The file has a header but no rows. Check the export"
            error = self.source.fault("empty_file", reason)
            raise NoRowsError(error.message, error.findings) if self.known else error
        return pl.concat(chunks, how="diagonal")


def find_header(source: Source, meaning: Meaning, header_row: int | None = None) -> Table:
    def rank(row: Row) -> tuple[int, bool]:
        filled = [cell.strip() for cell in row[1] if cell.strip()]
        return len({meaning(cell[:200]) for cell in filled} - {None}), len(filled) > 1

    head = source.head()
    is_stated = header_row is not None and len(head) > 1  # A format that marks its header offers no other row.
    if header_row and is_stated and head[-1][0] <= header_row:
        head = list(deque(takewhile(lambda row: row[0] <= header_row + 20, source.rows()), limits.HEADER_ROWS))
    rows = [row for row in head if "".join(row[1]).strip()]
    header = max((row for row in rows if not is_stated or row[0] == header_row), key=rank, default=(0, []))
    source.check_width(len(header[1]), header[0])
    below = [len(cells) for number, cells in rows if number > header[0]]
    is_split = len(header[1]) > 1 and max(below, default=2) > 1
    return Table(source, header, [row for row in rows if row[0] < header[0]], rank(header)[0], is_split, is_stated)


def _named_sheet(sheets: list[Source], wanted: str | int) -> list[Source]:
    """A number is a position and a text a name, unless only the other way finds a sheet."""
    name = str(wanted).strip().casefold()
    named = [sheet for sheet in sheets if sheet.detected["sheet"].strip().casefold() == name]
    placed = [sheet for place, sheet in enumerate(sheets, 1) if str(place) == name]
    return (placed or named) if isinstance(wanted, int) else (named or placed)


def _merit(table: Table) -> tuple[int, ...]:
    is_usual = not table.source.is_last_resort
    is_split = table.is_split or "sheet" in table.source.detected
    is_cut_at_decimals = any(re.search("[0-9][;\t|][0-9]", name) for name in table.names)
    is_known = is_split and table.known > 0 and not is_cut_at_decimals
    return is_known, is_usual and table.known > 1, table.known, is_usual, is_split, len(table.names)


def _no_header(file: File, options: InputOptions, is_workbook: bool) -> InputError:
    if options.header_row:
        reason = f"Row {options.header_row} holds no header. Correct [input] header_row, which counts from 1"
        return file.fault("missing_header", reason, options.header_row)
    if not is_workbook and not any(block.strip() for block in file.blocks(limits.MIB)):
        return file.fault("empty_file", "The file is empty. Check the export")
    reason = f"Nothing was found in the first {limits.HEADER_ROWS} rows. Check the export, or set [input] header_row"
    return file.fault("empty_file", reason)


@contextmanager
def open_table(
    file: File, options: InputOptions, meaning: Meaning, *, enough: int = 2, likely_sheet: str | int | None = None
) -> Iterator[Table]:
    """Opens a file by the reading that shows the best header.

    Two sheets whose headers have `enough` known names are an error, since either could be the data, unless the
    workbook has the `likely_sheet`.
    """
    with ExitStack() as stack:
        sources = sources_of(file, options, stack)
        titles = [source.detected["sheet"] for source in sources if "sheet" in source.detected]
        if titles and options.sheet is not None and not (sources := _named_sheet(sources, options.sheet)):
            hint = did_you_mean(str(options.sheet), titles)
            raise file.fault("unknown_sheet", f'The workbook has no sheet "{options.sheet}". {hint}')
        tables, errors = list[Table](), list[InputError]()
        for source in sources:
            try:
                tables.append(find_header(source, meaning, options.header_row))
            except InputError as error:  # Under the wrong separator, even a good file can break a limit.
                errors += [] if source.is_last_resort and (tables or errors) else [error]
        table = max(tables, key=_merit, default=None)
        if errors and (titles or not table or table.known < 2):
            raise errors[0]
        if not table or not table.names:
            raise _no_header(file, options, is_workbook=bool(titles) or not sources)
        filled = {other.source.detected["sheet"]: other.known for other in tables if titles and other.names}
        # Where no header is known, as when columns go by letter, nothing speaks for one sheet.
        rivals = [title for title, known in filled.items() if known >= enough or not table.known]
        likely = _named_sheet(sources, likely_sheet) if len(rivals) > 1 and likely_sheet is not None else []
        if chosen := [other for other in tables if other.source in likely and other.names]:
            table = chosen[0]
        elif len(rivals) > 1:
            remedy = f"Name one, as in {setting('sheet', rivals[0])}"
            raise file.fault("ambiguous_sheet", f"Any of the sheets {listed(rivals)} could be the data. {remedy}")
        if unread := [title for title in filled if title != table.source.detected["sheet"]]:
            table.source.note(f"did not read the sheets {listed(unread, 10)}.")
        yield table
