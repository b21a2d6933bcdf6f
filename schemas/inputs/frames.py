"""The Pandera schemas that users import from `cadangan.schemas`, and that the pipeline applies.

They have only Pandera's built-in checks, so `to_yaml` keeps them all. Import this module late, since Pandera is slow.
"""

from dataclasses import dataclass, replace
from typing import Any

import pandera.polars as pa
import polars as pl
from pandera.api.polars.types import PolarsData
from pandera.engines import polars_engine

from schemas.configuration.section import LOWEST_RATE
from schemas.inputs.field import Field, Range
from schemas.inputs.policies import POLICY_FIELDS
from schemas.limits import MAX_AGE, MAX_YEARS
from schemas.results.tables import MAX_BOOKED, RESERVES


@dataclass(frozen=True, repr=False)
class _AnyLike(polars_engine.DataType):
    """Accepts any type that holds such values as `type` does, and changes none. Pandera would make 1.9 into 1."""

    type: Any
    as_text: bool = False  # An id may be a number, and is then made text.

    def coerce(self, data_container: Any) -> pl.LazyFrame:
        frame, name = data_container if isinstance(data_container, PolarsData) else PolarsData(data_container)
        if self.as_text:
            return frame.with_columns(pl.selectors.matches(f"^{name}$").cast(pl.String))
        return frame

    def check(self, pandera_dtype: Any, data_container: Any = None) -> bool:
        if data_container is None:
            return bool(super().check(pandera_dtype))
        found, value = pandera_dtype, pl.col(data_container.key)
        alike = {pl.Date: (pl.Date, pl.Datetime), pl.String: (pl.String, pl.Categorical, pl.Enum)}
        if self.type.is_integer() and found.is_numeric() and not found.is_integer():
            fits = value % 1 == 0
        elif self.type == pl.Date and found == pl.String:
            fits = value.is_null() | value.str.to_date("%Y-%m-%d", strict=False).is_not_null()
        elif (self.type.is_numeric() and found.is_numeric()) or found.base_type() in alike.get(self.type, ()):
            return True
        else:
            return bool(found == pl.Null)
        return bool(data_container.lazyframe.select(fits.all()).collect().item())


class _Schema(pa.DataFrameSchema):
    get_backend = pa.DataFrameSchema.get_backend  # Pandera seeks it by the exact class.

    def validate(self, check_obj: Any, *arguments: Any, **options: Any) -> Any:
        """Collects a LazyFrame, whose values Pandera would pass without looking at them."""
        if isinstance(check_obj, pl.LazyFrame):
            return self.validate(check_obj.collect(), *arguments, **options).lazy()
        if not isinstance(check_obj, pl.DataFrame):
            raise TypeError(f"{self.name} validates Polars frames. Convert yours, as with polars.from_pandas.")
        for name, column in self.columns.items():  # Polars reads a file's blank column as text.
            is_number = isinstance(column.dtype, _AnyLike) and column.dtype.type.is_numeric()
            if is_number and check_obj.schema.get(name) == pl.String and check_obj[name].is_null().all():
                check_obj = check_obj.cast({name: column.dtype.type})
        return super().validate(check_obj, *arguments, **options)


def _column(field: Field, whole: Any = pl.Int64, *, unique: bool = False) -> pa.Column:
    """`coerce` is for a copy that is loaded from YAML, which has plain types. It is set where it loses nothing."""
    dtype = {"date": pl.Date, "number": pl.Float64, "whole": whole}.get(field.kind, pl.String)
    checks = []
    if field.range:
        least, most, closed = field.range
        checks.append(pa.Check.in_range(least, most, closed in ("both", "left"), closed in ("both", "right")))
    if field.codes:
        checks.append(pa.Check.isin(list(field.codes)))
        dtype = pl.String if isinstance(field.codes[0], str) else whole
    if is_id := unique and field.kind == "text":
        checks.append(pa.Check.str_matches(r"\s*\S"))
    accepted: Any = _AnyLike(dtype, as_text=is_id)
    return pa.Column(
        accepted,
        checks,
        nullable=not field.required,
        required=field.required,
        unique=unique,
        coerce=dtype in (pl.String, pl.Float64),
    )


def _result_column(name: str, dtype: Any) -> pa.Column:
    if name in ("policy_id", "sex", "status", "premium_frequency", "policy_count", "sum_assured", "gross_premium"):
        field = POLICY_FIELDS[name]
    elif dtype.is_decimal():
        field = Field("number", range=Range(-MAX_BOOKED, MAX_BOOKED, "none"))
    elif dtype.is_numeric():
        field = Field("whole" if dtype.is_integer() else "number")
    else:
        field = Field("date" if dtype == pl.Date else "text")
    return _column(replace(field, required=name in ("policy_id", "reserve")), dtype, unique=name == "policy_id")


_AGE = Field("whole", range=Range(0, MAX_AGE))

Policies = _Schema(
    {name: _column(field, unique=name == "policy_id") for name, field in POLICY_FIELDS.items()}, name="Policies"
)
MortalityTable = _Schema(
    {
        "sex": _column(replace(POLICY_FIELDS["sex"], required=False)),
        "issue_age": _column(_AGE),  # Of select rates.
        "age": _column(replace(_AGE, required=True)),
        "qx": _column(Field("number", range=Range(0, 1), required=True)),
    },
    unique=["sex", "issue_age", "age"],
    name="MortalityTable",
)
Curve = _Schema(
    {
        "term": _column(Field("number", range=Range(0, MAX_YEARS), required=True), unique=True),
        "rate": _column(Field("number", range=Range(LOWEST_RATE, 1), required=True)),
    },
    name="Curve",
)
Reserves = _Schema({name: _result_column(name, dtype) for name, dtype in RESERVES.items()}, name="Reserves")
