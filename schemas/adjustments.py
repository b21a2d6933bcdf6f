"""`[[adjust]]`: changes to a portfolio's rows, made after reading and before validation."""

from collections.abc import Collection, Mapping
from datetime import date
from math import isfinite
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.errors import did_you_mean
from schemas.policies import FIELDS
from schemas.section import KeyFault, Name, Number, Section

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


class Adjustment(Section):
    when: dict[Name, Annotated[Test, BeforeValidator(_test)]] = Field(default_factory=dict)
    set: dict[Name, Annotated[Value, BeforeValidator(_value)]] = Field(default_factory=dict)
    scale: dict[Name, Annotated[Number, Field(ge=0)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.set and not self.scale:
            raise KeyFault("set", "is needed, or else scale. Say what changes in the rows that match")
        return self

    @property
    def columns(self) -> list[str]:
        """Those that it tests or changes."""
        return list(dict.fromkeys([*self.when, *self.set, *self.scale]))

    def __str__(self) -> str:
        tests = " and ".join(f"{name} is {_written(test)}" for name, test in self.when.items())
        changes = [f"{name} = {_written(value)}" for name, value in self.set.items()]
        changes += [f"{name} times {_written(factor)}" for name, factor in self.scale.items()]
        return f"{f'where {tests}' if tests else 'in every row'}: {', '.join(changes)}"

    def check_names(self, path: str, keep: Collection[str], names: Mapping[str, Collection[str]]) -> None:
        """`names` holds the products and the bases. The columns under `when` are checked against each file."""
        for column, value in self.set.items():
            if column not in (known := [*FIELDS, *keep]):
                hint = f"To add a column to the results, list it under keep. {did_you_mean(column, known)}"
                raise KeyFault(f"{path}.set.{column}", f"unknown column. {hint}")
            if column in names and value != "" and str(value) not in names[column]:
                hint = did_you_mean(str(value), names[column])
                raise KeyFault(f"{path}.set.{column}", f'there is no {column} "{value}". {hint}')
        for column in self.scale:
            if column not in (numbers := [field for field, kind in FIELDS.items() if kind in ("number", "whole")]):
                raise KeyFault(f"{path}.scale.{column}", f"is no column of numbers. {did_you_mean(column, numbers)}")
