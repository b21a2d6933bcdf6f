"""`parent.inherit` gives a rider what it would have if its own file said so."""

from datetime import date

import pytest
from riders import ISSUED, base, rider, write

import cadangan

LATER = date(2025, 1, 1)


def valued(project, of_base, own, inherit=()):
    row = {name: cell for name, cell in rider("R", "B", **own).items() if cell is not None}
    return cadangan.value(None, write(project, [base("B", **of_base)], [row], {"inherit": list(inherit)}).config)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("of_base", "own", "meant"),
    [
        ({}, {}, {"issue_date": ISSUED, "term": 20, "sum_assured": 1e8}),
        ({"policy_count": 3}, {}, {"policy_count": 3}),
        ({"premium_term": 5}, {}, {"premium_term": 5}),
        ({"premium_term": 15}, {}, {"premium_term": 10}),
        ({"term": 8, "gross_premium": 1.2e7}, {}, {"premium_term": 8}),
        ({"premium_term": 5}, {"issue_date": LATER}, {"term": 18, "premium_term": 3}),
        ({"term": None, "end_date": date(2043, 1, 1)}, {"issue_date": LATER}, {"term": 18}),
    ],
)
def test_the_rider_is_valued_as_if_its_file_gave_the_facts(project, of_base, own, meant):
    inherited = valued(project, of_base, own | dict.fromkeys(meant), meant)
    assert inherited.reserves.equals(valued(project, of_base, own | meant).reserves)
    assert inherited.reserves.height == 2 and inherited.warnings == ()


def test_a_column_of_its_own_stands(project):
    assert valued(project, {}, {}, ["term"]).reserves["term"].to_list() == [20, 10]


@pytest.mark.parametrize(
    ("inherit", "words"), [([], "issue_date.*has no column for it"), (["issue_day"], "inherit.*issue_date")]
)
def test_nothing_is_inherited_unasked(project, inherit, words):
    with pytest.raises(cadangan.InputError, match=f"(?s){words}"):
        valued(project, {}, {"issue_date": None}, inherit)
