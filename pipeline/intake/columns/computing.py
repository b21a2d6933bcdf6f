"""Works out the expressions of `compute`, on columns that are numbers or dates where all their cells are."""

import polars as pl

from pipeline.files.values.columns import as_shown, without_blanks
from pipeline.intake.columns.fields import Fields
from schemas.configuration.expressions import Expression
from schemas.errors import Finding, InputError, Place
from schemas.inputs.policies import FIELDS

_KINDS = ("rate", "date")  # In order of preference.


class OwnKinds:
    """The kind of each of the file's own columns. A late cell may rule one out, and then the file is read again."""

    def __init__(self, fields: Fields) -> None:
        self._fields = fields
        self._possible: dict[str, list[str]] = {}
        self.has_changed = False
        self.misfits: dict[str, Place] = {}  # The first cell that keeps a column of numbers or dates as text.

    @property
    def evidence(self) -> set[tuple[str, str]]:
        return {(f"column {name}", kinds[0]) for name, kinds in self._possible.items()}

    def typed(self, name: str, text: pl.Series, rows: pl.DataFrame) -> pl.Series:
        filled = without_blanks(text.unique()).drop_nulls()
        if len(filled):
            before = self._possible.get(name, [*_KINDS, "text"])
            kinds = [x for x in before if x == "text" or not self._fields.of_own(x).roughly(filled).has_nulls()]
            self.has_changed |= name in self._possible and kinds[0] != before[0]
            self._possible[name] = kinds
            if kinds == ["text"] and name not in self.misfits:
                self._find_misfit(name, without_blanks(text), rows)
        if name not in self._possible:
            return pl.Series(values=[None] * len(text))
        if (kind := self._possible[name][0]) == "text":
            return without_blanks(pl.select(as_shown(pl.lit(text))).to_series())
        return self._fields.as_own(name, text, rows, kind)[0]

    def _find_misfit(self, name: str, text: pl.Series, rows: pl.DataFrame) -> None:
        for kind in _KINDS:
            values = self._fields.of_own(kind).roughly(text)
            if values.count() and (misfits := (values.is_null() & text.is_not_null()).arg_true()).len():
                self.misfits.setdefault(name, Place(rows["file"][0], rows["row"][misfits[0]], text[misfits[0]]))


def _result(expression: Expression, rows: pl.DataFrame) -> pl.Series:
    from pipeline.intake.columns.operands import converted  # DuckDB takes a while to import.
    from schemas.configuration.sql import connected, fetched

    with connected({"inputs": rows.filter("row")}, error_on_division_by_zero=False) as connection:
        return fetched(connection, f"{converted(expression.sql, connection)} FROM inputs").to_series()


def evaluated(
    expression: Expression, inputs: list[pl.Series], touched: pl.Series, key: str, places: list[Place]
) -> pl.Series:
    """The result on the rows that are `touched`, and null on the others. An error names these `places`."""
    try:
        result = _result(expression, pl.DataFrame({"row": touched} | dict(zip(expression.names, inputs, strict=True))))
    except ValueError as error:
        kinds = ", ".join(f"{name} as {x.dtype}" for name, x in zip(expression.columns, inputs, strict=True))
        reason = f"{error}. This file has {kinds}" if kinds else str(error)
        reason += ", since a cell is no number or date. Correct that cell" if places[0].row else ""
        raise InputError("The input was refused.", [Finding("configuration", reason, key, tuple(places))]) from None
    return result.gather((touched.cum_sum().cast(pl.Int64) - 1).set(~touched, None))


def as_text(result: pl.Series) -> pl.Series:
    if result.dtype.is_numeric():
        return result.cast(pl.Float64).round_sig_figs(15).cast(pl.String).str.strip_suffix(".0")
    return (result.dt.date() if result.dtype == pl.Datetime else result).cast(pl.String)


def as_field(result: pl.Series, field: str, fields: Fields) -> pl.Series:
    """Null where a result is no value for the field. No convention of the file applies to it."""
    if result.dtype.is_numeric() and FIELDS[field] in ("number", "whole"):
        return result.cast(pl.Float64).round_sig_figs(15)
    return fields.of(field).read(without_blanks(as_text(result))).undisputed()
