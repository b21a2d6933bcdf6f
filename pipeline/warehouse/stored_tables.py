"""The tables of the database's schema `store`, with their SQL types. In each, `run` is a run's number."""

from typing import Any

import polars as pl

from pipeline.warehouse.events import Event
from schemas.results import TABLES

_SQL_TYPES: dict[Any, str] = {
    pl.String: "VARCHAR",
    pl.Date: "DATE",
    pl.Int16: "SMALLINT",
    pl.Int32: "INTEGER",
    pl.Int64: "BIGINT",
    pl.Float64: "DOUBLE",
}
RUN_COLUMNS = {
    "run_id": "VARCHAR",
    "valuation_date": "DATE",
    "scenario": "VARCHAR",
    "completed_at": "TIMESTAMP",  # UTC
    **dict.fromkeys(("rows_read", "valued", "excluded", "rejected"), "BIGINT"),
    "version": "VARCHAR",
    "format_version": "INTEGER",
}
RUN_JSON = ("inputs", "configuration", "bases", "packages", "notices")


def _sql_type(dtype: Any) -> str:
    return f"DECIMAL({dtype.precision}, {dtype.scale})" if isinstance(dtype, pl.Decimal) else _SQL_TYPES[dtype]


_OF_RUNS = {name: {column: _sql_type(dtype) for column, dtype in columns.items()} for name, columns in TABLES.items()}
_OF_RUNS["runs"] = (
    RUN_COLUMNS
    | dict.fromkeys((*RUN_JSON, "kept", "label", "user", "digest", "signed_by"), "VARCHAR")
    | {"signed_at": "TIMESTAMP"}
)
STORED = {name: {"run": "INTEGER"} | columns for name, columns in _OF_RUNS.items()}
STORED["events"] = (
    {"number": "INTEGER"} | dict.fromkeys(Event._fields, "VARCHAR") | {"at": "TIMESTAMP", "valuation_date": "DATE"}
)
STORED["views"] = {"name": "VARCHAR"}  # Each view that Cadangan has made, as in `main.summary`.
