"""Reads a file of any length whose columns are all known beforehand, such as projected cash flows."""

from functools import partial
from pathlib import Path

import polars as pl

from pipeline.files.values.columns import Column, Reader, as_shown
from pipeline.files.values.conventions import Convention, Readings
from pipeline.files.values.header_units import multiple_in
from pipeline.files.values.numbers import divided, read_numbers
from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import SideFile, locate, reading
from pipeline.side_files.file_columns import FileColumns, open_side_table
from schemas import limits
from schemas.errors import NoRowsError, did_you_mean
from schemas.long_files import Holds, Layout
from schemas.reading import FileSource, InputOptions

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "ya", "benar"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "tidak", "salah"), False)
_NOTHING = ("", "-", "null", "\\n")  # Not "n/a": an amount that is not known must not pass for zero.
_SAMPLE = 1_000


def _read_text(text: pl.Series, holds: Holds) -> Readings:
    values = pl.select(as_shown(pl.lit(text))).to_series()
    if holds == "flag":
        values = values.str.to_lowercase().replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
    elif holds != "text":
        values = values.str.to_lowercase()
    return Readings(values, values)


def _readers(side_file: SideFile, layout: Layout, decimal: Convention) -> dict[str, Reader]:
    number = Reader(read_numbers, decimal, blanks=_NOTHING, is_numeric=True)
    rate = Reader(partial(read_numbers, percent=True), decimal, blanks=_NOTHING)
    known: dict[Holds, Reader] = {"amount": number, "number": number, "rate": rate, "date": side_file.dates(70)}
    return {
        name: known.get(holds) or Reader(partial(_read_text, holds=holds), blanks=("",))
        for name, holds in layout.columns.items()
    }


def _texts(columns: FileColumns, layout: Layout) -> pl.DataFrame:
    def is_header_of(ours: str, header: str) -> bool:
        return plain(header.partition("(")[0]) == plain(ours)

    positions = {ours: columns.find(ours, partial(is_header_of, ours)) for ours in layout.columns}
    text = columns.texts(positions)
    unknown = [position for position in columns.free if position not in columns.filters]
    if unknown:
        position = unknown[0]
        hint = did_you_mean(columns.names[position], layout.columns)
        reason = f"is no column of this file. {hint} Correct it, remove it, or name it under columns"
        raise columns.fault("unknown_column", reason, columns.title(position))
    for ours in (ours for ours in layout.required if positions[ours] is None):
        columns.need(ours)
    return text


def _plain_decimals(side_file: SideFile, text: pl.DataFrame, readers: dict[str, Reader]) -> dict[str, pl.Series]:
    """The columns of plain numbers, where the first rows prove a decimal point. These need no slower reading."""
    numeric = {name: reader for name, reader in readers.items() if reader.is_numeric}
    head, decimal = text.head(_SAMPLE), next((reader.convention for reader in numeric.values()), None)
    for name, reader in numeric.items():
        Column(name, head[f"text:{name}"], head["row"], side_file.file.name, reader)  # This gives the evidence.
    if decimal is None or not decimal.is_settled or decimal.decided != ".":
        return {}
    texts = {name: text[f"text:{name}"].replace("", None) for name in numeric}
    numbers = {name: column.cast(pl.Float64, strict=False) for name, column in texts.items()}
    return {name: column for name, column in numbers.items() if column.null_count() == texts[name].null_count()}


def _in_units(side_file: SideFile, frame: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """Applies what a header says, as in "claims (Rp juta)" or "rate (%)", and the setting `unit`."""
    for name, header in side_file.columns.items():
        if layout.columns[name] == "amount" and multiple_in(header) != 1:
            frame = frame.with_columns(pl.col(name) * multiple_in(header))
        elif layout.columns[name] == "rate" and (scale := side_file.scale(header)):
            has_own_sign = pl.col(f"text:{name}").str.contains("[%‰]")
            frame = frame.with_columns(pl.when(has_own_sign).then(name).otherwise(divided(frame[name], scale)))
        elif layout.columns[name] != "amount" and "(" in header and name not in side_file.settings.columns:
            reason = f"may have a unit that is not known. Head the column {name}"
            raise side_file.file.fault("ambiguous_unit", reason, field=header)
    return frame


def read_long_file(source: FileSource, folder: Path, options: InputOptions, layout: Layout) -> SideFile:
    """`row` and each of the layout's columns, null where it is blank or absent. The file may have a header alone."""
    file = locate(source, folder, limit=limits.GZIP_BYTES)
    names = {plain(name): name for name in layout.columns}

    def meaning(header: str) -> str | None:
        return names.get(plain(header.partition("(")[0]))

    dates = [name for name, holds in layout.required.items() if holds == "date"]
    own_keys = ["unit"] if "rate" in layout.columns.values() else []
    with reading(file, source, options, *own_keys) as side_file:
        try:
            with open_side_table(side_file, meaning) as table:
                columns = FileColumns(side_file, table, meaning, layout.columns, is_long=True, dates=dates)
                text = _texts(columns, layout)
        except NoRowsError:
            side_file.frame = pl.DataFrame(schema=layout.schema)
            return side_file
        readers = _readers(side_file, layout, side_file.decimals())
        numbers = _plain_decimals(side_file, text, readers)
        frame = side_file.parse(text, {name: reader for name, reader in readers.items() if name not in numbers})
        frame = frame.with_columns(**numbers, **{f"unreadable:{name}": False for name in numbers})
        frame = _in_units(side_file, frame, layout).cast(pl.Schema(layout.schema))
        side_file.check(frame, layout.rules)
        side_file.frame = frame.select(*layout.schema)
    return side_file
