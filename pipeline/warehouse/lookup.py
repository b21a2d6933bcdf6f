"""Finds the run that a user means. Every command asks `choice_of`, so that they all give one answer."""

from collections.abc import Sequence
from contextlib import suppress

import duckdb

from pipeline.runtime.progress import progress
from pipeline.warehouse.choice import Choice, Listed
from pipeline.warehouse.connection import Connection, connect, format_version
from pipeline.warehouse.events import DamagedLogError, Event
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.views import quoted
from schemas.errors import CadanganError
from schemas.kinds import KINDS, VALUATION, kind_of

_UNCOMPARED = "DuckDB is busy or cannot be read, so the log of signings was not compared with its copy there."


def copied_events(connection: Connection) -> list[Event]:
    """The database's copy of the log. Format 1 has none."""
    if format_version(connection) == 1:
        return []
    listed = f"SELECT {', '.join(map(quoted, Event._fields))} FROM store.events ORDER BY number"
    return [Event(*row) for row in connection.execute(listed).fetchall()]


def loaded_runs(connection: Connection) -> Choice:
    """Among what the database has, for its own views."""
    rows = connection.execute("SELECT completed_at, run_id, valuation_date, scenario FROM store.runs").fetchall()
    return Choice((Listed(*row) for row in rows), copied_events(connection))


def choice_of(warehouse: Warehouse, connection: Connection | None = None) -> Choice:
    """Among all that the folders, the log and the database know. Give the `connection` if the database is open.

    Each of the three remembers what another has lost, so that no run takes the place of a signed one in silence.
    """
    loaded = loaded_runs(connection) if connection else _loaded_unless_busy(warehouse)
    try:
        log = warehouse.log()
        log.require(loaded.events if loaded else [])
        events: Sequence[Event] = log.events
        doubt = _UNCOMPARED if loaded is None and warehouse.database.exists() else None
    except DamagedLogError as error:
        if loaded is None:
            raise
        events, doubt = loaded.events, f"{error} Until then, the database's copy of the log serves."
    runs = (loaded.of_every_kind if loaded else {}) | _in_folders(warehouse, events)
    return Choice(runs.values(), events, doubt)


def _loaded_unless_busy(warehouse: Warehouse) -> Choice | None:
    """This does not wait, since the commands that read the folders are to work while DuckDB is busy."""
    if warehouse.database.exists():
        with suppress(CadanganError, duckdb.Error), connect(warehouse.database, read_only=True, seconds=0) as database:
            return loaded_runs(database)
    return None


def _in_folders(warehouse: Warehouse, events: Sequence[Event]) -> dict[str, Listed]:
    """The log goes first, since it also knows a run whose manifest is damaged."""
    logged = {
        event.run_id: Listed(event.at, event.run_id, event.valuation_date, event.scenario)
        for event in events
        if event.event == "run" and event.valuation_date
    }
    runs = {}
    for run_id in (folder.name for folder in warehouse.run_folders()):
        with suppress(DamagedRunError):
            runs[run_id] = logged.get(run_id) or warehouse.open_run(run_id).listed
    return runs


def no_run_error(warehouse: Warehouse, kind: str = VALUATION) -> CadanganError:
    remedy = f"Make one with cadangan {KINDS[kind].command}, or give --warehouse"
    return CadanganError(f"There is no {KINDS[kind].noun} in {warehouse.folder}. {remedy}.")


def id_of(warehouse: Warehouse, name: str | None, kind: str | None = None, choice: Choice | None = None) -> str:
    """The id of a run by its id or valuation date, or else of the latest run. Without a `kind`, any kind will do."""
    if name and name in (folder.name for folder in warehouse.run_folders()):
        serves_as_valuation = kind == VALUATION and KINDS[kind_of(name)].has_valuation
        if kind not in (None, kind_of(name)) and not serves_as_valuation:
            raise CadanganError(f"Run {name} is of the kind {kind_of(name)}. Name one of the kind {kind}.")
        return name
    choice = choice or choice_of(warehouse)
    choice = choice.of(kind) if kind else choice.meant_by(name)
    if name is not None and (choice.runs or choice.signed):
        return choice.named(name)
    if choice.latest is None:
        raise no_run_error(warehouse, choice.kind)
    return choice.latest


def find_run(warehouse: Warehouse, name: str | None, kind: str | None = VALUATION, choice: Choice | None = None) -> Run:
    """Opens the run that the user named, and says so if another is signed for its date, or if that is in doubt."""
    choice = choice or choice_of(warehouse)
    run = warehouse.open_run(id_of(warehouse, name, kind, choice), choice.events)
    for remark in choice.of(run.kind).remarks(run.id):
        progress(remark)
    return run
