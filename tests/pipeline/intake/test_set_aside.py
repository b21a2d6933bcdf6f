"""`exclude = true` takes rows out of the valuation, and still accounts for them."""

from datetime import date

import pytest
from censuses import counted, left, life, studied
from helpers import config, policy, value
from months import DECEMBER, Months, contract

from cadangan import InputError

ASIDE = [{"when": {"system": "old"}, "exclude": True}]


def test_the_rows_are_excluded_and_the_others_are_valued_as_if_alone():
    rows = [policy("A", system="new"), policy("B", system="old"), policy("C", system="old", status="lapsed")]
    result = value(rows, config(adjust=ASIDE))
    assert result.reserves.equals(value([policy("A")]).reserves)
    assert result.excluded.select("policy_id", "reason").rows() == [("B", "set_aside"), ("C", "set_aside")]
    assert "Adjustment 1 touched 2 rows, where system is old: set aside." in result.notices


def test_it_needs_a_test():
    with pytest.raises(InputError, match="is needed with exclude"):
        value([policy()], config(adjust=[{"exclude": True}]))


def test_a_census_leaves_them_out(project):
    died = [left(name, "died", date(2025, 3, 1), system=system) for name, system in (("B", "old"), ("C", "new"))]
    result = studied(project, [life("A", system="new"), *died], adjust=ASIDE)
    assert result.counts == {"rows_read": 3, "exposed": 2, "not_exposed": 1, "rejected": 0}
    assert counted(result, "death", "claims") == [(1,)]


@pytest.mark.slow
def test_the_movement_names_them_and_ifrs_17_does_not_take_them_for_new(tmp_path):
    book = Months(tmp_path, {"TERM": {"kind": "term"}})
    new = [contract(name, "TERM", date(2025, 1, 5), 2e5, system=name) for name in ("new", "old")]
    book.value(DECEMBER, [])
    book.value(DECEMBER + 1, new, adjust=ASIDE)
    book.measure(DECEMBER, DECEMBER + 1).ok()
    assert book.sql("SELECT policy_id FROM ifrs17_members") == [("new",)]
    assert "Excluded as set_aside: an adjustment" in book.command("explain", "old", "--run", "2025-01-31").out
    book.value(DECEMBER + 2, [row | {"system": "old"} for row in new], adjust=ASIDE)
    steps = book.command("compare", "2025-01-31", "2025-02-28", "--format", "json").ok().json()
    assert [step["policies"] for step in steps if step["step"] == "exit_set_aside"] == [1]
