"""Both promises to users, held against a warehouse that release 2 wrote and a program written for it."""

import json
from pathlib import Path

import duckdb
import pytest
from release_2 import program
from releases import assert_holds, command, described, folder_contents, outcome_of, with_floors_in_interest

from schemas.version import FORMAT_VERSION

RELEASE = Path(program.__file__).parent
# The program's user has a table and a view whose names later became ours. In a new database, ours are there first.
AS_IF_FIRST = """DROP VIEW present_values; DROP VIEW provisions;
    DELETE FROM store.views WHERE name IN ('main.present_values', 'main.provisions');"""
EXPECTED = json.loads((RELEASE / "expected.json").read_text())
CORRECTED_STEPS = ("expected_interest", "expected_floors")

pytestmark = pytest.mark.slow


def assert_as_in_release_2(*steps):
    for step in steps:
        found, expected = program.as_json(outcome_of(step)), dict(EXPECTED[step.__name__])
        if "split" in expected:
            splits = [found.pop("split"), expected.pop("split")]
            assert_holds(*([row for row in rows if row["step"] not in CORRECTED_STEPS] for rows in splits))
            assert with_floors_in_interest(splits[0]) == pytest.approx(with_floors_in_interest(splits[1]), abs=0.005)
        assert_holds(found, expected)


def test_its_warehouse_is_read_and_reperformed_whole_and_left_as_it_is(old):
    log = old.warehouse / "events.jsonl"
    before = old.database.read_bytes(), log.read_bytes(), folder_contents()
    assert_as_in_release_2(program.query_the_warehouse, program.query_what_was_corrected, program.examine_the_runs)
    assert (old.database.read_bytes(), log.read_bytes(), folder_contents()) == before


def test_a_run_is_added_to_its_warehouse_and_the_signed_one_stands(old, example):
    folders, columns, trend = folder_contents(), described(old), old.sql("FROM trend")
    command("run", "valuation.toml", "--direct")
    assert folders.items() < folder_contents().items() and old.sql("FROM trend") == trend
    assert columns <= described(old) and old.sql("FROM store.format") == [(FORMAT_VERSION,)]
    assert {pair for pair in described(old) ^ described(example) if pair[0].startswith("store.")} == set()
    assert command("verify", "--all").count("The database matches its files") == 5
    for query in program.QUERIES:
        assert_holds(program.as_json(program.sql(command, query)), EXPECTED["query_the_warehouse"][query])


def test_its_database_is_rebuilt_from_its_folders_and_its_log(old):
    old.database.unlink()
    assert command("publish").count("Loaded") == 4
    with duckdb.connect(old.database) as connection:
        connection.execute(AS_IF_FIRST + program.OWN_OBJECTS)
    assert_as_in_release_2(program.query_the_warehouse, program.query_what_was_corrected)


def test_its_configuration_gives_the_same_figures(book, monkeypatch):
    monkeypatch.setattr(program, "OWN_OBJECTS", AS_IF_FIRST + program.OWN_OBJECTS)
    program.value_the_book(command)
    assert_as_in_release_2(program.query_the_warehouse, program.use_the_rest)


def test_what_it_valued_wrongly_is_reperformed_its_way_and_a_new_run_shows_a_change_of_basis(old):
    assert "conventions of Cadangan 0.2.0" in command("verify", "--run", "2025-06-30", "--reperform")
    for policy in ("C1", "C2", "C3"):
        assert "This version computes" not in command("explain", policy, "--run", "2025-06-30")
    ((earlier,),) = old.sql("SELECT run_id FROM runs WHERE valuation_date = '2025-06-30'")
    command("run", "corrected.toml", "--direct")
    assert "conventions" not in command("verify", "--reperform")
    result = old.command("compare", earlier, "2025-06-30", "--format", "json").ok()
    moved = {(row["product"], row["step"]) for row in result.json() if row["amount"] and "ing" not in row["step"]}
    assert moved == {(product, "basis_change") for product in ("PENSION", "DEFERRED", "RISING")}
    assert "while_paying" in result.err
