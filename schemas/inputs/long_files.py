"""Describes a file that has a row for each thing, under a header of known columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from schemas.findings.rules import Rule, Rules, given, readable, whole
from schemas.limits import MAX_AMOUNT

# A column holds `text`, a `date`, a `month_end`, an `amount`, a `number`, a `whole` one, a `rate`, a `flag`, or one
# of a tuple of codes. A month alone is a `month_end`.
Holds = str | tuple[str, ...]

_DATES, _NUMBERS = ("date", "month_end"), ("amount", "number", "whole", "rate")
_TYPES: dict[Holds, Any] = {"flag": pl.Boolean, **dict.fromkeys(_DATES, pl.Date), **dict.fromkeys(_NUMBERS, pl.Float64)}
_UNREADABLE: dict[Holds, str] = {**dict.fromkeys(_DATES, "is not a date"), "flag": "is neither true nor false"}
_LARGEST = 1_000 * MAX_AMOUNT  # An amount here may be a sum over many policies.


def is_month_end(name: str) -> pl.Expr:
    return (pl.col(name) + pl.duration(days=1)).dt.day() == 1


@dataclass(frozen=True)
class Layout:
    required: Mapping[str, Holds]
    optional: Mapping[str, Holds] = field(default_factory=dict)
    key: Sequence[str] = ()  # No two rows may be alike in all of these.
    own_rules: Sequence[Rule] = ()
    positive: Sequence[str] = ()  # Amounts that are seldom negative.
    headers: Mapping[str, str] = field(default_factory=dict)  # For a column, a pattern of its other headers.

    @property
    def columns(self) -> dict[str, Holds]:
        return {**self.required, **self.optional}

    @property
    def amounts(self) -> list[str]:
        return [name for name, holds in self.columns.items() if holds == "amount"]

    @property
    def dates(self) -> list[str]:
        return [name for name, holds in self.required.items() if holds in _DATES]

    @property
    def schema(self) -> dict[str, Any]:
        return {"row": pl.Int64} | {name: _TYPES.get(holds, pl.String) for name, holds in self.columns.items()}

    def _rules_of(self, name: str, holds: Holds) -> list[Rule]:
        rules = [Rule("unreadable", name, readable(name), f"{_UNREADABLE.get(holds, 'is not a number')}. Correct it")]
        if name in self.required:
            rules.append(Rule("missing", name, given(name), "is blank. Fill it in"))
        if isinstance(holds, tuple):
            reason = f"must be one of: {', '.join(holds)}. Correct it, or give its meaning with [input] values"
            rules.append(Rule("unknown_code", name, pl.col(name).is_in(holds), reason))
        if holds == "month_end":
            rules.append(Rule("not_month_end", name, is_month_end(name), "must be the last day of a month"))
        if holds == "whole":
            rules.append(Rule("not_whole", name, whole(name), "is not a whole number. Correct it"))
        if holds in _NUMBERS:
            is_sound = pl.col(name).abs() <= _LARGEST  # NaN is the greatest value in Polars.
            rules.append(Rule("not_finite", name, is_sound, f"must be a number below {_LARGEST:.0e}. Correct it"))
        return rules

    @cached_property
    def rules(self) -> Rules:
        rules = [rule for name, holds in self.columns.items() for rule in self._rules_of(name, holds)]
        if self.key:
            reason = f"is in two rows with the same {', '.join(self.key)}. Keep one"
            rules.append(Rule("repeated", self.key[0], pl.struct(self.key).is_first_distinct(), reason))
        return Rules({name: self.schema[name] for name in self.columns}, [*rules, *self.own_rules])
