"""Both promises to users, held against a warehouse that release 3 wrote and a program written for it.

What release 3 stored must read and re-perform whole. A new run must give its figures too, but for those that later
releases correct on purpose. These keep their shape, and the tests of each correction hold their values.
"""

import json
from pathlib import Path

import pytest
from release_3 import program
from releases import (
    assert_holds,
    command,
    described,
    folder_contents,
    outcome_of,
    with_floors_in_interest,
    without_columns,
)

from schemas.version import FORMAT_VERSION

RELEASE = Path(program.__file__).parent
EXPECTED = json.loads((RELEASE / "expected.json").read_text())

UNCHANGED = (program.query_the_valuation, program.query_the_profits, program.query_ifrs17_from_cash_flows)
STORED = (
    *(program.query_the_warehouse, *UNCHANGED, program.query_ifrs17_from_policies),
    *(program.query_the_study_of_a_census, program.query_the_study_of_runs),
)
INTERVALS = ("rate_low", "rate_high", "ae_low", "ae_high")

pytestmark = pytest.mark.slow


def outcome(step):
    return program.as_json(outcome_of(step)), EXPECTED[step.__name__]


def assert_as_in_release_3(*steps, but=()):
    for step in steps:
        assert_holds(*(without_columns(x, but) for x in outcome(step)), step.__name__)


def assert_same_shape(found, expected):
    """Each view that had rows still has some, and they start with the same columns."""
    for name, rows in expected.items():
        if isinstance(rows, list) and rows:
            assert list(found[name][0])[: len(rows[0])] == list(rows[0]), name


def assert_same_movement():
    assert_as_in_release_3(program.compare_the_months)
    found, expected = outcome(program.split_the_movement)
    assert_same_shape(found, expected)
    found, expected = (with_floors_in_interest(x["split"]) for x in (found, expected))
    assert found == pytest.approx(expected, abs=0.005)


def test_its_warehouse_is_read_and_reperformed_whole_and_left_as_it_is(old):
    log = old.warehouse / "events.jsonl"
    before = old.database.read_bytes(), log.read_bytes(), folder_contents()
    assert_as_in_release_3(*STORED, program.examine_the_runs)
    assert_same_movement()
    assert (old.database.read_bytes(), log.read_bytes(), folder_contents()) == before


def test_january_opens_on_the_december_that_it_signed(old, example):
    folders, columns = folder_contents(), described(old)
    december = outcome_of(program.query_ifrs17_from_policies)
    found, expected = program.as_json(program.go_on_to_january(command)), EXPECTED["go_on_to_january"]
    assert_same_shape(found, expected)
    assert_holds(found["summary"], expected["summary"])
    opening = [row for row in found["ifrs17_balances"] if row["as_at"] == program.DECEMBER]
    closed = {row["group_id"]: row for row in december["ifrs17_balances"] if row["as_at"] == program.DECEMBER}
    assert_holds([row for row in opening if row["group_id"] in closed], list(closed.values()))

    assert folders.items() < folder_contents().items() and columns <= described(old)
    assert old.sql("FROM store.format") == [(FORMAT_VERSION,)]
    assert {pair for pair in described(old) ^ described(example) if pair[0].startswith("store.")} == set()
    assert_as_in_release_3(program.query_ifrs17_from_policies)
    assert old.sql("FROM capital") == [("paid up", 250)]
    corrected = "FROM history.ifrs17_changes SELECT group_id WHERE abs(corrections) > 0.01 AND period_end = '{}'"
    assert [group.split("/")[0] for (group,) in old.sql(corrected.format(program.JANUARY))] == ["linked"] * 2
    command("report", "january.html", "--kind", "ifrs17")
    assert "You may need to restate" in Path("january.html").read_text(encoding="utf-8")
    command("verify", "--all")
    repeated = command("verify", "--kind", "ifrs17", "--run", program.DECEMBER, "--reperform")
    assert "has been corrected: projecting its cash flows from the policies" in repeated
    command("verify", "--kind", "ifrs17", "--run", program.JANUARY, "--reperform")


def test_its_database_is_rebuilt_from_its_folders_and_its_log(old):
    old.database.unlink()
    assert command("publish").count("Loaded") == 7
    assert command("verify", "--all").count("The database matches its files") == 7
    assert old.sql("SELECT label FROM runs WHERE signed_by IS NOT NULL") == [("December",), ("From policies",)]
    assert_as_in_release_3(program.query_the_study_of_runs)


def test_its_configurations_give_the_same_figures(book):
    program.value_the_book(command)
    assert_as_in_release_3(program.query_the_warehouse, *UNCHANGED, program.compare_the_months)
    assert_as_in_release_3(program.query_the_study_of_a_census, program.use_the_functions, but=INTERVALS)
    for step in (program.query_the_study_of_runs, program.query_ifrs17_from_policies):
        assert_same_shape(*outcome(step))
