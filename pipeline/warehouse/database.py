"""Loads run folders into DuckDB, one transaction each, removes them, and keeps its copy of the events."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from pipeline.runtime.progress import progress
from pipeline.warehouse.atomic import replacing
from pipeline.warehouse.choice import signed_text
from pipeline.warehouse.connection import Connection, connect, file_literal, format_version
from pipeline.warehouse.events import DamagedLogError, Event, EventLog, account, now, signings
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.lineage import Lineage, unsign_command
from pipeline.warehouse.lookup import copied_events, loaded_runs
from pipeline.warehouse.migration import add_columns, missing_columns
from pipeline.warehouse.query import view_queries
from pipeline.warehouse.stored_tables import RUN_COLUMNS, RUN_JSON
from pipeline.warehouse.view_names import made_by_us, record_as_ours, taken_by_user, taken_notice
from pipeline.warehouse.views import Relations, quoted, relation
from schemas.errors import CadanganError, WarehouseBusyError
from schemas.kinds import KINDS, kind_of
from schemas.results.study_columns import by_types
from schemas.results.tables import TABLES
from schemas.results.view_columns import BY, KEPT, grouping_columns
from schemas.version import FORMAT_VERSION
from schemas.wording import count_of

Made = dict[str, str]  # The query of each view that this connection has made. No one else can have changed it since.


@dataclass
class Published:
    loaded: list[str] = field(default_factory=list)
    faults: list[CadanganError] = field(default_factory=list)  # None of them stops another run's load.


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


def _upgrade(connection: Connection, made: Made) -> None:
    """Makes the tables of a new database, or adds what an older one lacks, in one transaction."""
    if (lacking := missing_columns(connection)) or format_version(connection) != FORMAT_VERSION:
        ours = made_by_us(connection)
        with _transaction(connection):
            add_columns(connection, lacking)
            record_as_ours(connection, ours - made_by_us(connection))
            _point_views(connection, made)


def _point_views(connection: Connection, made: Made) -> None:
    taken = taken_by_user(connection)
    queries = {view: query for view, query in view_queries(connection).items() if view not in taken}
    for view, query in queries.items():
        if made.get(view) != query:
            connection.execute(f"CREATE OR REPLACE VIEW {view} AS {query}")
    made.update(queries)
    record_as_ours(connection, queries.keys() - made_by_us(connection))


def parquet(folder: Path, table: str) -> str | None:
    """A query for a table of a run's folder, or None if it has no rows."""
    paths = [file_literal(path) for path in sorted((folder / table).glob("[!.]*.parquet"))]
    return f"SELECT * FROM read_parquet([{', '.join(paths)}], hive_partitioning = false)" if paths else None


def rows_to_load(run: Run, table: str) -> str | None:
    """As `parquet`. A run that values nothing may work with a valuation's tables, but they stay in its folder."""
    kind = KINDS[run.kind]
    return parquet(run.folder, table) if kind.has_valuation or table in kind.tables else None


def _own_columns(run: Run) -> dict[str, list[str]]:
    """By table, the columns of text that the run's configuration adds."""
    kind, configuration, kept = KINDS[run.kind], run.record["configuration"], run.record.get("kept", ())
    columns = {table: [BY + name for name in by_types(configuration[run.kind], kept)] for table in kind.grouped_tables}
    if kind.has_valuation:
        grouping = [BY + column for column in grouping_columns(configuration.get("project_by", ()))]
        columns |= {
            "booked": [KEPT + name for name in kept],
            "projected_flows": grouping,
            "projected_policies": grouping,
        }
    return columns


def run_row(run: Run, signing: Event | None) -> dict[str, Any]:
    """A run's row of `store.runs`."""
    record = run.record
    return (
        {name: record.get(name) for name in (*RUN_COLUMNS, "label", "user")}
        | {name: json.dumps(record.get(name, {}), ensure_ascii=False) for name in RUN_JSON}
        | {"kept": json.dumps(record.get("kept", []), ensure_ascii=False)}
        | {"valuation_date": run.valuation_date, "completed_at": run.listed.completed_at}
        | {"digest": run.digest if run.has_hashes else signing and signing.digest}
        | {"signed_by": signing and signing.by, "signed_at": signing and signing.at}
    )


def _insert(connection: Connection, table: str, values: dict[str, Any]) -> None:
    names, marks = ", ".join(map(quoted, values)), ", ".join("?" * len(values))
    connection.execute(f"INSERT INTO store.{table} ({names}) VALUES ({marks})", list(values.values()))


def tables_with_rows(connection: Connection, number: int, older: Relations | None = None) -> set[str]:
    """Those that hold anything of the run with this number. One query is much faster than one for each."""
    each = (f"SELECT '{name}' FROM {relation(name, older or {})} WHERE run = {number}" for name in (*TABLES, "runs"))
    return {name for (name,) in connection.execute(f"SELECT DISTINCT * FROM ({' UNION ALL '.join(each)})").fetchall()}


def _delete(connection: Connection, number: int) -> None:
    for table in sorted(tables_with_rows(connection, number)):
        connection.execute(f"DELETE FROM store.{table} WHERE run = {number}")


def _load(connection: Connection, run: Run) -> None:
    number = connection.execute("SELECT coalesce(max(run), 0) + 1 FROM store.runs").fetchall()[0][0]
    _delete(connection, number)  # Rows are left under that number if a run was deleted from `store.runs` by hand.
    for table, columns in _own_columns(run).items():
        for column in columns:
            connection.execute(f"ALTER TABLE store.{table} ADD COLUMN IF NOT EXISTS {quoted(column)} VARCHAR")
    for table in TABLES:
        parts, expected = rows_to_load(run, table), run.record["table_rows"].get(table, 0)
        insert = f"INSERT INTO store.{table} BY NAME SELECT {number} AS run, * FROM ({parts})"
        # The largest tables load faster in any order, and they are only ever read through a join.
        connection.execute(f"SET preserve_insertion_order = {not table.endswith('units')}")
        try:
            rows = connection.execute(insert).fetchall()[0][0] if parts else 0
        except (duckdb.InvalidInputException, duckdb.BinderException):
            rows = None
        if rows != expected:
            raise DamagedRunError(run.folder, f"{table} does not have its {count_of(expected, 'row')}")
    _insert(connection, "runs", {"run": number} | run_row(run, signings(copied_events(connection)).get(run.id)))


def _copy_events(connection: Connection, log: EventLog) -> None:
    copied = len(copied_events(connection))
    for number, event in enumerate(log.events[copied:], copied + 1):
        _insert(connection, "events", {"number": number} | event._asdict())
        if event.event in ("sign", "unsign"):
            connection.execute(
                "UPDATE store.runs SET signed_by = ?, signed_at = ?, digest = if(format_version = 1, ?, digest) "
                "WHERE run_id = ?",
                [*((event.by, event.at, event.digest) if event.event == "sign" else [None] * 3), event.run_id],
            )


def _record_arrival(log: EventLog, run: Run) -> None:
    """A run is logged when it is first seen, and again if its folder is there after a removal."""
    kinds = [event.event for event in log.events if event.run_id == run.id]
    at, _, day, scenario = run.listed
    if "run" not in kinds:
        log.add(
            Event(at, "run", run.id, run.record.get("user"), None, run.record.get("label"), day, scenario, run.digest)
        )
    elif kinds[-1] == "remove":
        log.add(Event(now(), "restore", run.id, account(), valuation_date=day))


def check_format(warehouse: Warehouse) -> None:
    """Refuses a warehouse from a newer version, before anything is written to it."""
    warehouse.runs()
    if warehouse.database.exists():
        with suppress(WarehouseBusyError), connect(warehouse.database, read_only=True, seconds=0):
            pass  # If it is busy now, connecting to load it makes the same check.


@contextmanager
def _writing(warehouse: Warehouse, made: Made) -> Iterator[Connection]:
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
                _upgrade(connection, made)
                for name in taken_by_user(connection):
                    progress(taken_notice(name))
                yield connection
                # Closing does this too, but hides a failure, and a copy of the file alone would then lack the run.
                connection.execute("CHECKPOINT")
        except duckdb.Error as error:
            raise CadanganError(
                f"DuckDB could not write {warehouse.database}: {error}\n"
                "The run folders are safe. Put that right, and then run cadangan publish."
            ) from None


def _trusted_log(connection: Connection, warehouse: Warehouse) -> EventLog:
    log = warehouse.log()
    log.require(copied_events(connection))
    return log


def _catch_up(connection: Connection, warehouse: Warehouse, log: EventLog | None, made: Made) -> Published:
    """Brings the log up to the folders, and the database up to both. This also mends what a kill left half done."""
    published, present, runs = Published(faults=[*warehouse.sweep()]), loaded_runs(connection).of_every_kind, []
    for folder in warehouse.run_folders():
        try:
            run = warehouse.open_run(folder.name, log.events if log else copied_events(connection))
            if run.id not in present:
                run.check()
            runs.append(run)
        except DamagedRunError as error:
            published.faults.append(error)
    runs.sort(key=lambda run: run.listed)
    if log:
        for run in runs:
            _record_arrival(log, run)

    def finish() -> None:
        if log:
            _copy_events(connection, log)
        _point_views(connection, made)

    for run in (run for run in runs if run.id not in present):
        try:
            with _transaction(connection):
                _load(connection, run)
                finish()
            published.loaded.append(run.id)
        except DamagedRunError as error:
            published.faults.append(error)
    if not published.loaded:  # Also restores any of our views that was dropped.
        with _transaction(connection):
            finish()
    return published


def publish(warehouse: Warehouse) -> Published:
    """Loads every run that the database lacks, and makes the database if it is missing."""
    with _writing(warehouse, made := Made()) as connection:
        try:
            return _catch_up(connection, warehouse, _trusted_log(connection, warehouse), made)
        except DamagedLogError as error:  # The runs are loaded all the same, and logged once that is put right.
            published = _catch_up(connection, warehouse, None, made)
            published.faults.append(error)
            return published


@contextmanager
def recording(warehouse: Warehouse) -> Iterator[tuple[Connection, EventLog]]:
    """The database, brought up to date, and the log to add to. An event has happened once it is in the log."""
    check_format(warehouse)
    with _writing(warehouse, made := Made()) as connection:
        log = _trusted_log(connection, warehouse)
        for run_id in _catch_up(connection, warehouse, log, made).loaded:
            progress(f"Loaded run {run_id}")
        yield connection, log
        with _transaction(connection):
            _copy_events(connection, log)
            _point_views(connection, made)


def remove(warehouse: Warehouse, run_id: str) -> None:
    """Unloads a run, logs that, and deletes its folder. While the folder is there, the next load restores it."""
    unknown = CadanganError(f'There is no run "{run_id}" in {warehouse.folder}. List them: cadangan sql "FROM runs"')
    if not warehouse.run_folders() and not warehouse.database.exists():
        raise unknown
    with recording(warehouse) as (connection, log):
        folders = [folder for folder in warehouse.run_folders() if folder.name == run_id]
        numbers = connection.execute("SELECT run FROM store.runs WHERE run_id = ?", [run_id]).fetchall()
        history = [event for event in log.events if event.run_id == run_id]
        if not folders and not numbers and (not history or history[-1].event == "remove"):
            raise unknown
        if signing := signings(history).get(run_id):
            raise CadanganError(
                f"Run {run_id} was {signed_text(signing)}, and cannot be removed. "
                f"To withdraw that: {unsign_command(run_id)}"
            )
        Lineage(warehouse, log.events).require_unused(run_id)
        with _transaction(connection):
            for (number,) in numbers:
                _delete(connection, number)
            _point_views(connection, Made())
        day, digest = (history[0].valuation_date, history[0].digest) if history else (None, None)
        note = f"{KINDS[kind_of(run_id)].title} at {day}" + (f", digest {digest}" if digest else "") if day else None
        log.add(Event(now(), "remove", run_id, account(), None, note, day))
        for folder in folders:
            warehouse.discard(folder)
