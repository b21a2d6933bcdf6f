"""Describes a file that has a row for each thing, under a header of known columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from schemas.limits import MAX_AMOUNT
from schemas.rules import Rule, Rules, given, readable

# A column holds `text`, a `date`, an `amount`, a `number`, a `rate` or a `flag`, or one of a tuple of codes.
Holds = str | tuple[str, ...]

_TYPES: dict[Holds, Any] = {
    "date": pl.Date,
    "flag": pl.Boolean,
    "amount": pl.Float64,
    "number": pl.Float64,
    "rate": pl.Float64,
}
_UNREADABLE: dict[Holds, str] = {"date": "is not a date", "flag": "is neither true nor false"}
_LARGEST = 1_000 * MAX_AMOUNT  # An amount here may be a sum over many policies.


@dataclass(frozen=True)
class Layout:
    required: Mapping[str, Holds]
    optional: Mapping[str, Holds] = field(default_factory=dict)
    key: Sequence[str] = ()  # No two rows may be alike in all of these.
    own_rules: Sequence[Rule] = ()

    @property
    def columns(self) -> dict[str, Holds]:
        return {**self.required, **self.optional}

    @property
    def schema(self) -> dict[str, Any]:
        return {"row": pl.Int64} | {name: _TYPES.get(holds, pl.String) for name, holds in self.columns.items()}

    def _rules_of(self, name: str, holds: Holds) -> list[Rule]:
        rules = [Rule("unreadable", name, readable(name), f"{_UNREADABLE.get(holds, 'is not a number')}. Correct it")]
        if name in self.required:
            rules.append(Rule("missing", name, given(name), "is blank. Fill it in"))
        if isinstance(holds, tuple):
            rules.append(Rule("unknown_code", name, pl.col(name).is_in(holds), f"must be one of: {', '.join(holds)}"))
        elif _TYPES.get(holds) == pl.Float64:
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
