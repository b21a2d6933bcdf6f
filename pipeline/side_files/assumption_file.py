"""What the small files beside a portfolio share: their settings, their checks and the record of reading them."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.values.columns import Column, Reader, as_shown
from pipeline.files.values.conventions import Convention, date_convention, decimal_convention
from pipeline.files.values.dates import read_dates
from pipeline.files.values.numbers import divided
from pipeline.side_files.builtin import builtin_file, data_folder
from schemas import limits
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.manifest import InputFile
from schemas.policies import KEY
from schemas.reading import FileSettings, FileSource, InputOptions
from schemas.rules import Rules, given

_SCALES = {"fraction": 1, "percent": 100, "per_mille": 1_000}
_FOR_ANY_FILE = {*InputOptions.model_fields, "columns", "where"}


def scale_in(header: str) -> int | None:
    """What the header says its figures are per, if it does."""
    if match := re.search(r"(?i)(?:per|/)[ _]?(10|100|1[., ]?000)[., ]?000(?![0-9])", header):
        return int(re.sub("[^0-9]", "", match[1])) * 1_000
    if re.search(r"(?i)(?<![a-z])bps?(?![a-z])|basis.points?", header.replace("BPS", "")):  # BPS is a publisher.
        return 10_000
    if re.search(r"(?i)‰|per[ _-]?mil|seribu|thousand|(?<![0-9])1[., ]?000(?![0-9]|[., ]000)", header):
        return 1_000
    return 100 if re.search(r"(?i)(?<![0-9])%|per[ _]?cent|persen|per[ _]?100(?![0-9.,])", header) else None


def may_be_a_unit(label: str) -> bool:
    """Above a header, "Deaths per 1000" gives a unit, but "Radix 1000" and "Interest 5 %" give none."""
    return not re.search("[0-9]", label) or bool(re.search(r"(?i)(per|/|×|\bx) ?1[0.,]|0 ?[*×]? ?q|\(%\)|‰", label))


@dataclass
class SideFile:
    """A file as it is being read: how to read it, what to record about that, and at last its `frame`."""

    file: File
    settings: FileSettings
    fallback: InputOptions  # `[input]` describes the portfolio, so it serves only where this file leaves doubt.
    frame: pl.DataFrame = field(default_factory=pl.DataFrame)
    detected: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    labels: list[str] = field(default_factory=list)  # Its titles and constant cells, which may say what it is for.
    notices: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)

    def record(self, role: str) -> InputFile:
        return InputFile(
            role=role,
            file=self.file.name,
            sha256=self.file.sha256(),
            is_builtin=self.file.path.is_relative_to(data_folder() / "tables"),
            detected=self.detected,
            columns=self.columns,
            ignored=self.ignored,
        )

    def note(self, text: str) -> None:
        self.notices.append(f"{self.file.name}: {text}")

    def warn(self, rule: str, reason: str, row: int | None = None, field: str | None = None) -> None:
        self.warnings.append(Finding(rule, reason, field, (Place(self.file.name, row),), severity="warning"))

    def decimals(self) -> Convention:
        return decimal_convention(self.settings.decimal, self.fallback.decimal)

    def dates(self, years_ahead: int = 0, *, periods: bool = False) -> Reader:
        """A two-digit year may lie so far ahead. With `periods`, a month alone is a date."""
        year, epoch = date.today().year + years_ahead, self.settings.epoch or self.detected.get("epoch", "1900")
        read = partial(read_dates, last_year=year, periods=periods, epoch=epoch, timezone=self.settings.timezone)
        return Reader(read, date_convention(self.settings.date_order, self.fallback.date_order))

    def scale(self, header: str) -> int | None:
        """What figures under this header are per, if the settings or the header say."""
        return _SCALES[self.settings.unit] if self.settings.unit else scale_in(header)

    def parse(self, frame: pl.DataFrame, readers: Mapping[str, Reader]) -> pl.DataFrame:
        """Reads each `text:FIELD` into FIELD."""
        rows, name = frame["row"], self.file.name
        columns = [Column(ours, frame[f"text:{ours}"], rows, name, reader) for ours, reader in readers.items()]
        conventions = [*{reader.convention: None for reader in readers.values() if reader.convention}]
        if problems := [problem for convention in conventions if (problem := convention.problem())]:
            raise InputError("The file was refused.", problems)
        self.detected |= {convention.name: convention.decided for convention in conventions if convention.decided}
        return frame.with_columns(series for column in columns for series in column.values())

    def check(self, frame: pl.DataFrame, rules: Rules) -> None:
        """Raises every breach at once. A `column` in the frame gives the user's name for the field `value`."""
        findings = []
        for rule, broken in rules.breaches(frame):
            name = pl.col("column") if rule.field == "value" else pl.lit(rule.field.removeprefix(KEY))
            faults = frame.filter(broken).select("row", name=name, value=as_shown(pl.col(f"text:{rule.field}")))
            for (column,), group in faults.unique().sort("row", "name").group_by("name", maintain_order=True):
                places = tuple(Place(self.file.name, row, text) for row, _, text in group.head(1_000 * EXAMPLES).rows())
                findings.append(Finding(rule.name, rule.reason, str(column), places, group.height))
        if findings:
            raise InputError("The file was refused.", findings)


def as_fractions(frame: pl.DataFrame, name: str) -> pl.DataFrame:
    """Divides a field by its row's `scale`, unless its own text is in per cent."""
    has_no_sign = ~pl.col(f"text:{name}").str.contains("[%‰]")
    for scale in frame["scale"].drop_nulls().unique():
        scaled = pl.when((pl.col("scale") == scale) & has_no_sign).then(divided(frame[name], scale))
        frame = frame.with_columns(scaled.otherwise(name).alias(name))
    return frame


def between_blanks(frame: pl.DataFrame, run: str, order: str) -> pl.DataFrame:
    """Each `run` of rows in that order, without the blank values at either end of it."""
    filled = given("value").cast(pl.Int32)
    inside = (filled.cum_sum() > 0) & (filled.cum_sum(reverse=True) > 0)
    return frame.sort(run, order, "row").filter(inside.over(run))


def locate(source: FileSource, folder: Path, builtin: Collection[str] = (), limit: int = limits.TABLE_BYTES) -> File:
    """A query's result, the built-in of that name, or else the file at that path."""
    settings = FileSettings.of(source)
    name = settings.file
    if isinstance(settings._answer, File):
        return settings._answer
    if name in builtin:
        return builtin_file(name)
    file = File.at(Path(name), folder, limit)
    if not file.path.exists():
        hint = f", nor a built-in. {did_you_mean(name, builtin)}" if builtin else ". Check the path"
        raise file.fault("missing_file", f"There is no such file{hint}")
    return file


@contextmanager
def reading(file: File, source: FileSource, fallback: InputOptions, *own_keys: str) -> Iterator[SideFile]:
    """Whatever is found inside, a remedy names this file's own setting. `own_keys` are those for its kind."""
    settings = FileSettings.of(source)

    def reworded(findings: Collection[Finding]) -> list[Finding]:
        return [replace(finding, reason=settings.reworded(finding.reason)) for finding in findings]

    for key in settings.given:
        if key not in _FOR_ANY_FILE and key not in own_keys:
            raise file.fault("configuration", "means nothing for this kind of file. Remove it", field=key)
    side_file = SideFile(file, settings, fallback)
    try:
        yield side_file
    except InputError as error:
        raise type(error)(error.message, reworded(error.findings)) from None
    side_file.warnings, side_file.notices = reworded(side_file.warnings), [*map(settings.reworded, side_file.notices)]
