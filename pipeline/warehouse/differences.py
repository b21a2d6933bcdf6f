"""Finds the rows in which two tables differ: the database and a run's files, or those and a re-performance."""

import json
from collections.abc import Sequence
from typing import Any

from pipeline.warehouse.connection import Connection
from pipeline.warehouse.database import rows_to_load, run_row, tables_with_rows
from pipeline.warehouse.events import Event, signings
from pipeline.warehouse.folders import Run
from pipeline.warehouse.migration import as_if_upgraded, missing_columns
from pipeline.warehouse.query import view_queries
from pipeline.warehouse.view_names import made_by_us, taken_by_user
from pipeline.warehouse.views import quoted, relation
from schemas.results.tables import TABLES
from schemas.wording import count_of

REBUILD = "Move the database away, and rebuild it with cadangan publish"


def differing(
    connection: Connection, first: str | None, second: str | None, tolerance: float = 0, least: float = 1
) -> str | None:
    """Says how two queries' rows differ, in any order. None is a table with no rows, and a column it lacks is null.

    With a `tolerance`, doubles may differ by that share of their size, or of `least` if they are smaller.
    """
    sides = [f"SELECT *, {sign} AS _side FROM ({query})" for sign, query in ((1, first), (-1, second)) if query]
    if not sides:
        return None
    both = " UNION ALL BY NAME ".join(sides)
    described = connection.execute(f"FROM ({both}) LIMIT 0").description
    types = {name: str(kind) for name, kind, *_ in described if name != "_side"}
    near = [name for name, kind in types.items() if tolerance and kind == "DOUBLE"]
    exact = [quoted(name) for name in types if name not in near]
    tests = ["sum(_side) <> 0"] + [
        f"count({x}) NOT IN (0, count(*)) OR min({x}) <> max({x}) "
        f"AND NOT max({x}) - min({x}) <= {tolerance} * greatest({least}, least(abs(min({x})), abs(max({x}))))"
        for x in map(quoted, near)
    ]
    example = next((quoted(name) for name in ("policy_id", "product", "group_id") if name in types), "NULL")
    unmatched = (
        f"SELECT sum(_side) AS side, min({example}) AS example FROM ({both}) "
        f"GROUP BY {', '.join(exact)} HAVING {' OR '.join(tests)}"
    )
    # A changed row is unmatched once on each side.
    count = "greatest(count_if(side > 0), count_if(side < 0)) + count_if(side = 0)"
    ((rows, name),) = connection.execute(f"SELECT {count}, min(example) FROM ({unmatched})").fetchall()
    if not rows:
        return None
    return count_of(rows, "row") + (f', as of "{name}"' if name is not None else "")


def run_faults(connection: Connection, run: Run, events: Sequence[Event]) -> list[str]:
    """How the database differs from a run's files. `events` are those that it has."""
    older = as_if_upgraded(missing_columns(connection))
    expected = run_row(run, signings(events).get(run.id))
    listed = f"SELECT run, {', '.join(map(quoted, expected))} FROM {relation('runs', older)} WHERE run_id = ?"
    if not (rows := connection.execute(listed, [run.id]).fetchall()):
        return ["The database does not have this run. Load it with cadangan publish."]
    number, *in_database = rows[0]
    parts = [f"runs ({name})" for name, value in zip(expected, in_database, strict=True) if value != expected[name]]
    twins = connection.execute("SELECT count(*) FROM store.runs WHERE run = ? OR run_id = ?", [number, run.id])
    if twins.fetchall() != [(1,)]:
        parts.append("runs (it is there twice)")
    filled = tables_with_rows(connection, number, older)
    for table in TABLES:
        loaded = f"SELECT * EXCLUDE (run) FROM {relation(table, older)} WHERE run = {number}"
        if difference := differing(connection, loaded if table in filled else None, rows_to_load(run, table)):
            parts.append(f"{table} ({difference})")
    return [f"The database differs from the files in {', '.join(parts)}. {REBUILD}."] if parts else []


def _respelt(connection: Connection, queries: Sequence[str]) -> list[str]:
    """As DuckDB spells a stored view."""
    spelling = "SELECT json_deserialize_sql(json_serialize_sql(unnest(?::VARCHAR[])))"
    return [text for (text,) in connection.execute(spelling, [queries]).fetchall()]


def _meaning(connection: Connection, query: str) -> object:
    """Its syntax tree, which is the same even where DuckDB has two spellings."""

    def essentials(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        return {key: sorted(x, key=str) if key == "exclude_list" else x for key, x in pairs if "location" not in key}

    ((tree,),) = connection.execute("SELECT json_serialize_sql(?::VARCHAR)", _respelt(connection, [query])).fetchall()
    return json.loads(tree, object_pairs_hook=essentials)


def view_faults(connection: Connection) -> list[str]:
    """Of a database in today's format."""
    listed = "SELECT schema_name || '.' || view_name, sql FROM duckdb_views() WHERE NOT internal"
    stored = dict(connection.execute(listed).fetchall())

    def is_as_made(view: str, query: str) -> bool:
        head, _, body = stored.get(view, "").partition(" AS ")
        if not body or "(" in head:  # A list of names after the view's own would rename its columns.
            return False
        return body == f"{query};" or _meaning(connection, body) == _meaning(connection, query)

    ours, taken, queries = made_by_us(connection), taken_by_user(connection), view_queries(connection)
    respelt = zip(queries, _respelt(connection, [*queries.values()]), strict=True)
    changed = [view for view, query in respelt if view not in taken and not is_as_made(view, query)]
    faults = []
    if changed:
        remedy = "Restore them with cadangan publish"
        faults.append(f"These views are not as this version makes them: {', '.join(changed)}. {remedy}.")
    if replaced := [view for view in taken if view in ours]:
        remedy = "Rename the tables, and run cadangan publish"
        faults.append(f"Tables have taken the place of these views: {', '.join(replaced)}. {remedy}.")
    return faults
