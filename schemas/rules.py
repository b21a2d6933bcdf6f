"""Rules as Pandera checks, and the one way to apply them."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import polars as pl

from schemas.errors import CadanganError

if TYPE_CHECKING:
    import pandera.polars as pa


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition on each row. A null passes: another rule reports what is missing or unreadable."""

    name: str
    field: str
    holds: pl.Expr
    reason: str
    detail: pl.Expr | None = None  # Text that takes the place of {} in the reason. It must hold no policy data.
    shown: pl.Expr | None = None  # What to show in place of the field's own text.


class Rules:
    """A Pandera schema made of rules.

    Every check hangs on one column, even where it reads several. A frame-level check would have Pandera
    turn each failing row into JSON, which takes gigabytes when a whole file is bad.
    """

    def __init__(self, dtypes: Mapping[str, Any], rules: Iterable[Rule]) -> None:
        self.dtypes = dict(dtypes)
        self.rules = {f"{rule.field}:{rule.name}": rule for rule in rules}

    @cached_property
    def schema(self) -> "pa.DataFrameSchema":
        return self._schema(self.rules)

    @cached_property
    def _screen(self) -> "pa.DataFrameSchema":
        """All rules as one check. Pandera spends more on each check than Polars does on 200,000 rows of it."""
        first = next(iter(self.rules.values()))
        return self._schema({"all": replace(first, holds=pl.all_horizontal(x.holds for x in self.rules.values()))})

    def _schema(self, rules: Mapping[str, Rule]) -> "pa.DataFrameSchema":
        import pandera.polars as pa  # Slow to import, and the configuration model needs only the names here.

        def check(name: str, holds: pl.Expr) -> pa.Check:
            return pa.Check(lambda data: data.lazyframe.select(holds), name=name, n_failure_cases=1)

        checks: dict[str, list[pa.Check]] = {field: [] for field in self.dtypes}
        for name, rule in rules.items():
            checks[rule.field].append(check(name, rule.holds))
        return pa.DataFrameSchema(
            {
                field: pa.Column(self.dtypes[field], of_field, nullable=True)
                for field, of_field in checks.items()
                if of_field
            }
        )

    def breaches(self, frame: pl.DataFrame) -> list[tuple[Rule, pl.Series]]:
        """Each broken rule, with the mask of the rows that break it.

        It takes a DataFrame because Pandera skips value checks on a LazyFrame, and it overrides the
        environment variables that would switch Pandera off.
        """
        from pandera.config import ValidationDepth, config_context, get_config_global
        from pandera.errors import SchemaErrorReason, SchemaErrors

        if get_config_global().use_narwhals_backend:
            raise CadanganError("Pandera's narwhals backend reports wrong rows. Unset PANDERA_USE_NARWHALS_BACKEND.")
        try:
            with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
                schema = frame.schema
                if len(self.rules) > 1 and all(schema.get(name) == dtype for name, dtype in self.dtypes.items()):
                    with suppress(SchemaErrors):
                        self._screen.validate(frame, lazy=True)
                        return []
                self.schema.validate(frame, lazy=True)
        except SchemaErrors as errors:
            if any(error.reason_code != SchemaErrorReason.DATAFRAME_CHECK for error in errors.schema_errors):
                raise
            broken = {error.check.name: ~error.check_output.to_series() for error in errors.schema_errors}
            return [(rule, broken[name]) for name, rule in self.rules.items() if name in broken]
        return []


def whole(column: str) -> pl.Expr:
    return pl.col(column).is_finite() & (pl.col(column) == pl.col(column).floor())


def readable(field: str) -> pl.Expr:
    """Readers put a flag `unreadable:FIELD` beside each field, true where its text made no value."""
    return ~pl.col(f"unreadable:{field}")


def given(field: str) -> pl.Expr:
    return pl.col(field).is_not_null() | ~readable(field)
