"""Applies `[[adjust]]` to chunks of typed rows, and keeps the record of what it touched.

A chunk gains `touched:N` for each adjustment, and `read:NAME` for each column that any of them tests or changes.
For an expression it gains `computed:N:NAME`, the result as text, and `uncomputed:NAME` where it failed.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import polars as pl
import polars.selectors as cs

from pipeline.files.formats.source import cell_text
from pipeline.files.values.columns import Reader, as_shown, without_blanks
from pipeline.intake.columns import computing
from pipeline.intake.columns.column_map import TESTED
from pipeline.intake.columns.fields import Fields
from pipeline.intake.sources import Source
from schemas.configuration.adjustments import Adjustment, Test, Value
from schemas.configuration.expressions import parse
from schemas.errors import Finding, InputError, Place
from schemas.findings.rules import readable
from schemas.findings.warning_rules import TOUCHED
from schemas.inputs.policies import DEFAULTS, FIELDS, SET_ASIDE, STANDS_IN_FOR, read_dtypes, ways_to_give
from schemas.results.view_columns import KEPT
from schemas.wording import count_of

AS_READ, COMPUTED, UNCOMPUTED = "read:", "computed:", "uncomputed:"

# Each of these gives the same fact, so the one that is set must not be overruled by another.
_ALTERNATIVES = (
    *map(ways_to_give, dict.fromkeys(STANDS_IN_FOR.values())),
    ("ceded_sum", "ceded_share"),
    ("issue_age", "birth_date"),
    ("issue_age_2", "birth_date_2"),
)
_CONFIGURATION = Place("configuration")


def _text_columns(name: str) -> list[str]:
    """The columns that take an adjusted value as text: the kept one, and the id itself if that is adjusted."""
    return [KEPT + name, name] if name == "policy_id" else [KEPT + name]


def _alternatives(name: str) -> list[str]:
    return [other for group in _ALTERNATIVES if name in group for other in group if other != name]


def _written(value: Value) -> str:
    return cell_text(value).strip().lower()


def _kind(value: Value) -> str | None:
    """That of this value, for a column that has no kind of its own."""
    if type(value) in (int, float):
        return "rate"
    return "date" if re.fullmatch(r"\d{4}-\d\d-\d\d", str(value)) else None


@dataclass
class Tally:
    """What the adjustments met, by their keys in the configuration."""

    touched: Counter[str] = field(default_factory=Counter)
    strange: Counter[tuple[str, str, str]] = field(default_factory=Counter)  # Rows with a value that is none of ours.
    untested: dict[tuple[str, str], Place] = field(default_factory=dict)  # A cell that no range can hold.

    def add(self, other: "Tally") -> None:
        self.touched.update(other.touched)
        self.strange.update(other.strange)
        self.untested = other.untested | self.untested

    def notices(self, adjustments: Mapping[str, Adjustment]) -> Iterator[str]:
        for number, (key, adjustment) in enumerate(adjustments.items(), 1):
            yield f"Adjustment {number} touched {count_of(self.touched[key], 'row')}, {adjustment}."

    def warnings(self, adjustments: Mapping[str, Adjustment]) -> Iterator[Finding]:
        for key in (key for key in adjustments if not self.touched[key]):
            reason = f"touched no row ({adjustments[key]}). Correct its when, or remove it"
            yield Finding("idle_adjustment", reason, key, (_CONFIGURATION,), severity="warning")
        for (key, name, value), rows in self.strange.items():
            if key in adjustments and self.touched[key] and not rows:
                reason = f'"{value}" is no known {name}, and no row has it. Correct it, or remove it'
                yield Finding("idle_adjustment", reason, f"{key}.when.{name}", (_CONFIGURATION,), severity="warning")
        reason = "cannot be compared with the range, so the row is not adjusted. Correct it, or test for it by value"
        for (key, name), place in self.untested.items():
            if key in adjustments:
                yield Finding("not_comparable", reason, f"{key}.when.{name}", (place,), severity="warning")


class Adjuster:
    """`present` are the fields that the rows can have. The file's own columns start with TESTED."""

    def __init__(self, source: Source, fields: Fields, present: Collection[str]) -> None:
        self._config, self._fields, self._present = source.config, fields, present
        self.adjustments, self._dtypes = source.adjustments, read_dtypes(source.config.products)
        self.tally, self.own_kinds = Tally(), computing.OwnKinds(fields)

    def apply(self, rows: pl.DataFrame) -> pl.DataFrame:
        names = dict.fromkeys(name for adjustment in self._config.adjust for name in adjustment.columns)
        rows = rows.with_columns(as_shown(pl.lit(self._text(rows, name))).alias(AS_READ + name) for name in names)
        for number, (key, adjustment) in enumerate(self.adjustments.items(), 1):
            tests = [self.matches(rows, key, name, test) for name, test in adjustment.when.items()]
            rows = rows.with_columns(pl.all_horizontal(True, *tests).fill_null(False).alias(f"{TOUCHED}{number}"))
            self.tally.touched[key] += int(rows[f"{TOUCHED}{number}"].sum())
            rows, computed = self._compute(rows, number, key)
            for changes in (*computed, *self._changes(key, adjustment)):
                rows = rows.with_columns(
                    pl.when(f"{TOUCHED}{number}").then(new).otherwise(column).alias(column)
                    for column, new in changes.items()
                    if column in rows
                )
        excluding = (f"{TOUCHED}{number}" for number, x in enumerate(self.adjustments.values(), 1) if x.exclude)
        return rows.with_columns(pl.any_horizontal(False, *excluding).alias(SET_ASIDE))

    def _input(self, rows: pl.DataFrame, name: str) -> tuple[pl.Series, pl.Series]:
        """A column as an expression sees it, and where it is blank."""
        if not self.is_field(name):
            text = rows[self.text_column(name)]
            value = text if name == "policy_id" else self.own_kinds.typed(name, text, rows)
            return value, value.is_null()
        value = rows.select(self._fields.implied(name)).to_series()
        return value.cast(pl.String) if value.dtype == pl.Enum else value, value.is_null() & ~rows[f"unreadable:{name}"]

    def _compute(self, rows: pl.DataFrame, number: int, key: str) -> tuple[pl.DataFrame, list[dict[str, pl.Expr]]]:
        """The rows with its record, and the changes to make. Each expression sees the row as it was before them."""
        touched, blanked, filled = rows[f"{TOUCHED}{number}"], list[dict[str, pl.Expr]](), list[dict[str, pl.Expr]]()
        for name, expression in ((name, parse(text)) for name, text in self.adjustments[key].compute.items()):
            inputs = [self._input(rows, column) for column in expression.columns]
            misfits = [place for column, place in self.own_kinds.misfits.items() if column in expression.columns]
            path, places = f"{key}.compute.{name}", misfits or [Place(rows["file"][0])]
            result = computing.evaluated(expression, [value for value, _ in inputs], touched, path, places)
            text = computing.as_text(result)
            has_failed = touched & result.is_null() & ~pl.any_horizontal(False, *(is_blank for _, is_blank in inputs))
            has_failed |= pl.col(UNCOMPUTED + name) if UNCOMPUTED + name in rows else False
            rows = rows.with_columns(text.alias(f"{COMPUTED}{number}:{name}"), has_failed.alias(UNCOMPUTED + name))
            filled.append(dict.fromkeys(_text_columns(name), pl.lit(text)))
            if self.is_field(name):
                value = computing.as_field(result, name, self._fields).cast(self._dtypes[name])
                is_unreadable = without_blanks(text).is_not_null() & value.is_null()
                changes = {name: value, f"text:{name}": text, f"unreadable:{name}": is_unreadable}
                filled.append({column: pl.lit(series) for column, series in changes.items()})
                for blank in map(self._filled, _alternatives(name)):
                    blanked.append({x: pl.when(result.is_null()).then(x).otherwise(blank[x]) for x in blank})
        return rows, blanked + filled

    def is_field(self, name: str) -> bool:
        is_only_text = name in self._config.tested or (name in self._config.kept and name not in self._present)
        return name in FIELDS and name != "policy_id" and not is_only_text

    def text_column(self, name: str) -> str:
        if self.is_field(name):
            return f"text:{name}"
        return name if name == "policy_id" else KEPT + name if name in self._config.kept else TESTED + name

    def _text(self, rows: pl.DataFrame, name: str) -> pl.Series:
        """All blank if the file has no such column."""
        column = self.text_column(name)
        return rows[column] if column in rows else pl.Series(dtype=pl.String).clear(rows.height)

    def _stated(self, key: str, reader: Reader, value: Value) -> Any:
        if (reading := reader.stated(value)) is None:
            reason = f'"{value}" is no value for it. Write numbers and dates without quotes, as 1500 and 2014-12-31'
            raise InputError.at(_CONFIGURATION, "configuration", reason, key)
        return reading

    def matches(self, rows: pl.DataFrame, key: str, name: str, test: Test) -> pl.Expr:
        text = pl.lit(self._text(rows, name)).str.strip_chars().str.to_lowercase().fill_null("")
        if isinstance(test, dict):
            return self._within(rows, key, name, test, text)
        if not self.is_field(name):
            conditions = [text.is_in([*map(_written, test)])]
            for kind in filter(None, {*map(_kind, test)}):
                values = [self._fields.of_own(kind).stated(value) for value in test if _kind(value) == kind]
                conditions.append(pl.lit(self.typed(rows, name, kind)[0].is_in(values)))
            return pl.any_horizontal(conditions)
        meant, conditions = self._fields.implied(name), []
        for value in test:
            if _written(value) == "":
                conditions.append((pl.col(name) if name in (*DEFAULTS, "basis") else meant).is_null() & readable(name))
            elif (stated := self._fields.of(name).stated(value)) is not None:
                conditions.append(meant == pl.lit(stated))
            else:  # It may be the file's own code.
                conditions.append(text == _written(value))
                self.tally.strange[key, name, str(value)] += rows.filter(conditions[-1]).height
        return pl.any_horizontal(conditions)

    def _within(self, rows: pl.DataFrame, key: str, name: str, ends: dict[str, Value], text: pl.Expr) -> pl.Expr:
        path, kinds = f"{key}.when.{name}", {*map(_kind, ends.values())}
        if self.is_field(name) and FIELDS[name] != "code":
            value = self._fields.implied(name)
            bounds = {end: self._stated(path, self._fields.of(name), bound) for end, bound in ends.items()}
        elif len(kinds) > 1:
            raise InputError.at(_CONFIGURATION, "configuration", "needs from and to of one kind. Correct one", path)
        elif (kind := kinds.pop()) is None:
            value, bounds = pl.when(text != "").then(text), {end: _written(bound) for end, bound in ends.items()}
        else:
            bounds = {end: self._stated(path, self._fields.of_own(kind), bound) for end, bound in ends.items()}
            if name == "premium_frequency":
                value = self._fields.implied(name)
            else:
                typed, unreadable = self.typed(rows, name, kind)
                value = pl.lit(typed)
                for file, row, cell in rows.filter(unreadable).select("file", "row", self.text_column(name))[:1].rows():
                    self.tally.untested.setdefault((key, name), Place(file, row, cell))
        return pl.all_horizontal(
            value >= pl.lit(x) if end == "from" else value <= pl.lit(x) for end, x in bounds.items()
        )

    def typed(self, rows: pl.DataFrame, name: str, kind: str) -> list[pl.Series]:
        """A column of text as numbers or dates, by the file's conventions, and where that fails."""
        return self._fields.as_own(name, self._text(rows, name), rows, kind)

    def _changes(self, key: str, adjustment: Adjustment) -> Iterator[dict[str, pl.Expr]]:
        """New values by column, one step at a time."""
        for name, value in adjustment.set.items():
            if _written(value) and self.is_field(name):
                yield from (self._filled(other) for other in _alternatives(name) if other not in adjustment.set)
                meant = self._stated(f"{key}.set.{name}", self._fields.of(name), value)
                yield self._filled(name, meant, cell_text(value))
            elif self.is_field(name):
                yield self._filled(name)
            text = as_shown(pl.lit(cell_text(value).strip() or None, pl.String))
            yield dict.fromkeys(_text_columns(name), text)
        for name, factor in adjustment.scale.items():
            numbers = [other for other in _alternatives(name) if FIELDS[other] == FIELDS[name]]
            for column in (name, *(other for other in numbers if other not in adjustment.scale)):
                old = self._fields.implied(column) if column in DEFAULTS else pl.col(column)
                text = pl.col(f"text:{column}") + f" times {factor:.15g}"
                yield {column: (old * factor).round_sig_figs(15), f"text:{column}": text}

    def _filled(self, name: str, value: object = None, text: str | None = None) -> dict[str, pl.Expr]:
        return {
            name: pl.lit(value).cast(self._dtypes[name]),
            f"text:{name}": pl.lit(text, pl.String),
            f"unreadable:{name}": pl.lit(False),
        }


def record(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows that an adjustment touched, for the run's table `adjusted`."""
    touched = cs.starts_with(TOUCHED)
    return rows.select("policy_id", touched, cs.starts_with(AS_READ, COMPUTED)).filter(pl.any_horizontal(touched))
