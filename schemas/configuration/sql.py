"""Users' own SQL. DuckDB parses and runs it in memory, where it can reach no file, network or extension."""

import json
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from threading import Timer
from typing import Any

import duckdb
import polars as pl

from schemas import limits
from schemas.errors import did_you_mean

Connection = duckdb.DuckDBPyConnection
Node = dict[str, Any]  # Of DuckDB's own syntax tree.

_DENIED = ("enable_progress_bar", "python_enable_replacements", "autoload_known_extensions", "enable_external_access")
_RUNAWAY = "Check that each join has its condition, and that each recursion ends"
_TOO_DEEP = "has too many operations in one another. Split it"
_MAKE_ROWS = ("range", "generate_series", "unnest")
_PLAIN = r"U?[A-Z]*INT|INTEGER|DOUBLE|FLOAT|DECIMAL\([0-9,]*\)|BOOLEAN|DATE|TIMESTAMP[A-Z_ ]*|VARCHAR|.NULL."
_CLOCK = "current_(date|time|timestamp)|localtime(stamp)?"  # These need no brackets.
_CHANGING = "random|uuid(v[47])?|gen_random_uuid|now|today|ago|(get_)?current_.*|transaction_timestamp"


def _connect(shares: int = 1, **settings: object) -> Connection:
    """One thread adds floats in the same order each time."""
    settings |= {"memory_limit": f"{shares * limits.QUERY_BYTES}B", "temp_directory": ""}
    settings |= {"TimeZone": "UTC", **dict.fromkeys(_DENIED, False), "lock_configuration": True}
    connection = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
    return connection.execute(";".join(f"SET {name} = '{value}'" for name, value in settings.items()))


@cache
def _shared() -> Connection:
    return _connect()


def _rows(sql: str, *parameters: str) -> list[Any]:
    with _shared().cursor() as cursor:
        return cursor.execute(sql, parameters).fetchall()


@cache
def row_functions() -> frozenset[str]:
    """Those that give one value for one row."""
    listed = "SELECT function_name FROM duckdb_functions() WHERE function_type IN ('scalar', 'macro')"
    return frozenset(name for (name,) in _rows(listed))


def check_cases(sql: str) -> None:
    """Comes before parsing. A CASE waits for its first WHEN for as long as its operand lasts."""
    text, is_waiting = sql.encode().upper(), list[bool]()
    for start, _ in duckdb.tokenize(sql):
        word = re.split(rb"\W", text[start : start + 5])[0]
        if word == b"CASE":
            is_waiting.append(True)
        elif word in (b"WHEN", b"END"):
            is_waiting[-1:] = [False] if word == b"WHEN" else []
        if sum(is_waiting) > limits.CASE_DEPTH:
            raise ValueError(f"has more than {limits.CASE_DEPTH} of CASE in one another's operand. Write CASE WHEN …")


def parsed(sql: str, change: Callable[[Node], Node] = lambda node: node) -> Node:
    """One SELECT as a tree. `change` sees each node after those inside it. A ValueError says what is wrong."""
    try:
        tree: Node = json.loads(_rows("SELECT json_serialize_sql(?)", sql)[0][0], object_hook=change)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    if tree["error"] and "position" in tree:
        line = sql.encode()[: int(tree["position"])].count(b"\n") + 1
        raise ValueError(f"has a {tree['error_message']}, in its line {line}. Correct it")
    if tree["error"] or len(tree["statements"]) != 1:
        raise ValueError("must be one SELECT. A PIVOT must list its columns, as in ON fund IN ('EQ', 'FI')")
    return tree


def written(tree: Node) -> str:
    try:
        return str(_rows("SELECT json_deserialize_sql(?)", json.dumps(tree))[0][0])
    except duckdb.SerializationException:
        raise ValueError(_TOO_DEEP) from None


def repeatable(node: Node) -> Node:
    """Refuses what would give another result on another day, or would take too long to plan."""
    name = node.get("function_name") or ".".join(node.get("column_names", ()))
    if node.get("sample") or re.fullmatch(_CHANGING if "function_name" in node else _CLOCK, name.lower()):
        raise ValueError(f"cannot use {name or 'a sample'}, since a run must be repeatable. Remove it")
    if name == "age" and len(node["arguments"]) < 2:
        raise ValueError("cannot use the age as at today, since a run must be repeatable. Give both dates")
    if name == "nullif" and json.dumps(node).count('"function_name": "nullif"') > limits.NULLIF_DEPTH:
        raise ValueError(f"has more than {limits.NULLIF_DEPTH} of nullif in one another. Write CASE WHEN … IN (…)")
    return node


def needs_of(query: str, tables: Collection[str]) -> tuple[list[str], bool]:
    """Which of the tables a query reads, and whether it has `$date`."""
    read, own, parameters = set[str](), set[str](), set[str]()

    def checked(node: Node) -> Node:
        if node.get("type") == "TABLE_FUNCTION" and (name := node["function"]["function_name"]) not in _MAKE_ROWS:
            raise ValueError(f"cannot use {name}, since a query can reach no file. Name the file under [tables]")
        read.update([node["table_name"]] if node.get("type") == "BASE_TABLE" else ())
        own.update(entry["key"].lower() for entry in node.get("cte_map", {}).get("map", ()))
        parameters.update([node["identifier"]] if node.get("class") == "PARAMETER" else ())
        return repeatable(node)

    check_cases(query)
    parsed(query, checked)
    for name in sorted(name for name in read if name.lower() not in (*own, *map(str.lower, tables))):
        raise ValueError(
            f'reads "{name}", but can reach only the files named under [tables]. {did_you_mean(name, tables)}'
        )
    for name in sorted(parameters - {"date"}):
        raise ValueError(f"has ${name}, but only $date is known. Correct it")
    return [name for name in tables if name.lower() in map(str.lower, read)], bool(parameters)


def names_its_columns(query: str) -> bool:
    """Whether it reads only columns that stand in its text, and none by a star, by place or as a whole row."""
    tables, last_names, others = set[str](), set[str](), list[Node]()

    def noted(node: Node) -> Node:
        if node.get("type") == "BASE_TABLE":
            tables.update((node["table_name"].lower(), node["alias"].lower()))
        last_names.update(name.lower() for name in node.get("column_names", ())[-1:])
        is_by_place = node.get("class") == "POSITIONAL_REFERENCE" or node.get("column_name_alias")
        if is_by_place or node.get("class") == "STAR" or node.get("ref_type") == "NATURAL":
            others.append(node)
        return node

    parsed(query, noted)
    return not others and tables.isdisjoint(last_names)


@contextmanager
def connected(tables: Mapping[str, pl.DataFrame], **settings: object) -> Iterator[Connection]:
    """With these tables, and within the limits. Any fault is a ValueError, whose text may quote a cell."""
    shares = 1 + sum(table.height for table in tables.values()) // limits.QUERY_ROWS
    with _connect(shares, **settings) as connection:
        timer = Timer(shares * limits.QUERY_SECONDS, connection.interrupt)
        timer.start()
        try:
            for name, table in tables.items():
                connection.register(name, table.to_arrow(compat_level=pl.CompatLevel.newest()))
            yield connection
        except duckdb.InterruptException:
            raise ValueError(f"passes the limit of {timer.interval:,} seconds. {_RUNAWAY}") from None
        except duckdb.OutOfMemoryException:
            raise ValueError(f"passes the limit of {shares * limits.QUERY_BYTES >> 20:,} MiB. {_RUNAWAY}") from None
        except duckdb.Error as error:
            cause = " ".join(re.split(r"\n(?:\t|LINE )", str(error))[0].split())[:300].rstrip(".")
            raise ValueError(f"cannot be worked out: {cause}. Correct it") from None
        finally:
            timer.cancel()


def fetched(connection: Connection, sql: str, parameters: object = None, *, sort: bool = False) -> pl.DataFrame:
    """The result is stored first, so that it counts toward the limit of memory."""
    names = [name.lower() for name, *_ in connection.execute(f"DESCRIBE {sql}", parameters).fetchall()]
    for name in (name for name in names if names.count(name) > 1):
        raise ValueError(f"gives two columns as {name}. Rename or remove one")
    connection.execute(f'CREATE TEMPORARY TABLE "the result" AS {sql}', parameters)
    result = connection.sql('FROM "the result"' + " ORDER BY ALL" * sort)
    for name, kind in zip(result.columns, result.types, strict=True):
        if not re.fullmatch(_PLAIN, str(kind)):
            raise ValueError(f"gives {kind} as {name}, and not a number, a date or a text. Cast it")
    return pl.DataFrame(result.pl())
