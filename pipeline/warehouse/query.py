"""Read-only use of the database. This module stays free of Polars, so that a query starts at once."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import duckdb

from pipeline.runtime.progress import progress
from pipeline.warehouse.choice import Choice, Listed
from pipeline.warehouse.connection import Connection, connect, format_version
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import choice_of, loaded_runs
from pipeline.warehouse.view_names import not_yet_needed, taken_by_user, taken_notice
from pipeline.warehouse.views import OwnColumns, Relations, relation, views
from schemas.errors import CadanganError
from schemas.kinds import KINDS, VALUATION, kind_of
from schemas.results.study_columns import by_types
from schemas.results.view_columns import BY, KEPT, grouping_columns
from schemas.version import FORMAT_VERSION

Shown = Mapping[str, str | None]  # The id of the run that each kind's views show. With None, they show nothing.


def _number_and_columns(connection: Connection, run_id: str | None) -> tuple[int, OwnColumns]:
    rows = connection.execute("SELECT run, kept, configuration FROM store.runs WHERE run_id = ?", [run_id]).fetchall()
    if not rows:
        return 0, OwnColumns()
    number, kept, configuration = rows[0]
    return number, OwnColumns(json.loads(kept), grouping_columns(json.loads(configuration).get("project_by", ())))


def _by_columns(connection: Connection, run_ids: Iterable[str | None]) -> dict[str, dict[str, str]]:
    """By kind, the columns that these runs list in `by`. Where two give one different types, it takes the wider."""
    columns = {name: dict[str, str]() for name, kind in KINDS.items() if kind.grouped_tables}
    listed = "SELECT run_id, kept, configuration FROM store.runs WHERE list_contains(?, run_id) ORDER BY run"
    grouped = [run_id for run_id in run_ids if run_id and kind_of(run_id) in columns]
    for run_id, kept, configuration in connection.execute(listed, [grouped]).fetchall() if grouped else ():
        types = columns[kind_of(run_id)]
        for name, sql_type in by_types(json.loads(configuration)[kind_of(run_id)], json.loads(kept)).items():
            known = next((other for other in types if other.lower() == name.lower()), name)
            types[known] = _wider(types.get(known, sql_type), sql_type)
    return columns


def _wider(one: str, other: str) -> str:
    return one if one == other else "DOUBLE" if {one, other} == {"BIGINT", "DOUBLE"} else "VARCHAR"


def _columns_of_all_runs(connection: Connection, choice: Choice) -> OwnColumns:
    def named(table: str, prefix: str) -> list[str]:
        listed = "SELECT column_name FROM duckdb_columns() WHERE schema_name = 'store' AND table_name = ?"
        stored = connection.execute(f"{listed} ORDER BY column_index", [table]).fetchall()
        return [name.removeprefix(prefix) for (name,) in stored if name.startswith(prefix)]

    return OwnColumns(
        named("booked", KEPT), named("projected_flows", BY), _by_columns(connection, choice.of_every_kind)
    )


def _latest(choice: Choice) -> Shown:
    return {kind: choice.of(kind).latest for kind in KINDS} | {VALUATION: choice.latest_with_valuation}


def _named(choice: Choice, name: str) -> Shown:
    """The run of that name, and of each other kind the one that stands for the same date."""
    of_kind = choice.meant_by(name)
    run_id = of_kind.named(name)
    dates = [day for day, standing in of_kind.by_date.items() if standing == run_id]
    day = of_kind.runs[run_id].valuation_date if run_id in of_kind.runs else dates[0]
    shown = {kind: choice.of(kind).by_date.get(day) for kind in KINDS} | {of_kind.kind: run_id}
    return shown | {VALUATION: run_id} if KINDS[of_kind.kind].has_valuation else shown


def views_of(
    connection: Connection, choice: Choice, shown: Shown, relations: Relations | None = None
) -> dict[str, str]:
    """The queries of the plain views, showing these runs."""
    by_kind = {kind: _number_and_columns(connection, run_id) for kind, run_id in shown.items()}
    numbers = {kind: number for kind, (number, _) in by_kind.items()}
    columns = replace(by_kind[VALUATION][1], by=_by_columns(connection, shown.values()))
    return views(numbers, columns, choice.by_date.values(), relations)


def view_queries(connection: Connection, relations: Relations | None = None) -> dict[str, str]:
    """Each of our views as it should be now, by its full name."""
    choice = loaded_runs(connection)
    plain = views_of(connection, choice, _latest(choice), relations)
    history = views(None, _columns_of_all_runs(connection, choice), choice.by_date.values(), relations)
    waiting = not_yet_needed(connection, {*map(kind_of, choice.of_every_kind)})
    return {
        f"{schema}.{name}": query
        for schema, queries in (("main", plain), ("history", history))
        for name, query in queries.items()
        if f"{schema}.{name}" not in waiting
    }


def _older_tables(connection: Connection) -> dict[str, str]:
    if format_version(connection) == FORMAT_VERSION:
        return {}
    from pipeline.warehouse.migration import as_if_upgraded, missing_columns  # These need Polars.

    progress("The database is of an older format. Schema history gains the newer columns with the next run or publish.")
    return as_if_upgraded(missing_columns(connection))


@dataclass(frozen=True)
class Reader:
    """An open database, whose plain views show the runs of these `ids`."""

    connection: Connection
    choice: Choice
    ids: Shown
    older: Relations

    def shown_of(self, kind: str) -> Listed | None:
        return self.choice.of_every_kind.get(self.ids[kind] or "")

    @property
    def shown(self) -> Listed | None:
        return self.shown_of(VALUATION)

    def views(self, instead: Relations) -> dict[str, str]:
        """The plain views' queries, with other relations in place of some tables."""
        return views_of(self.connection, self.choice, self.ids, {**self.older, **instead})

    def relation(self, view: str) -> str:
        """What to read for one of our views, whose name may be the user's own."""
        if view.startswith("history."):
            is_taken = view in taken_by_user(self.connection)
            return f"({view_queries(self.connection, self.older)[view]})" if is_taken else view
        return f"({self.views({})[view]})" if f"main.{view}" in taken_by_user(self.connection) else view

    def rows(self, table: str) -> str:
        """A query for the run's rows of a stored table."""
        number, _ = _number_and_columns(self.connection, self.shown and self.shown.id)
        return f"SELECT * FROM {relation(table, self.older)} WHERE run = {number}"


def _remarks(reader: Reader, known: Choice) -> Iterator[str]:
    """`known` is the whole warehouse's choice, of which the database may lack the latest part."""
    loaded, shown = reader.choice, reader.shown
    if shown and shown.scenario:
        yield f"These results are for the scenario {shown.scenario}, not the base valuation."
    if shown and (kind := kind_of(shown.id)) != VALUATION:
        yield f"The views of a valuation show the {KINDS[kind].noun} {shown.id}, which stands for no date in trend."
    yield from known.remarks(shown.id if shown else None)
    for kind, run_id in reader.ids.items():
        if kind != VALUATION and run_id and (overruled := known.of(kind).overruled(run_id)):
            yield overruled
    if waiting := [run_id for run_id in known.of_every_kind if run_id not in loaded.of_every_kind]:
        yield f"The run {waiting[-1]} is saved but not loaded yet. Load it with cadangan publish."
    if len(loaded.events) < len(known.events):
        yield "The database lacks the latest events, such as a signing. Load them with cadangan publish."


@contextmanager
def reading(warehouse: Warehouse, run: str | None = None) -> Iterator[Reader]:
    """`run` is an id or a valuation date. Without it, the latest run of each kind is shown."""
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
            known = choice_of(warehouse, connection)
            ids = _latest(choice) if run is None else _named(known, run)
            unloaded = [run_id for run_id in ids.values() if run_id and run_id not in choice.of_every_kind]
            if unloaded:
                remedy = "Load it with cadangan publish, or see why with cadangan verify --all"
                raise CadanganError(f"The run {unloaded[0]} is not in the database. {remedy}.")
            reader = Reader(connection, choice, ids, relations)
            taken = taken_by_user(connection)
            is_older = format_version(connection) != FORMAT_VERSION
            waiting = not_yet_needed(connection, ())
            for name, query in reader.views({}).items():
                if f"main.{name}" not in taken and (run or is_older or f"main.{name}" in waiting):
                    connection.execute(f"CREATE TEMPORARY VIEW {name} AS {query}")
            for remark in (*_remarks(reader, known), *map(taken_notice, taken)):
                progress(remark)
            yield reader
    except duckdb.Error as error:
        raise CadanganError(f"The query failed. {error}") from None
