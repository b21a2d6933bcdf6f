"""What the small files beside a portfolio share: their settings, their checks and the record of reading them."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import TYPED
from pipeline.files.values.columns import BLANKS, Column, Reader, as_shown
from pipeline.files.values.conventions import Convention, Readings, date_convention, decimal_convention, sex_convention
from pipeline.files.values.dates import read_dates
from pipeline.files.values.header_units import scale_in
from pipeline.files.values.numbers import divided, read_numbers, read_whole_numbers
from pipeline.files.values.vocabulary import read_sexes
from pipeline.side_files.builtin import builtin_file, data_folder
from pipeline.side_files.tenors import read_terms
from schemas import limits
from schemas.configuration.reading import FileSettings, FileSource, InputOptions
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.findings.rules import Rules, given
from schemas.inputs.long_files import Holds
from schemas.inputs.policies import KEY
from schemas.results.manifest import InputFile, RunRecord

_SCALES = {"fraction": 1, "percent": 100, "per_mille": 1_000}
_FOR_ANY_FILE = {*InputOptions.model_fields, "columns", "where", "ignore", "values"}
_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "ya", "benar"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "tidak", "salah"), False)
_SAMPLE = 1_000


def _read_text(text: pl.Series, holds: Holds) -> Readings:
    values = text.str.strip_prefix(TYPED)
    if holds != "text":
        values = values.str.to_lowercase()
    if holds == "flag":
        values = values.replace_strict(_FLAGS, default=None, return_dtype=pl.Boolean)
    return Readings(values, values)


def sex_reader(codes: Mapping[str, object] | None) -> Reader:
    """With the `codes` of `[values.sex]`."""
    return Reader(read_sexes, sex_convention(), {code.lower(): str(meant) for code, meant in (codes or {}).items()})


def add_new(known: list[Any], more: Collection[Any]) -> None:
    known += [item for item in more if item not in known]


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

    def decimals(self) -> Convention:
        return decimal_convention(self.settings.decimal, self.fallback.decimal)

    def dates(self, years_ahead: int = 0, **months: Any) -> Reader:
        """A two-digit year may lie so far ahead. `months` says how `read_dates` takes a month alone."""
        year, epoch = date.today().year + years_ahead, self.settings.epoch or self.detected.get("epoch", "1900")
        read = partial(read_dates, last_year=year, epoch=epoch, timezone=self.settings.timezone, **months)
        return Reader(read, date_convention(self.settings.date_order, self.fallback.date_order))

    def scale(self, header: str) -> int | None:
        """What figures under this header are per, if the settings or the header say."""
        if self.settings.unit:
            return _SCALES[self.settings.unit]
        if re.search("(?i)pct", header):  # Programs often write fractions under it, so it counts only as a title does.
            self.titles += f" {header}"
        return scale_in(re.sub("(?i)pct", "", header))

    def _readers(self, columns: Mapping[str, Holds | Reader], blanks: tuple[str, ...]) -> dict[str, Reader]:
        """They share the file's conventions."""
        decimal, day = self.decimals(), self.dates(70)
        number = Reader(read_numbers, decimal, blanks=blanks, is_numeric=True)
        known: dict[Holds, Reader] = {
            "amount": number,
            "number": number,
            "whole": replace(number, read=read_whole_numbers),
            "rate": Reader(partial(read_numbers, percent=True), decimal, blanks=blanks),
            "tenor": Reader(read_terms, decimal),
            "date": day,
            "month_end": replace(day, read=self.dates(70, month_as="last").read),
        }
        return {
            name: x if isinstance(x, Reader) else known.get(x) or Reader(partial(_read_text, holds=x), blanks=("",))
            for name, x in columns.items()
        }

    def _plain_decimals(self, text: pl.DataFrame, readers: Mapping[str, Reader]) -> dict[str, pl.Series]:
        """The columns of plain numbers, where the first rows prove the decimal mark. These need no slower reading."""
        numeric = {name: reader for name, reader in readers.items() if reader.read is read_numbers}
        head, decimal = text.head(_SAMPLE), next((reader.convention for reader in numeric.values()), None)
        for name, reader in numeric.items():
            Column(name, head[f"text:{name}"], head["row"], self.file.name, reader)  # This gives the evidence.
        if decimal is None or not decimal.is_settled:
            return {}
        texts = {name: text[f"text:{name}"].replace("", None) for name in numeric}
        if decimal.decided == ",":  # A point then sets thousands apart, so its column is not plain.
            texts = {name: x.str.replace(",", ".") for name, x in texts.items() if not x.str.contains("[.]").any()}
        numbers = {name: column.cast(pl.Float64, strict=False) for name, column in texts.items()}
        return {name: column for name, column in numbers.items() if column.null_count() == texts[name].null_count()}

    def parse(
        self, frame: pl.DataFrame, holds: Mapping[str, Holds | Reader], blanks: tuple[str, ...] = BLANKS
    ) -> pl.DataFrame:
        """Reads each `text:FIELD` into FIELD. A number that is written as one of the `blanks` is null."""
        readers = self._readers(holds, blanks)
        numbers = self._plain_decimals(frame, readers) if frame.height > _SAMPLE else {}
        slow = {ours: reader for ours, reader in readers.items() if ours not in numbers}
        columns = [Column(ours, frame[f"text:{ours}"], frame["row"], self.file.name, slow[ours]) for ours in slow]
        conventions = [*{reader.convention: None for reader in readers.values() if reader.convention}]
        if problems := [problem for convention in conventions if (problem := convention.problem())]:
            raise InputError("The file was refused.", problems)
        self.detected |= {convention.name: convention.decided for convention in conventions if convention.decided}
        frame = frame.with_columns(**numbers, **{f"unreadable:{name}": False for name in numbers})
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
