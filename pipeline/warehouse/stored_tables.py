"""The tables of the database's schema `store`, with their SQL types. In each, `run` is a run's number."""

from pipeline.warehouse.events import Event
from schemas.results.tables import SQL_TABLES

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

_RUNS = (
    RUN_COLUMNS
    | dict.fromkeys((*RUN_JSON, "kept", "label", "user", "digest", "signed_by"), "VARCHAR")
    | {"signed_at": "TIMESTAMP"}
)
STORED = {name: {"run": "INTEGER"} | columns for name, columns in (SQL_TABLES | {"runs": _RUNS}).items()}
STORED["events"] = (
    {"number": "INTEGER"} | dict.fromkeys(Event._fields, "VARCHAR") | {"at": "TIMESTAMP", "valuation_date": "DATE"}
)
STORED["views"] = {"name": "VARCHAR"}  # Each view that Cadangan has made, as in `main.summary`.
