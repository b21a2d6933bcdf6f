"""Rules for the rows of a frame, and the one way to apply them: first the Pandera schemas, and then the rest."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal, NamedTuple

import polars as pl

from schemas.errors import CadanganError

NO_EXCUSE = pl.lit(False)


class Verdict(NamedTuple):
    """What a column of a schema in `schemas.inputs.frames` says of each value, or else of whether it stands twice."""

    schema: Literal["Policies", "MortalityTable", "Curve", "Reserves"]
    column: str
    on_duplicates: bool = False


@dataclass(frozen=True, eq=False)
class Rule:
    """A condition on each row. A null passes: another rule reports what is missing or unreadable."""

    name: str
    field: str
    holds: pl.Expr
    reason: str
    detail: pl.Expr | None = None  # Text that takes the place of {} in the reason. It must hold no policy data.
    shown: pl.Expr | None = None  # What to show in place of the field's own text.
    # With this, a schema finds the faults in `field`, and `holds` only spares those that another rule reports.
    verdict: Verdict | None = None


def _refused(values: pl.Series, verdict: Verdict) -> pl.Series | bool:
    """The mask of the values that a schema refuses, or False. No environment variable can switch Pandera off here."""
    from pandera.config import ValidationDepth, config_context, get_config_global
    from pandera.errors import SchemaErrorReason, SchemaErrors

    from schemas.inputs import frames

    if get_config_global().use_narwhals_backend:
        raise CadanganError("Pandera's narwhals backend reports wrong rows. Unset PANDERA_USE_NARWHALS_BACKEND.")
    column = getattr(frames, verdict.schema).columns[verdict.column]
    if column.nullable and values.null_count() == len(values):
        return False
    try:
        with config_context(validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA):
            column.validate(values.to_frame(verdict.column), lazy=True)
    except SchemaErrors as errors:
        masks = []
        for error in errors.schema_errors:
            if error.reason_code == SchemaErrorReason.CHECK_ERROR:
                raise
            is_duplicate = error.reason_code == SchemaErrorReason.SERIES_CONTAINS_DUPLICATES
            if error.check_output is not None and is_duplicate == verdict.on_duplicates:  # A type's error has no rows.
                masks.append(~error.check_output.to_series())
        return pl.select(pl.any_horizontal(masks)).to_series() if masks else False
    return False


class Rules:
    """`dtypes` are the types that the rules take their fields to have."""

    def __init__(self, dtypes: Mapping[str, Any], rules: Iterable[Rule]) -> None:
        self.dtypes = dict(dtypes)
        self.rules = {f"{rule.field}:{rule.name}": rule for rule in rules}

    def breaches(self, frame: pl.DataFrame) -> list[tuple[Rule, pl.Series]]:
        """Each broken rule, with the mask of the rows that break it."""
        for field in {rule.field for rule in self.rules.values()}:
            if frame[field].dtype != self.dtypes[field]:
                raise TypeError(f"The rules take {field} as {self.dtypes[field]}, but it is {frame[field].dtype}.")
        unmet = {name: ~rule.holds for name, rule in self.rules.items()}
        masks = frame.lazy().with_columns(**unmet).select(list(unmet)).collect(engine="in-memory")
        # Pandera takes milliseconds on any column, so it is asked once, and only where a row has no excuse.
        refused, breaches = cache(lambda field, verdict: _refused(frame[field], verdict)), []
        for rule, mask in zip(self.rules.values(), masks, strict=True):
            if rule.verdict and mask.any():
                mask &= refused(rule.field, rule.verdict)
            if mask.any():
                breaches.append((rule, mask.fill_null(False)))
        return breaches


def whole(column: str) -> pl.Expr:
    return pl.col(column).is_finite() & (pl.col(column) == pl.col(column).floor())


def readable(field: str) -> pl.Expr:
    """Readers put a flag `unreadable:FIELD` beside each field, true where its text made no value."""
    return ~pl.col(f"unreadable:{field}")


def given(field: str) -> pl.Expr:
    return pl.col(field).is_not_null() | ~readable(field)
