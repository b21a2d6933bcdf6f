"""Contracts that are probably misread are warned of, and each remedy ends the warning."""

from datetime import date

import pytest
from helpers import config, policy, value

PRODUCTS = {
    "END": {"kind": "endowment"},
    "WL": {"kind": "whole_life"},
    "NOW": {"kind": "annuity"},
    "MONTHLY": {"kind": "annuity", "payment_frequency": 12},
    "LATER": {"kind": "annuity", "first_payment": 10},
}


def valued(rows, basis=None, **settings):
    numbered = [policy(str(number), **row) for number, row in enumerate(rows, 1)]
    result = value(numbered, config(basis, PRODUCTS, **settings))
    return result.reserves, [(found.rule, *(place.row for place in found.places)) for found in result.warnings]


def terms(*years, **more):
    return [{"term": term, "issue_date": "2025-06-30", **more} for term in years]


def vouching(field, **when):
    return [{"when": when, "scale": {field: 1}}]


def test_terms_that_look_like_months():
    rows = terms(12, 60, 36) + terms(None, product="WL")
    assert valued(rows, batch_size=1)[1] == [("like_months", 2)]
    reserves, warnings = valued(rows, columns={"term_months": "term"})
    assert (reserves["term"].to_list(), warnings) == ([1, 5, 3, None], [])
    reserves, warnings = valued(rows, adjust=vouching("term", product="END"))
    assert (reserves["term"].to_list(), warnings) == ([12, 60, 36, None], [])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rows", "is_warned"),
    [
        (terms(120), True),
        (terms(7, 11, 93), True),
        (terms(None, product="WL", premium_term=60) + terms(None, product="WL", premium_term=36), True),
        (terms(36), False),
        (terms(12, 18, 24), False),
        (terms(10, 20, 36, 40, 99), False),
        (terms(36, issue_age=29) + terms(48, issue_age=17), False),
        (terms(36, end_date="2061-06-30") + terms(48, end_date="2073-06-30"), False),
        (terms(84, 96, product="WL"), False),
        ([{"term": None, "Masa Asuransi (tahun)": years} for years in (12, 36, 60)], False),
    ],
)
def test_only_unlikely_terms_are_taken_for_months(rows, is_warned):
    columns = {"term": "Masa Asuransi (tahun)"} if "Masa Asuransi (tahun)" in rows[0] else {}
    assert [rule for rule, _ in valued(rows, columns=columns)[1]] == ["like_months"] * is_warned


def test_one_column_can_hold_months_for_some_products_and_years_for_others():
    rows = terms(36, 60) + terms(20, product="LATER")
    adjust = [
        {"when": {"product": "END"}, "set": {"term": ""}},
        {"when": {"product": "LATER"}, "set": {"term_months": ""}},
    ]
    reserves, warnings = valued(rows, columns={"term": "term", "term_months": "term"}, adjust=adjust)
    assert (reserves["term"].to_list(), warnings) == ([3, 5, 20], [])


def test_a_gross_premium_of_0_or_far_below_the_net_one():
    """At 5%, 100 million in 20 years takes about 3 million a year."""
    gross, monthly = {"method": "gross_premium"}, {"gross_premium": 300_000, "premium_frequency": 12}
    rows = [monthly, {"gross_premium": 0}, {"gross_premium": 2_000_000}]
    rows += [{"gross_premium": 0, **other} for other in ({"premium_term": 5}, {"status": "paid_up"})]
    assert valued(rows, gross)[1] == [("low_premium", 1), ("zero_premium", 2)]
    assert valued(rows, gross, adjust=vouching("gross_premium", gross_premium=0))[1] == [("low_premium", 1)]
    assert valued(rows)[1] == []
    reserves, warnings = valued([monthly], gross, columns={"instalment_premium": "gross_premium"})
    assert (reserves["gross_premium"][0], warnings) == (3_600_000, [])


def test_a_premium_matters_only_while_an_instalment_is_to_come():
    rows = [{"premium_term_months": months, "premium_frequency": 12, "gross_premium": 0} for months in (70, 71)]
    rows.append(
        {"issue_date": date(2025, 6, 30), "premium_term_months": 12, "premium_frequency": 1, "gross_premium": 0}
    )
    assert valued(rows, {"method": "gross_premium", "step": "month"})[1] == [("zero_premium", 2)]


def test_premiums_that_run_on_after_an_annuity_starts():
    rows = [{"product": name, "premium_term": years} for name, years in (("LATER", 11), ("LATER", 10), ("NOW", 1))]
    assert valued(rows)[1] == [("premiums_after_annuity", 1)]
    assert valued(rows, adjust=vouching("premium_term"))[1] == []
    reserves, warnings = valued(rows, adjust=[{"set": {"premium_term": ""}}])
    assert (reserves["premium_term"].to_list(), warnings) == ([10, 10, 1], [])


def test_a_bare_frequency_may_be_an_annuitys_own():
    rows = [{"product": name, "frequency": 12} for name in ("NOW", "LATER", "END")]
    assert valued(rows)[1] == [("ambiguous_frequency", 1)]
    assert valued(rows, columns={"premium_frequency": "frequency"})[1] == []
    assert valued([{"product": "NOW", "premium_mode": 12}])[1] == []
    reserves, warnings = valued(rows, adjust=[{"when": {"product": "NOW"}, "set": {"premium_frequency": ""}}])
    assert (reserves["premium_frequency"].to_list(), warnings) == ([1, 12, 12], [])
    paid = [{"product": "MONTHLY", "frequency": 12, "issue_date": day} for day in ("2024-12-31", "2025-01-31")]
    assert valued(paid, {"step": "month"})[1] == [
        ("ambiguous_frequency", 2)
    ]  # The first has no premium left to misread.
