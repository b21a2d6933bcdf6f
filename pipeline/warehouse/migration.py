"""Brings a database of an older format up to date, or reads it as if that had been done.

A new format only adds tables and columns, which are empty and null for the runs before it. So one migration serves
from every older format, it rewrites no row, and it has no reason to touch a user's own tables or views.
"""

from pipeline.warehouse.connection import Connection
from pipeline.warehouse.stored_tables import STORED
from pipeline.warehouse.views import quoted
from schemas.version import FORMAT_VERSION

Lacking = dict[str, dict[str, str]]  # Columns and their types, by table. A table that lacks them all is not there.


def missing_columns(connection: Connection) -> Lacking:
    listed = "SELECT table_name, column_name FROM duckdb_columns() WHERE schema_name = 'store'"
    present = set(connection.execute(listed).fetchall())
    lacking = {
        table: {name: kind for name, kind in columns.items() if (table, name) not in present}
        for table, columns in STORED.items()
    }
    return {table: columns for table, columns in lacking.items() if columns}


def add_columns(connection: Connection, lacking: Lacking) -> None:
    """There are no keys or indexes: they would make a load several times slower."""
    connection.execute("CREATE SCHEMA IF NOT EXISTS store; CREATE SCHEMA IF NOT EXISTS history")
    for table, columns in lacking.items():
        definitions = [f"{quoted(name)} {kind}" for name, kind in columns.items()]
        if columns == STORED[table]:
            connection.execute(f"CREATE TABLE store.{table} ({', '.join(definitions)})")
        else:
            for definition in definitions:
                connection.execute(f"ALTER TABLE store.{table} ADD COLUMN {definition}")
    connection.execute(f"CREATE OR REPLACE TABLE store.format AS SELECT {FORMAT_VERSION} AS version")


def as_if_upgraded(lacking: Lacking) -> dict[str, str]:
    """What the views read in place of each table that lacks something."""
    relations = {}
    for table, columns in lacking.items():
        nulls = ", ".join(f"CAST(NULL AS {kind}) AS {quoted(name)}" for name, kind in columns.items())
        relations[table] = (
            f"(SELECT {nulls} LIMIT 0)" if columns == STORED[table] else f"(SELECT *, {nulls} FROM store.{table})"
        )
    return relations
