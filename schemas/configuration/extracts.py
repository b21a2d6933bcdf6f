"""`[[extracts]]`: the files of one source system, with the settings that say how to read them."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator

from schemas.configuration.adjustments import Adjustment
from schemas.configuration.control import Control
from schemas.configuration.joins import Join
from schemas.configuration.reading import InputOptions
from schemas.configuration.section import KeyFault, Name, Section
from schemas.errors import did_you_mean

Cell = str | int | float | date


def _headers(value: Any) -> str | list[str]:
    is_list = isinstance(value, list | tuple) and len(value) > 0 and all(value)
    if not all(isinstance(header, str) and len(header) <= 200 for header in (value if is_list else [value])):
        raise ValueError('must be a header in quotes, a list of headers to join, or "" for none')
    return list(value) if is_list else str(value)


def _paths(value: Any) -> list[str]:
    paths = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(path, Mapping) for path in paths):
        raise ValueError("must name files, so that no policy can be lost unseen. To add a query's columns, use a join")
    return [*map(str, paths)]


Headers = Annotated[str | list[str], PlainValidator(_headers)]
Paths = Annotated[list[str], BeforeValidator(_paths)]
Inheritable = Literal["issue_date", "term", "premium_term", "sum_assured", "policy_count", "loan_rate", "grace_months"]


class Parent(Section):
    """The `extract` that holds each row's base policy, and the column or columns with that policy's `id`."""

    extract: Name
    id: Headers
    paid_up: Literal["lapsed", "in_force", "paid_up"] | None = None  # The status that a paid-up base policy hands down.
    inherit: list[Inheritable] = Field(default_factory=list)

    @property
    def headers(self) -> list[str]:
        return self.id if isinstance(self.id, list) else [self.id]


class Extract(Section):
    name: Name
    portfolio: Annotated[Paths, Field(min_length=1)]
    prefix: Annotated[str, Field(max_length=100)] = ""
    parent: Parent | None = None
    columns: dict[str, Headers] = Field(default_factory=dict)
    values: dict[str, dict[str, Cell]] = Field(default_factory=dict)
    defaults: dict[str, Cell] = Field(default_factory=dict)
    input: InputOptions = Field(default_factory=InputOptions)
    ignore: list[Name] | None = None
    control: Control | None = None
    adjust: list[Adjustment] = Field(default_factory=list)
    join: list[Join] = Field(default_factory=list)


def generations(extracts: Sequence[Extract]) -> dict[str, int]:
    """By name, how many parents each extract has above it. Refuses a doubled name, an unknown parent and a circle."""
    named: dict[str, Extract] = {}
    for extract in extracts:
        if named.setdefault(extract.name, extract) is not extract:
            raise KeyFault(f"extracts.{extract.name}.name", "is the name of two extracts. Rename one")
    return {name: len(_line_of(name, named)) - 1 for name in named}


def _line_of(name: str, named: Mapping[str, Extract]) -> list[str]:
    line = [name]
    while parent := named[line[-1]].parent:
        key = f"extracts.{line[-1]}.parent.extract"
        if parent.extract not in named:
            raise KeyFault(key, f'there is no extract "{parent.extract}". {did_you_mean(parent.extract, named)}')
        if parent.extract in line:
            circle = " has the parent ".join([*line[line.index(parent.extract) :], parent.extract])
            raise KeyFault(key, f"goes in a circle: {circle}. Remove one of them")
        line.append(parent.extract)
    return line
