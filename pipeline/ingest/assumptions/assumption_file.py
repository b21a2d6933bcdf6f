"""What the small files beside a portfolio share: mortality tables, spot curves and rate histories."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from pipeline.ingest.assumptions.builtin import builtin_file
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.formats.tabular import Meaning, Table, open_table
from pipeline.ingest.values.columns import Column, Reader, as_shown
from pipeline.ingest.values.conventions import Convention
from schemas import limits
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.reading import InputOptions
from schemas.rules import Rules


@dataclass
class SideFile:
    """A file's content, and what to record about reading it."""

    file: File
    frame: pl.DataFrame
    detected: dict[str, str] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)


def locate(source: str, folder: Path, builtin: Collection[str] = ()) -> File:
    """The built-in of that name, or else the file at that path."""
    if source in builtin:
        return builtin_file(source)
    file = File.at(Path(source), folder, limits.TABLE_BYTES)
    if not file.path.exists():
        hint = f", nor a built-in. {did_you_mean(source, builtin)}" if builtin else ". Check the path"
        raise file.fault("missing_file", f"There is no such file{hint}")
    return file


@contextmanager
def open_side_table(file: File, options: InputOptions, meaning: Meaning) -> Iterator[Table]:
    """`[input]` describes the portfolio, so here its `sheet` serves only where the workbook leaves doubt."""
    with ExitStack() as stack:
        try:
            table = stack.enter_context(open_table(file, InputOptions(), meaning))
        except InputError as error:
            if error.findings[0].rule != "ambiguous_sheet" or options.sheet is None:
                raise
            table = stack.enter_context(open_table(file, InputOptions(sheet=options.sheet), meaning))
        yield table


def scale_in(header: str) -> int:
    """What the header says its figures are per."""
    if re.search(r"(?i)‰|per[ _-]?mil|seribu|thousand|(?<![0-9])1[., ]?000(?![0-9])", header):
        return 1_000
    return 100 if re.search(r"(?i)%|per[ _]?cent|persen", header) else 1


def parse(frame: pl.DataFrame, file: File, readers: Mapping[str, Reader]) -> tuple[pl.DataFrame, dict[str, str]]:
    """Reads each `text:FIELD` into FIELD. Gives the frame, and the conventions that it showed."""
    columns = [Column(name, frame[f"text:{name}"], frame["row"], file.name, reader) for name, reader in readers.items()]
    conventions: list[Convention] = [*{reader.convention: None for reader in readers.values() if reader.convention}]
    if problems := [problem for convention in conventions if (problem := convention.problem())]:
        raise InputError("The file was refused.", problems)
    detected = {convention.name: convention.decided for convention in conventions if convention.decided}
    return frame.with_columns(series for column in columns for series in column.values()), detected


def check(frame: pl.DataFrame, file: File, rules: Rules) -> None:
    """Raises every breach at once. A `column` in the frame gives the user's name for the field `value`."""
    findings = []
    for rule, broken in rules.breaches(frame):
        name = pl.col("column") if rule.field == "value" else pl.lit(rule.field)
        faults = frame.filter(broken).select("row", name=name, value=as_shown(pl.col(f"text:{rule.field}")))
        for (column,), group in faults.unique().sort("row", "name").group_by("name", maintain_order=True):
            places = tuple(Place(file.name, row, value) for row, _, value in group.head(1_000 * EXAMPLES).rows())
            findings.append(Finding(rule.name, rule.reason, str(column), places, group.height))
    if findings:
        raise InputError("The file was refused.", findings)
