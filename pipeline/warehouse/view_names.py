"""Tells Cadangan's views from a user's own tables and views of the same names, which are never replaced or hidden."""

from collections.abc import Container

from pipeline.warehouse.connection import Connection, format_version
from schemas.kinds import IFRS17, KINDS, PROFIT, STUDY, VALUATION
from schemas.results.view_columns import VIEWS, VIEWS_OF_FORMAT_1, VIEWS_OF_FORMAT_2

_SCHEMAS = ("main", "history")
# These formats kept no list of their views. A database with no format has none of ours yet.
_VIEWS_BY_FORMAT = {None: (), 1: VIEWS_OF_FORMAT_1, 2: VIEWS_OF_FORMAT_2}
_KINDS_OF_FORMAT_3 = (VALUATION, PROFIT, IFRS17, STUDY)


def made_by_us(connection: Connection) -> set[str]:
    """The full names under which Cadangan has made a view in this database."""
    version = format_version(connection)
    if version in _VIEWS_BY_FORMAT:
        return {f"{schema}.{view}" for schema in _SCHEMAS for view in _VIEWS_BY_FORMAT[version]}
    return {name for (name,) in connection.execute("SELECT name FROM store.views").fetchall()}


def not_yet_needed(connection: Connection, kinds_of_runs: Container[str]) -> set[str]:
    """The plain views of each newer kind that has no run yet. An older program may make its own under those names."""
    unused = [kind for name, kind in KINDS.items() if name not in _KINDS_OF_FORMAT_3 and name not in kinds_of_runs]
    return {f"main.{view}" for kind in unused for view in kind.tables} - made_by_us(connection)


def record_as_ours(connection: Connection, names: set[str]) -> None:
    if names:
        connection.execute("INSERT INTO store.views SELECT unnest(?)", [sorted(names)])


def taken_by_user(connection: Connection) -> list[str]:
    """The full names of our views under which the user has a table, or a view that we did not make."""
    listed = """
        SELECT lower(table_schema || '.' || table_name), table_type = 'VIEW'
        FROM information_schema.tables WHERE table_catalog = current_database()"""
    is_view, ours = dict(connection.execute(listed).fetchall()), made_by_us(connection)
    wanted = [f"{schema}.{view}" for schema in _SCHEMAS for view in VIEWS]
    return [name for name in wanted if name in is_view and not (is_view[name] and name in ours)]


def taken_notice(name: str) -> str:
    view = name.partition(".")[2]
    elsewhere = f" Cadangan's is history.{view}, which has every run." if name.startswith("main.") else ""
    return (
        f"{name} is a table or a view of your own, so it is left as it is.{elsewhere} "
        "To get Cadangan's view under that name, rename yours and run cadangan publish."
    )
