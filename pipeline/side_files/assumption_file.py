"""What the small files beside a portfolio share: their settings, their checks and the record of reading them."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.values.columns import BLANKS, Column, as_shown
from pipeline.files.values.header_units import scale_in
from pipeline.files.values.numbers import divided
from pipeline.files.values.readers import Readers
from pipeline.side_files.builtin import builtin_file, data_folder
from schemas import limits
from schemas.configuration.reading import FileSettings, FileSource, InputOptions
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.findings.rules import Rules, given
from schemas.inputs.long_files import Holds
from schemas.inputs.policies import KEY
from schemas.results.manifest import InputFile, RunRecord

_SCALES = {"fraction": 1, "percent": 100, "per_mille": 1_000}
_FOR_ANY_FILE = {*InputOptions.model_fields, "columns", "where", "ignore", "values"}


def add_new(known: list[Any], more: Collection[Any]) -> None:
    known += [item for item in more if item not in known]


@dataclass
class SideFile:
    """A file as it is being read: how to read it, what to record about that, and at last its `frame`."""

    file: File
    settings: FileSettings
    fallback: InputOptions  # `[input]` describes the portfolio, so it serves only where this file leaves doubt.
    frame: pl.DataFrame = field(default_factory=pl.DataFrame)
    sex_codes: Mapping[str, object] | None = None  # Those of `[values.sex]`.
    detected: dict[str, str] = field(default_factory=dict)
    columns: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    titles: str = ""  # All the text above its header.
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

    def record_in(self, record: RunRecord, role: str) -> None:
        """Adds the file to a run's record, with all that was said of it. Nothing is added twice."""
        add_new(record.inputs, [self.record(role)])
        add_new(record.notices, self.notices)
        add_new(record.warnings, [replace(finding, field=finding.field or role) for finding in self.warnings])

    def note(self, text: str) -> None:
        self.notices.append(f"{self.file.name}: {text}")

    def warn(self, rule: str, reason: str, row: int | None = None, field: str | None = None) -> None:
        self.warnings.append(Finding(rule, reason, field, (Place(self.file.name, row),), severity="warning"))

    def refuse_any(self, rows: pl.DataFrame, rule: str, reason: str, field: str) -> None:
        """Shows the first of these rows, with its text."""
        for row, text in rows.select("row", f"text:{field}").head(1).rows():
            raise self.file.fault(rule, reason, row, field, text or "")

    def refuse_sexless(self, rows: pl.DataFrame) -> None:
        remedy = "Correct it, give its meaning under [values.sex], or leave such rows out with [input] where"
        self.refuse_any(rows, "unknown_code", f"is not male or female. {remedy}", "sex")

    def readers(self) -> Readers:
        """With no evidence yet, so that a column which is only looked at settles nothing for the others."""
        return Readers(self.settings, self.fallback, self.detected.get("epoch"), date.today().year)

    def scale(self, header: str) -> int | None:
        """What figures under this header are per, if the settings or the header say."""
        if self.settings.unit:
            return _SCALES[self.settings.unit]
        if re.search("(?i)pct", header):  # Programs often write fractions under it, so it counts only as a title does.
            self.titles += f" {header}"
        return scale_in(re.sub("(?i)pct", "", header))

    def parse(
        self, frame: pl.DataFrame, holds: Mapping[str, Holds], blanks: tuple[str, ...] = BLANKS, years_ahead: int = 70
    ) -> pl.DataFrame:
        """Reads each `text:FIELD` into FIELD, as `Readers.holding` says."""
        readers, columns = self.readers(), []
        for ours, kind in holds.items():
            reader = readers.holding(kind, blanks, years_ahead)
            reader = replace(reader, codes=self.sex_codes) if kind == "sex" else reader
            columns.append(Column(ours, frame[f"text:{ours}"], frame["row"], self.file.name, reader))
        conventions = [*dict.fromkeys(column.convention for column in columns if column.convention)]
        if problems := [problem for convention in conventions if (problem := convention.problem())]:
            raise InputError("The file was refused.", problems)
        self.detected |= {convention.name: convention.decided for convention in conventions if convention.decided}
        return frame.with_columns(series for column in columns for series in column.values())

    def require_names(self, key: str, ours: Collection[str]) -> None:
        """Of a setting that is keyed by our names for columns."""
        for name in (name for name in getattr(self.settings, key) if name not in ours):
            raise self.file.fault("configuration", f'has no use for "{name}". {did_you_mean(name, ours)}', field=key)

    def signed(self, frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
        """Applies the setting `signs`, which may name these columns."""
        self.require_names("signs", names)
        return frame.with_columns(pl.col(name) * sign + 0.0 for name, sign in self.settings.signs.items())

    def check(self, frame: pl.DataFrame, rules: Rules) -> None:
        """Raises every breach at once. A `column` in the frame gives the user's name for the field `value`."""
        findings = []
        for rule, broken in rules.breaches(frame):
            name = pl.col("column") if rule.field == "value" else pl.lit(rule.field.removeprefix(KEY))
            faults = frame.filter(broken).select("row", name=name, value=as_shown(pl.col(f"text:{rule.field}")))
            for (column,), group in faults.unique().sort(pl.all()).group_by("name", maintain_order=True):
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
