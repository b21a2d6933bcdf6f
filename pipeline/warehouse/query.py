"""Read-only use of the database. This module stays free of Polars, so that a query starts at once."""

import json
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from pipeline.progress import progress
from pipeline.warehouse.choice import Choice, Listed
from pipeline.warehouse.connection import Connection, connect, format_version
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.views import Relations, views
from schemas.errors import CadanganError
from schemas.version import FORMAT_VERSION


def loaded_runs(connection: Connection) -> Choice:
    rows = connection.execute("SELECT completed_at, run_id, valuation_date, scenario FROM store.runs").fetchall()
    return Choice(Listed(*row) for row in rows)


def views_of(
    connection: Connection, choice: Choice, run_id: str | None, relations: Relations | None = None
) -> dict[str, str]:
    """The queries of the plain views, showing this run. With None, they show nothing."""
    found = connection.execute("SELECT run, kept, run_id FROM store.runs").fetchall()
    number, kept = next((row[:2] for row in found if row[2] == run_id), (0, "[]"))
    return views(number, json.loads(kept), choice.by_date.values(), relations)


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
            choice, relations = loaded_runs(connection), _older_tables(connection)
            shown = choice.latest if run is None else choice.named(run)
            for name, query in views_of(connection, choice, shown, relations).items() if run or relations else ():
                connection.execute(f"CREATE TEMPORARY VIEW {name} AS {query}")
            if shown and (scenario := choice.runs[shown].scenario):
                progress(f"These results are for the scenario {scenario}, not the base valuation.")
            if waiting := [folder.name for folder in warehouse.run_folders() if folder.name not in choice.runs]:
                progress(f"The run {waiting[-1]} is saved but not loaded yet. Load it with cadangan publish.")
            yield connection
    except duckdb.Error as error:
        raise CadanganError(f"The query failed. {error}") from None
