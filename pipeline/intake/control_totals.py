"""Reads a file of the source system's totals."""

from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.files.formats.source import TOTAL_LABEL
from pipeline.files.values.columns import BLANKS
from pipeline.files.values.header_units import multiple_in
from pipeline.files.values.headers import headed
from pipeline.files.values.vocabulary import field_of, plain
from pipeline.side_files.assumption_file import SideFile, locate, reading
from pipeline.side_files.file_columns import FileColumns, open_side_table
from pipeline.side_files.file_dates import holds_dates, warn_of_other_date
from pipeline.side_files.long_files import rows_of
from schemas.configuration.control import CONTROL_TOTALS, FIGURES
from schemas.configuration.reading import FileSource, InputOptions

_ROWS = headed("(total|numberof|noof)?(rows|records|policies)|(row|record)count|(jumlah|jml|total)?(baris|polis)")
_PREMIUM = headed("(total|jumlah)?premi(ums?)?")  # If it is not the yearly one, the totals differ.
_LABEL = headed("no|nomor|(kode|code).*|.*(code|id|date)|branch|cabang|year|tahun|month|bulan|periode?|(tanggal|tgl).*")


def _meaning(header: str) -> str | None:
    bare = plain(header.partition("(")[0] if multiple_in(header) > 1 else header)
    field = field_of(bare) or field_of(bare.removeprefix("total").removeprefix("jumlah"))
    field = "gross_premium" if _PREMIUM(bare) else field
    return "rows" if _ROWS(header) or field == "policy_count" else field if field in CONTROL_TOTALS.columns else None


def _means(ours: str, header: str) -> bool:
    return _meaning(header) == ours


def _warn_of_unread_totals(columns: FileColumns) -> None:
    """A figure that the file seems to lack may stand under a header that is not known."""
    missing = [name for name in FIGURES if name not in (*columns.read_as, *columns.side_file.settings.columns)]
    unread = [i for i in columns.unread if not _LABEL(columns.names[i])]
    unread = [i for i in unread if len(columns.numbers(i)) and not holds_dates(columns, i)]
    if missing and unread:
        remedy = f"If they are {' or '.join(missing)}, name the column, as in {columns.naming(**{missing[0]: None})}"
        reason = f'The figures in {columns.listed(unread)} were not checked. {remedy}. Name "" for a total it lacks'
        columns.warn("unread_column", reason)


def read_control_totals(source: FileSource, folder: Path, options: InputOptions, day: date) -> SideFile:
    """`row`, `product` as written or null for all, and the FIGURES, which are null where none is given."""
    with reading(locate(source, folder), source, options) as side_file:
        with open_side_table(side_file, _meaning) as table:
            table.source.skips_as_totals = lambda cells: False
            columns = FileColumns(side_file, table, _meaning, {x: [partial(_means, x)] for x in CONTROL_TOTALS.columns})
        labels = [i for i in (columns.find("product"), *columns.free) if i is not None]
        is_total = pl.any_horizontal(False, *(pl.col(str(i)).str.contains(TOTAL_LABEL) for i in labels))
        is_total_row = columns.select(is_total=is_total.fill_null(False))["is_total"]
        if not is_total_row.all():  # Beside the lines that it adds up, it would count them twice.
            columns.keep(~is_total_row)
        frame = rows_of(columns, CONTROL_TOTALS, BLANKS)
        _warn_of_unread_totals(columns)
        warn_of_other_date(columns, side_file.settings.as_of or day)
        if all(frame[name].is_null().all() for name in FIGURES):
            reason = f"The file gives none of {', '.join(FIGURES)}. {columns.to_name('sum_assured')}"
            raise columns.fault("missing_column", reason)
        side_file.frame = frame.with_columns(pl.when(not is_total_row.all()).then("product").alias("product"))
    return side_file
