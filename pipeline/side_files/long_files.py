"""Reads a file of any length whose columns are all known beforehand, such as projected cash flows."""

from contextlib import suppress
from pathlib import Path

import polars as pl

from pipeline.files.values.headers import Known, named, with_any_note
from pipeline.side_files.assumption_file import SideFile, as_fractions, locate, reading
from pipeline.side_files.file_columns import FileColumns, read_columns
from pipeline.side_files.plausibility import doubt_signs
from schemas import limits
from schemas.configuration.reading import FileSource, InputOptions, setting
from schemas.errors import NoRowsError, did_you_mean
from schemas.inputs.long_files import Layout

_NOTHING = ("", "-", "null", "\\n")  # Not "n/a": an amount that is not known must not pass for zero.


def known_in(layout: Layout) -> Known:
    tests = {name: named(name, layout.headers.get(name)) for name in layout.columns}
    return {x: [with_any_note(test) if layout.columns[x] in ("amount", "rate") else test] for x, test in tests.items()}


def rows_of(columns: FileColumns, layout: Layout, blanks: tuple[str, ...] = _NOTHING) -> pl.DataFrame:
    """`row` and each of the layout's columns, checked and in full. It is null where it is blank or absent."""
    side_file = columns.side_file
    text = columns.texts({x: columns.need(x) if x in layout.required else columns.find(x) for x in layout.columns})
    frame = side_file.parse(text, layout.columns, blanks)
    for name, position in columns.read_as.items():
        header, holds = columns.names[position], layout.columns.get(name)
        if holds == "amount":
            frame = columns.in_full(frame, name, position)
        elif holds == "rate" and (scale := columns.scale(position)):
            frame = as_fractions(frame.with_columns(scale=scale), name)
        elif holds == "rate" and "(" in header and name not in columns.named:
            raise columns.fault("ambiguous_unit", f"may have a unit that is not known. Head the column {name}", header)
    frame = side_file.signed(frame.cast(pl.Schema(layout.schema)), layout.amounts)
    side_file.check(frame, layout.rules)
    doubt_signs(side_file, frame, layout.positive)
    return frame.select(*layout.schema)


def _refuse_unknown(columns: FileColumns, layout: Layout) -> None:
    """A misspelt column of amounts would count as nothing."""
    found = [*map(columns.find, layout.columns)]
    if unknown := [i for i in columns.unread if i not in found]:
        ignored = setting("ignore", [*columns.side_file.settings.ignore, *map(columns.key, unknown)])
        reason = (
            f"is no column of this file. {did_you_mean(columns.names[unknown[0]], layout.columns)} Correct it, name it "
            f'under columns, or pass over it with {ignored}. To reshape the file, give {{ query = "…" }} in its place'
        )
        raise columns.fault("unknown_column", reason, columns.title(unknown[0]))


def read_long_file(source: FileSource, folder: Path, options: InputOptions, layout: Layout) -> SideFile:
    """The file may have a header alone."""
    own_keys = ["signs", *(["unit"] if "rate" in layout.columns.values() else [])]
    file = locate(source, folder, limit=limits.GZIP_BYTES)
    with reading(file, source, options, *own_keys) as side_file, suppress(NoRowsError):
        side_file.frame = pl.DataFrame(schema=layout.schema)
        columns = read_columns(side_file, known_in(layout), long_by=layout.dates)
        _refuse_unknown(columns, layout)
        side_file.frame = rows_of(columns, layout)
    return side_file
