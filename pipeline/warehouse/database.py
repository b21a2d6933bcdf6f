"""Loads run folders into DuckDB, one transaction each, and removes them."""

import glob
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import duckdb

from pipeline.warehouse.connection import Connection, connect, format_version
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse, replacing
from pipeline.warehouse.migration import add_columns, missing_columns
from pipeline.warehouse.query import loaded_runs, views_of
from pipeline.warehouse.stored_tables import RUN_COLUMNS, RUN_JSON
from pipeline.warehouse.views import quoted, views
from schemas.errors import CadanganError, WarehouseBusyError
from schemas.results import TABLES
from schemas.version import FORMAT_VERSION
from schemas.view_columns import KEPT


@dataclass
class Published:
    loaded: list[str] = field(default_factory=list)
    damaged: list[DamagedRunError] = field(default_factory=list)


@contextmanager
def _transaction(connection: Connection) -> Iterator[None]:
    connection.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):
            connection.rollback()
        raise
    connection.commit()


def _upgrade(connection: Connection) -> None:
    """Makes the tables of a new database, or adds what an older one lacks, in one transaction."""
    if (lacking := missing_columns(connection)) or format_version(connection) != FORMAT_VERSION:
        with _transaction(connection):
            add_columns(connection, lacking)
            _point_views(connection)


def _point_views(connection: Connection) -> None:
    stored = connection.execute("SELECT * FROM store.booked LIMIT 0").description
    every_kept = [name.removeprefix(KEPT) for name, *_ in stored if name.startswith(KEPT)]
    choice = loaded_runs(connection)
    plain, history = views_of(connection, choice, choice.latest), views(None, every_kept, choice.by_date.values())
    for schema, queries in (("main", plain), ("history", history)):
        for name, query in queries.items():
            connection.execute(f"CREATE OR REPLACE VIEW {schema}.{name} AS {query}")


def _load(connection: Connection, run: Run) -> None:
    record = run.record
    number = connection.execute("SELECT coalesce(max(run), 0) + 1 FROM store.runs").fetchall()[0][0]
    for column in record["kept"]:
        connection.execute(f"ALTER TABLE store.booked ADD COLUMN IF NOT EXISTS {quoted(KEPT + column)} VARCHAR")
    for table in TABLES:
        paths = [glob.escape(str(path)) for path in sorted((run.folder / table).glob("*.parquet"))]
        parts = "read_parquet(?, hive_partitioning = false)"
        insert = f"INSERT INTO store.{table} BY NAME SELECT {number} AS run, * FROM {parts}"
        # The largest table loads faster in any order, and it is only ever read through a join.
        connection.execute(f"SET preserve_insertion_order = {table != 'units'}")
        try:
            rows = connection.execute(insert, [paths]).fetchall()[0][0] if paths else 0
        except (duckdb.InvalidInputException, duckdb.BinderException):
            raise DamagedRunError(run.folder) from None
        if rows != record["table_rows"].get(table, 0):
            raise DamagedRunError(run.folder)
    values = {name: record.get(name) for name in RUN_COLUMNS}
    values["completed_at"] = run.listed.completed_at
    values |= {name: json.dumps(record[name], ensure_ascii=False) for name in (*RUN_JSON, "kept")}
    connection.execute(
        f"INSERT INTO store.runs (run, {', '.join(map(quoted, values))}) VALUES (?{', ?' * len(values)})",
        [number, *values.values()],
    )


def check_format(warehouse: Warehouse) -> None:
    """Refuses a warehouse from a newer version, before anything is written to it."""
    warehouse.runs()
    if warehouse.database.exists():
        with suppress(WarehouseBusyError), connect(warehouse.database, read_only=True, seconds=0):
            pass  # If it is busy now, connecting to load it makes the same check.


@contextmanager
def _writing(warehouse: Warehouse) -> Iterator[Connection]:
    """Our own writers queue on a lock, so that the wait for a busy database is spent on other programs only."""
    with warehouse.locked("publish"):
        try:
            warehouse.clear_drafts()
            if not warehouse.database.exists():
                Path(f"{warehouse.database}.wal").unlink(missing_ok=True)
                with replacing(warehouse.database) as draft, connect(draft, read_only=False):
                    pass  # A kill cannot leave half a header this way.
            with connect(warehouse.database, read_only=False) as connection:
                connection.execute("SET memory_limit = '768MB'")
                _upgrade(connection)
                yield connection
                # Closing does this too, but hides a failure, and a copy of the file alone would then lack the run.
                connection.execute("CHECKPOINT")
        except duckdb.Error as error:
            raise CadanganError(
                f"DuckDB could not write {warehouse.database}: {error}\n"
                "The run folders are safe. Put that right, and then run cadangan publish."
            ) from None


def publish(warehouse: Warehouse) -> Published:
    """Loads every run that the database lacks, and makes the database if it is missing."""
    published = Published()
    with _writing(warehouse) as connection:
        present = {run_id for (run_id,) in connection.execute("SELECT run_id FROM store.runs").fetchall()}
        for folder in warehouse.run_folders():
            if folder.name in present:
                continue
            try:
                with _transaction(connection):
                    _load(connection, warehouse.open_run(folder))
                    _point_views(connection)
                published.loaded.append(folder.name)
            except DamagedRunError as error:
                published.damaged.append(error)
        if not published.loaded:  # Restores any of our views that was dropped.
            with _transaction(connection):
                _point_views(connection)
    return published


def remove(warehouse: Warehouse, run_id: str) -> None:
    """Removes a run from the database and then its folder. If stopped in between, the next load restores it."""
    folders = [folder for folder in warehouse.run_folders() if folder.name == run_id]
    unknown = CadanganError(f'There is no run "{run_id}" in {warehouse.folder}. List them: cadangan sql "FROM runs"')
    if not folders and not warehouse.database.exists():
        raise unknown
    with _writing(warehouse) as connection:
        numbers = connection.execute("SELECT run FROM store.runs WHERE run_id = ?", [run_id]).fetchall()
        if not folders and not numbers:
            raise unknown
        with _transaction(connection):
            for (number,) in numbers:
                for table in (*TABLES, "runs"):
                    connection.execute(f"DELETE FROM store.{table} WHERE run = ?", [number])
            _point_views(connection)
        for folder in folders:
            warehouse.discard(folder)
