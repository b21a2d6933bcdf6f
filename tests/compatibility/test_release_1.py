"""Both promises to users, held against a warehouse that release 1 wrote and a program written for it."""

import json
import sys
from pathlib import Path

import pytest
from helpers import process
from release_1 import program
from releases import assert_holds, command, described, folder_contents, outcome_of

from schemas.version import FORMAT_VERSION

RELEASE = Path(program.__file__).parent
EXPECTED = json.loads((RELEASE / "expected.json").read_text())

pytestmark = pytest.mark.slow


def assert_as_in_release_1(step):
    assert_holds(program.as_json(outcome_of(step)), EXPECTED[step.__name__])


def test_its_warehouse_is_read_whole_and_left_as_it_is(old):
    before = old.database.read_bytes(), folder_contents()
    assert_as_in_release_1(program.query_the_warehouse)
    assert_as_in_release_1(program.examine_the_runs)
    assert (old.database.read_bytes(), folder_contents()) == before


def test_its_runs_are_reperformed(old):
    assert command("verify", "--all", "--reperform").count("gives the same results") == 3


def test_a_run_that_is_made_from_one_of_its_signed_runs_finds_it_again(old):
    command("sign", "2025-12-31", "--by", "A")
    Path("study.toml").write_text(old.config.read_text() + '\n[study]\nsource = "runs"\nfrom = 2025-12-01\n')
    command("study", "study.toml", "--direct")
    repeated = command("verify", "--kind", "study", "--reperform")
    assert "gives the same results" in repeated and "is not here" not in repeated


def test_a_run_is_added_to_its_warehouse(old):
    folders, reserves = folder_contents(), old.sql("SELECT run_id, policy_id, reserve FROM history.reserves")
    program.value_december_again(command)
    assert folders.items() < folder_contents().items() and len(old.sql("FROM runs")) == 4
    assert set(reserves) < set(old.sql("SELECT run_id, policy_id, reserve FROM history.reserves"))
    old.command("remove", old.sql("SELECT run_id FROM runs")[-1][0]).ok()
    assert_as_in_release_1(program.query_the_warehouse)


def test_its_database_is_rebuilt_from_its_folders(old):
    old.database.unlink()
    assert command("publish").count("Loaded") == 3
    with program.duckdb.connect(old.database) as connection:
        connection.execute(program.OWN_OBJECTS)
    assert_as_in_release_1(program.query_the_warehouse)


def test_its_configuration_gives_the_same_figures(book):
    program.value_the_book(command)
    for step in (program.query_the_warehouse, program.use_the_rest):
        assert_as_in_release_1(step)


def test_the_upgrade_only_adds_and_ends_where_a_new_database_starts(old, example):
    before = described(old)
    newer = "SELECT term, term_months, duration_months, reserve, unfloored_reserve FROM reserves ORDER BY policy_id"
    unupgraded = command("sql", newer, "--format", "json")
    command("publish")
    assert before < described(old) and old.sql("FROM store.format") == [(FORMAT_VERSION,)]
    assert {pair for pair in described(old) ^ described(example) if pair[0].startswith("store.")} == set()
    assert command("sql", newer, "--format", "json") == unupgraded
    first, _, _, leap_day, _, floored, *_ = old.sql(newer)
    assert first[:3] == (20, 240, 117) and first[3] == first[4] and leap_day[2] == 22 and floored[3:] == (0, None)


KILLED = """
import os, sys
from cadangan.cli import main
from pipeline.warehouse import database
def die(connection, made):
    connection.execute("CREATE OR REPLACE VIEW main.reserves AS SELECT 1")
    os._exit(9)
database._point_views = die
main(["publish"])
"""


def test_a_kill_in_the_middle_of_the_upgrade_leaves_the_database_whole(old):
    before = described(old)
    assert process(command=[sys.executable, "-c", KILLED]).status == 9
    assert described(old) == before and old.sql("FROM store.format") == [(1,)]
    command("publish")
    assert old.sql("FROM notes") == [("001", "checked")] and len(old.sql("FROM history.reserves")) == 31
