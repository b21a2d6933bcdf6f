"""`[[adjust]]`: changes to a portfolio's rows, made after reading and before validation."""

from collections.abc import Collection, Mapping
from datetime import date
from math import isfinite
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from schemas.configuration.expressions import parse
from schemas.configuration.section import KeyFault, Name, Number, Section
from schemas.errors import did_you_mean
from schemas.inputs.policies import FIELDS

Value = bool | str | int | float
Test = list[Value] | dict[str, Value]  # Any of these values, or the range between `from` and `to`.


def _value(value: Any) -> Any:
    """A date becomes text at once, as it would in the manifest."""
    if isinstance(value, date):
        return value.isoformat()[:10]
    if not isinstance(value, Value) or (isinstance(value, float) and not isfinite(value)):
        raise ValueError("must be a text, a number or a date")
    return value


def _test(test: Any) -> Any:
    if isinstance(test, Mapping):
        if not test or not test.keys() <= {"from", "to"}:
            raise ValueError("a range has from, to or both, as in { from = 18, to = 30 }")
        return {end: _value(bound) for end, bound in test.items()}
    if test == []:
        raise ValueError("is an empty list, which no row can match. Give a value")
    return [*map(_value, test if isinstance(test, list | tuple) else [test])]


def _written(value: Value | Test) -> str:
    if isinstance(value, dict):
        return " ".join(f"{end} {_written(bound)}" for end, bound in value.items())
    if isinstance(value, list):
        return " or ".join(map(_written, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value).strip() or "blank"


def _expression(text: str, info: ValidationInfo) -> str:
    """A stored run must open even if today's rules refuse one of its expressions, so it is read with no context."""
    if info.context and (fault := parse(text).fault):
        raise ValueError(fault)
    return text


class Adjustment(Section):
    when: dict[Name, Annotated[Test, BeforeValidator(_test)]] = Field(default_factory=dict)
    set: dict[Name, Annotated[Value, BeforeValidator(_value)]] = Field(default_factory=dict)
    scale: dict[Name, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)
    compute: dict[Name, Annotated[str, AfterValidator(_expression)]] = Field(default_factory=dict)
    exclude: bool = False

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.changed and not self.exclude:
            reason = "is needed, or else scale, compute or exclude. Say what changes in the rows that match"
            raise KeyFault("set", reason)
        if self.exclude and not self.when:
            raise KeyFault("when", "is needed with exclude, or no row would be valued. Say which rows to set aside")
        if twice := [column for column in self.compute if column in self.set]:
            raise KeyFault(f"compute.{twice[0]}", "is also under set. Remove one of the two")
        return self

    @property
    def inputs(self) -> list[str]:
        """The columns that it tests, or that its expressions read."""
        return list(dict.fromkeys([*self.when, *(x for text in self.compute.values() for x in parse(text).columns)]))

    @property
    def changed(self) -> list[str]:
        return list(dict.fromkeys([*self.compute, *self.set, *self.scale]))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.inputs, *self.changed]))

    def __str__(self) -> str:
        tests = " and ".join(f"{name} is {_written(test)}" for name, test in self.when.items())
        changes = [f"{name} = {' '.join(text.split())}" for name, text in self.compute.items()]
        changes += [f"{name} = {_written(value)}" for name, value in self.set.items()]
        changes += [f"{name} times {_written(factor)}" for name, factor in self.scale.items()]
        changes += ["set aside"] if self.exclude else []
        return f"{f'where {tests}' if tests else 'in every row'}: {', '.join(changes)}"

    def check_names(self, path: str, keep: Collection[str], names: Mapping[str, Collection[str]]) -> None:
        """`names` holds the products and the bases. The columns under `when` are checked against each file."""
        for column in (*self.set, *self.compute):
            if column not in (known := [*FIELDS, *keep]):
                hint = f"To add a column to the results, list it under keep. {did_you_mean(column, known)}"
                raise KeyFault(
                    f"{path}.{'set' if column in self.set else 'compute'}.{column}", f"unknown column. {hint}"
                )
        for column, value in self.set.items():
            if column in names and value != "" and str(value) not in names[column]:
                hint = did_you_mean(str(value), names[column])
                raise KeyFault(f"{path}.set.{column}", f'there is no {column} "{value}". {hint}')
        for column in self.scale:
            if column not in (numbers := [field for field, kind in FIELDS.items() if kind in ("number", "whole")]):
                raise KeyFault(f"{path}.scale.{column}", f"is no column of numbers. {did_you_mean(column, numbers)}")
