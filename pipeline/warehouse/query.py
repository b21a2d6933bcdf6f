"""Read-only use of the database. This module stays free of Polars, so that a query starts at once."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from pipeline.progress import progress
from pipeline.warehouse.connection import Connection, connect, format_version
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.views import views
from schemas.errors import CadanganError
from schemas.version import FORMAT_VERSION


def latest_run(connection: Connection, name: str | None = None) -> tuple[int, str | None, list[str]]:
    """The number, scenario and kept columns of the last run, or of the last with this id or valuation date."""
    found = connection.execute(
        "SELECT run, scenario, kept, run_id, valuation_date FROM store.runs ORDER BY completed_at"
    )
    for number, scenario, kept, run_id, day in reversed(found.fetchall()):
        if name in (None, run_id) or (name == str(day) and scenario is None):
            return number, scenario, json.loads(kept)
    if name is not None:
        raise CadanganError(f'No run has the id or valuation date "{name}". List them: cadangan sql "FROM runs"')
    return 0, None, []


def _older_tables(connection: Connection) -> dict[str, str]:
    if format_version(connection) == FORMAT_VERSION:
        return {}
    from pipeline.warehouse.migration import as_if_upgraded, missing_columns  # These need Polars.

    progress("The database is of an older format. Schema history gains the newer columns with the next run or publish.")
    return as_if_upgraded(missing_columns(connection))


@contextmanager
def reading(warehouse: Warehouse, run: str | None = None) -> Iterator[Connection]:
    """A connection whose plain views show the chosen run."""
    if not warehouse.database.exists():
        remedy = (
            "Rebuild it with cadangan publish"
            if warehouse.run_folders()
            else "Make one with cadangan run, or give --warehouse"
        )
        raise CadanganError(f"There is no database at {warehouse.database}. {remedy}.")
    try:
        with connect(warehouse.database, read_only=True) as connection:
            number, scenario, kept = latest_run(connection, run)
            relations = _older_tables(connection)
            for name, query in views(number, kept, relations).items() if run or relations else ():
                connection.execute(f"CREATE TEMPORARY VIEW {name} AS {query}")
            if scenario:
                progress(f"These results are for the scenario {scenario}, not the base valuation.")
            loaded = {run_id for (run_id,) in connection.execute("SELECT run_id FROM store.runs").fetchall()}
            if waiting := [folder.name for folder in warehouse.run_folders() if folder.name not in loaded]:
                progress(f"The run {waiting[-1]} is saved but not loaded yet. Load it with cadangan publish.")
            yield connection
    except duckdb.Error as error:
        raise CadanganError(f"The query failed. {error}") from None
