"""What Excel's two formats share: a sheet as a source, made from blocks of cells."""

import re
import zipfile
import zlib
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import NOTE, TYPED, Row, Source
from schemas import limits
from schemas.errors import CadanganError, Finding, Place

# Rows count from 1 and columns from 0. A formula's `text` is its stored result, if it has one.
# A number's `note` is that of its `Style`.
CELLS = pl.Schema({"row": pl.Int64, "column": pl.Int64, "text": pl.String, "formula": pl.String, "note": pl.String})
RANGES = pl.Schema(dict.fromkeys(("row", "column", "last_row", "last_column"), pl.Int64))
DAY_0 = {"1900": date(1899, 12, 30), "1904": date(1904, 1, 1)}
RECALCULATE = "Open the workbook in a spreadsheet program, recalculate it, and save it"

# How a number is shown. A positive style is a count of digits, filled with leading zeros.
PLAIN, DATE, PERCENT = 0, -1, -2

_PLACEHOLDERS = ("", "0", "False")  # What libraries store for a formula that they cannot calculate.
_CHUNK_CELLS = 2_000_000
_MERGED_CELLS = 20_000_000


@contextmanager
def reading(file: File) -> Iterator[None]:
    """A workbook that cannot be read raises any of a dozen kinds of error."""
    try:
        yield
    except (CadanganError, MemoryError):
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError):
        reason = "The workbook's zip archive is cut short or damaged. Copy it again"
        raise file.fault("damaged_workbook", reason) from None
    except Exception:
        reason = "The file starts as a workbook does, but cannot be read as one. Save it again as xlsx or CSV"
        raise file.fault("damaged_workbook", reason) from None


class Style(NamedTuple):
    """What a format adds to a number's meaning. `note` is the format itself, if it shows another figure."""

    shown: int = PLAIN
    note: str | None = None


def literal_text(number_format: str) -> str:
    """The words and signs that a format writes beside a positive number."""
    pieces = re.findall(
        r'"([^"]*)"|\\(.)|\[\$([^]-]*)[^]]*\]|[_*].|\[[^]]*\]|(;.*)|([^-0-9#?.,%()/@+ Ee])', number_format
    )
    return "".join(quoted + escaped + symbol + bare for quoted, escaped, symbol, _, bare in pieces).strip()


def _codes(number_format: str) -> str:
    """The part of a format that lays out a positive number's digits."""
    return re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", number_format).split(";")[0]


def shortened_by(number_format: str) -> int:
    """Each comma after the digits divides what is shown by 1,000. So `#,##0,,` shows millions."""
    commas = re.search(r"[0#?]\.?(,+)(?![0#?,])", _codes(number_format))
    return int(1_000 ** len(commas[1])) if commas else 1


def shows_in(number_format: str, unit: float) -> bool:
    """Whether a format shows every number in this unit. One with a condition, as `[>999]`, shortens only some."""
    return shortened_by(number_format) == unit and not re.search(r"\[[<>=]", number_format)


def style_of(number_format: str) -> Style:
    if re.fullmatch("0{2,}", number_format):
        return Style(len(number_format))
    codes = _codes(number_format)
    if re.search("(?i)[dy]|mmm", codes) and not re.search("(?i)#|standard", codes):
        return Style(DATE)
    if "%" in codes:
        return Style(PERCENT)
    shows_more = "0" in codes and (literal_text(number_format) or re.match(r"\W*00", codes))
    return Style(PLAIN, number_format if shows_more or shortened_by(number_format) > 1 else None)


def number_text(numbers: pl.Series, styles: pl.Series, epoch: str) -> pl.Series:
    """As `cell_text` gives them. Excel keeps 15 digits, so a longer whole number stays marked as a number."""
    number, style = pl.col("number"), pl.col("style")
    is_whole, digits = (number == number.floor()) & (number.abs() < 1e18), number.cast(pl.Int64, strict=False)
    day = DAY_0[epoch] + pl.duration(days=(number + 1e-8).floor().cast(pl.Int64, strict=False))
    forms = (
        ((style == DATE) & number.is_between(1, 2_950_000), day.cast(pl.String)),
        (style == PERCENT, TYPED + (number * 100).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0") + "%"),
        (is_whole & (number.abs() >= 1e15), TYPED + digits.cast(pl.String)),
        (is_whole & (style > 0), digits.cast(pl.String).str.zfill(style.clip(0))),
        (~is_whole, TYPED + number.cast(pl.String)),
    )
    cells = pl.DataFrame({"number": numbers, "style": styles}).with_row_index()
    text = cells.select(digits.cast(pl.String)).to_series()
    for applies, form in reversed(forms):
        if (some := cells.filter(applies)).height:
            text = text.scatter(some["index"], some.select(form).to_series())
    return text


@dataclass(frozen=True)
class Book:
    file: File
    epoch: str  # "1900" or "1904".
    is_stale: bool  # Whether it shows no sign of having been calculated.
    last_row: int  # That its format allows.
    asks_for_calculation: bool = False  # Whether it says itself that its formulas' results may be out of date.


class Sheet(Source):
    """`blocks` gives CELLS in order of row, about so many bytes at a time, and `merged` the merged RANGES."""

    def __init__(
        self,
        book: Book,
        title: str,
        blocks: Callable[[int], Iterable[pl.DataFrame]],
        merged: Callable[[], pl.DataFrame],
    ) -> None:
        super().__init__(book.file.name, sheet=title, **({"epoch": book.epoch} if book.epoch != "1900" else {}))
        self._book, self._blocks, self._read_merged = book, blocks, merged

    @cached_property
    def _merged(self) -> pl.DataFrame:
        return self._read_merged()

    def _cells(self, size: int) -> Iterator[pl.DataFrame]:
        """`row`, `column`, `text` and `note` of the cells that hold something, and whether that is `doubtful`."""
        with reading(self._book.file):
            held = self._merged.clear().with_columns(text=pl.lit(""), is_title=False)
            for block in self._blocks(size):
                cells = self._calculated(block).filter(pl.col("text") != "")
                if cells.is_empty():
                    continue
                if cells.select(pl.max("row")).item() > limits.SHEET_ROWS:
                    raise self.fault("too_large", f"The sheet has more than {limits.SHEET_ROWS:,} rows. Give it as CSV")
                for row, column in cells.filter(pl.col("column") >= limits.COLUMNS).select("row", "column")[:1].rows():
                    self.check_width(column + 1, row)
                if self._merged.height:
                    titled = cells.select("row", "column", "text", is_title=pl.len().over("row") == 1)
                    held = pl.concat([held, self._merged.join(titled, on=["row", "column"])])
                    held = held.filter(pl.col("last_row") >= cells["row"].min())
                    cells = pl.concat([cells, self._filling(cells, held)])
                yield cells

    def _calculated(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A formula that was never calculated reads as its own text, which is no value and is not blank."""
        text, formula = pl.col("text"), pl.col("formula")
        if cells["formula"].null_count() == cells.height:
            return cells.select("row", "column", "note", "text", doubtful=False)
        is_placeholder = text.str.strip_chars(f"{TYPED}%").str.replace("^0+$", "0").is_in(_PLACEHOLDERS)
        suspect = formula.is_not_null() & is_placeholder & self._book.is_stale
        has_results = (formula.is_not_null() & ~is_placeholder).any().over("column")
        is_sum = formula.str.contains(r"^[\w$.\s]*[-+*/^][-+*/^\w$.\s]*$|^[0-9.]+$")  # Which cannot give a text.
        never = formula.is_not_null() & (text.is_null() | (suspect & ~has_results) | ((text == "") & is_sum))
        return cells.select(
            "row",
            "column",
            "note",
            text=pl.when(never).then("=" + formula).when(suspect & (text == "")).then(pl.lit(" ")).otherwise(text),
            doubtful=((suspect | (formula.is_not_null() & self._book.asks_for_calculation)) & ~never).fill_null(False),
        )

    def _filling(self, cells: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
        """The cells that merged ranges cover. A row or column with nothing of its own is only spacing."""
        first, last = cells.select(pl.min("row"), last=pl.max("row")).row(0)
        spans = held.select(
            "text",
            "column",
            pl.col("row").clip(first),
            pl.col("last_row").clip(upper_bound=last),
            last_column=pl.when("is_title").then("column").otherwise(pl.col("last_column").clip(0, limits.COLUMNS)),
        )
        area = (pl.col("last_row") - pl.col("row") + 1) * (pl.col("last_column") - pl.col("column") + 1)
        if spans.select(area.clip(0).sum()).item() > _MERGED_CELLS:
            raise self.fault("too_large", f"Its merged ranges cover over {_MERGED_CELLS:,} cells. Give it as CSV")
        for axis in ("row", "column"):
            spans = spans.with_columns(pl.int_ranges(axis, pl.col(f"last_{axis}") + 1)).explode(axis)
            spans = spans.filter(pl.col(axis).is_in(cells[axis].unique().implode()))
        covered = spans.join(cells, on=["row", "column"], how="anti")
        return covered.select("row", "column", pl.lit(None, pl.String).alias("note"), "text", doubtful=False)

    def rows(self) -> Iterator[Row]:
        last = 0
        for cells in self._cells(limits.MIB // 4):
            table = _spread(cells, cells.select(pl.max("column")).item() + 1)
            for *texts, number in table.iter_rows():
                while texts and not texts[-1]:
                    texts.pop()
                yield from ((blank, []) for blank in range(last + 1, number))
                yield (last := number), [text or "" for text in texts]

    def frames(self, header: Row, wanted: Collection[int]) -> Iterator[pl.DataFrame]:
        tables, width = list[pl.DataFrame](), len(header[1])
        for cells in self._cells(8 * limits.MIB):
            cells = cells.filter(pl.col("row") > header[0])
            in_use = cells.filter(pl.col("column").is_in([*(wanted if self.in_use is None else self.in_use)]))
            for row in in_use.filter("doubtful")["row"].head(1):
                reason = f"The workbook is marked as not calculated, so this formula may be out of date. {RECALCULATE}"
                self.warn(Finding("uncalculated_formula", reason, None, (Place(self.name, row),)))
            if cells["row"].max() == self._book.last_row:
                reason = "The sheet is filled to the last row of its format, so rows may be missing. Export it as CSV"
                self.warn(Finding("full_sheet", reason, None, (Place(self.name, self._book.last_row),)))
            tables.append(_with_notes(_spread(cells, width), in_use))
            if sum(table.height for table in tables) * width >= _CHUNK_CELLS:
                yield pl.concat(tables, how="diagonal", rechunk=True)
                tables = []
        if tables:
            yield pl.concat(tables, how="diagonal", rechunk=True)


def _spread(cells: pl.DataFrame, width: int) -> pl.DataFrame:
    """Cells as a `text_frame`."""
    numbers, cells = cells["row"].unique().sort(), cells.filter(pl.col("column") < width)
    places = np.full((width, len(numbers)), cells.height, dtype=np.uint32)
    places[cells["column"].to_numpy(), numbers.search_sorted(cells["row"]).to_numpy()] = np.arange(cells.height)
    text = cells["text"].extend_constant(None, 1).rechunk()
    return pl.DataFrame({str(i): text.gather(pl.Series(places[i])) for i in range(width)} | {"row": numbers})


def _with_notes(table: pl.DataFrame, cells: pl.DataFrame) -> pl.DataFrame:
    """Adds a column of notes for each position that has any."""
    for (position,), noted in cells.drop_nulls("note").group_by("column"):
        notes = pl.col("row").replace_strict(noted["row"], noted["note"], default=None)
        table = table.with_columns(notes.alias(f"{NOTE}{position}"))
    return table
