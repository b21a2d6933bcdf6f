"""What the tests of every earlier release share."""

from pathlib import Path

import pytest
from helpers import cli

from pipeline.warehouse.connection import connect


def command(*arguments):
    return cli(*arguments).ok().out


def outcome_of(step):
    """Of a step that only reads. DuckDB starts once for its many commands, as the database is open meanwhile."""
    with connect(Path("warehouse/valuation.duckdb"), read_only=True):
        return step(command)


def assert_holds(found, expected, where=""):
    """Equal, but for columns that were added after the old ones."""
    if isinstance(expected, dict):
        assert list(found)[: len(expected)] == list(expected), where
        for name, value in expected.items():
            assert_holds(found[name], value, f"{where}/{name}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, pair in enumerate(zip(found, expected, strict=True)):
            assert_holds(*pair, f"{where}/{place}")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-13, abs=1e-6 if abs(expected) > 1 else 1e-7), where
    else:
        assert found == expected, where


def without_columns(found, names):
    if isinstance(found, dict):
        return {name: without_columns(x, names) for name, x in found.items() if name not in names}
    return [without_columns(x, names) for x in found] if isinstance(found, list) else found


def with_floors_in_interest(split):
    """The rows of `compare --split` by product and step. Interest on a floor has moved between these two steps."""
    sums = {}
    for row in split:
        key = f"{row['product']} {row['step'].replace('expected_floors', 'expected_interest')}"
        sums[key] = sums.get(key, 0) + row["amount"]
    return sums


def folder_contents():
    return {path: path.read_bytes() for path in Path("warehouse").glob("*/*/**/*") if path.is_file()}


def described(project):
    listed = "SELECT table_schema || '.' || table_name, column_name || ' ' || data_type FROM information_schema.columns"
    return {pair for pair in project.sql(listed) if not pair[1].startswith(("keep:", "by:"))}
