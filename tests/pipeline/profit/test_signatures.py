"""Profits by year, against `profit_oracle` and against what the valuation itself books."""

import random
from datetime import date

import feature_book
import polars as pl
import pytest
from helpers import TODAY, config, policy, value
from hypothesis import given
from hypothesis import strategies as st
from profit_oracle import profit_test
from strategies import FEW

import cadangan

GROSS = {"step": "month", "method": "gross_premium", "mortality": "tmi-2019"}
PRUDENT = {
    "the same": {},
    "unfloored": {"interest": 0.04, "lapse": 0.02, "fund_return": 0.03, "floors": [], "bonus": {"reversionary": 0.01}},
    "floored": {"mortality_multiplier": 1.3, "premium_holiday": 0, "floors": ["surrender_value", "zeroised"]},
}


def profit(rows, configuration, **tests):
    return cadangan.profit(pl.from_dicts(rows, infer_schema_length=None), configuration | {"profit": tests})


def short(row):
    """The oracle's work grows with the square of the term."""
    return row | {"term_months": 130} if "pension" in row["product"] or row["product"] in ("deferred", "par") else row


def two_bases(folder, prudent, **draws):
    configuration, rows = feature_book.book(folder, **draws)
    configuration["bases"]["best"]["expenses"] |= {"initial": 400_000, "initial_share": 0.1}
    configuration["bases"]["prudent"] = configuration["bases"]["best"] | PRUDENT[prudent]
    configuration["products"] = {name: x | {"basis": "best"} for name, x in configuration["products"].items()}
    return configuration | {"defaults": {"channel": "", "daily": ""}}, rows


def agrees_with_the_oracle(configuration, rows, business):
    """`rows` has one policy of each product."""
    result = profit(rows, configuration, test={"business": business, "reserves": "prudent", "discount": 0.11})
    for row, tested in zip(rows, result.profits.to_dicts(), strict=True):
        product, bases, count = configuration["products"][row["product"]], configuration["bases"], row["policy_count"]
        npv, premiums, signature = profit_test(row, product, *bases.values(), TODAY, 0.11, business == "new")
        assert (tested["npv"], tested["premiums_pv"]) == pytest.approx((npv * count, premiums * count), abs=1e-3), row
        years = dict(result.profit_years.filter(product=row["product"])["year", "signature"].rows())
        assert years.keys() <= signature.keys()
        assert [years.get(year, 0) / count for year in signature] == pytest.approx([*signature.values()], abs=1e-3), row


@pytest.mark.slow
@pytest.mark.parametrize(("business", "prudent"), [("new", "floored"), ("in_force", "unfloored")])
def test_every_feature(business, prudent, tmp_path):
    configuration, rows = two_bases(tmp_path, prudent, each=1, seed=len(prudent))
    configuration["products"]["par"]["kind"] = "endowment"
    agrees_with_the_oracle(configuration, [*map(short, rows)], business)


@pytest.mark.slow
@FEW
@given(st.integers(0, 2**32), st.sampled_from(list(PRUDENT)), st.sampled_from(["new", "in_force"]), st.data())
def test_any_policy(tmp_path_factory, seed, prudent, business, data):
    configuration, _ = two_bases(tmp_path_factory.mktemp("book"), prudent, each=0)
    configuration["products"]["par"]["kind"] = "endowment"
    name = data.draw(st.sampled_from(list(configuration["products"])))
    row = feature_book.row(name, configuration["products"][name], random.Random(seed), "A")
    agrees_with_the_oracle(configuration, [short(row)], business)


@pytest.mark.slow
def test_reserves_on_the_experience_leave_no_profit_in_any_year_even_for_heirs_and_spouses(tmp_path):
    configuration, rows = feature_book.book(tmp_path, floors=[])
    rows = [row for row in rows if row["product"] != "group"]  # Renewable business always has a floor.
    result = profit(rows, configuration, same={"business": "in_force", "reserves": "own", "discount": 0.2})
    assert {"died", "paid_up"} <= {row["status"] for row in rows}
    assert result.profit_years["signature"].abs().max() < 1e-4 and result.profit_years["year"].max() > 50


PRODUCTS = {
    "PLAN": {"kind": "endowment", "survival": {3: 0.1}, "guaranteed": {5: 0.3}, "surrender": {"basis": "tariff"}},
    "TERM": {"kind": "term", "return_of_premium": {"maturity": 0.5}},
    "LOAN": {"kind": "term", "loan": {"repayment": "annuity", "rate": 0.12}, "surrender": {"refund": 0.6}},
}
COSTS = {"expenses": {"per_policy": 50_000, "premium_share": 0.03}, "lapse": 0.05}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("product", "reserves"),
    [
        ("PLAN", {"method": "crvm"}),
        ("PLAN", {"step": "month"}),
        ("PLAN", GROSS | COSTS),
        ("TERM", {"method": "gross_premium", "floors": ["zero"]} | COSTS),
        ("LOAN", GROSS | {"floors": ["unearned_premium"]}),
        ("LOAN", {"step": "month", "floors": ["unearned_premium", "surrender_value"]}),
    ],
)
def test_each_years_reserve_is_the_one_that_a_valuation_would_then_book(product, reserves):
    """With no deaths, lapses or interest, a year's profit is the fall in the reserve less any benefit."""
    bases = {
        "nothing": GROSS | {"interest": 0, "mortality_multiplier": 0},
        "tariff": {"mortality": "tmi-2019", "interest": 0.07},
        "held": {"mortality": "tmi-2019", "interest": 0.04} | reserves,
    }
    configuration = config(products={product: PRODUCTS[product] | {"basis": "held"}}) | {"bases": bases}
    row = policy(product=product, issue_date=date(2023, 12, 31), term=6, premium_term=1, gross_premium=9e6)
    days = [date(year, 12, 31) for year in range(2025, 2029)]
    booked = [float(value([row], configuration | {"valuation_date": day}).reserves["reserve"].item()) for day in days]
    if reserves.get("expenses"):  # A valuation stands after the expense that is due on its date.
        booked[1:] = [reserve + 50_000 / (12 if "step" in reserves else 1) for reserve in booked[1:]]
    if product == "LOAN":  # Its floor counts the term still to run in days today, and in months at later dates.
        assert booked[1:] == pytest.approx([4.5e6, 3e6, 1.5e6], rel=0.001)
        booked[1:] = [4.5e6, 3e6, 1.5e6]
    benefits = {"PLAN": [1e7, 0, 3e7, 1e8], "TERM": [0, 0, 0, 4.5e6], "LOAN": [0, 0, 0, 0]}[product]
    expected = [
        opening - paid - closing for opening, paid, closing in zip(booked, benefits, [*booked[1:], 0], strict=True)
    ]
    result = profit(
        [row], configuration, vif={"business": "in_force", "basis": "nothing", "reserves": "held", "discount": 0}
    )
    assert result.profit_years["signature"].to_list() == pytest.approx(expected, abs=0.011)


@pytest.mark.parametrize("reserves", [{}, GROSS])
def test_past_the_last_age_of_the_reserving_basis_the_death_benefit_is_held(reserves):
    law = {"law": "gompertz", "B": 1e-9, "c": 1.01}
    bases = {
        "long": GROSS | {"interest": 0, "mortality": law | {"last_age": 64}},
        "short": reserves | {"interest": 0.1, "mortality": law | {"last_age": 61}},
    }
    configuration = config(products={"WL": {"kind": "whole_life", "basis": "long"}}) | {"bases": bases}
    row = policy(
        product="WL", issue_age=60, issue_date=TODAY, term=None, premium_term=1, sum_assured=1_000, gross_premium=900
    )
    years = profit([row], configuration, new={"reserves": "short", "discount": 0.1}).profit_years
    at_61 = sum(1_000 / 12 * 1.1 ** (-month / 12) for month in range(1, 13)) if reserves else 1_000 / 1.1
    assert years["signature"].to_list() == pytest.approx([0, 900 - at_61, at_61 - 1_000, 0, 0, 0], abs=1e-4)


def test_an_annuity_paid_at_issue_falls_in_year_1_with_the_premium_that_buys_it():
    configuration = config(
        GROSS | {"interest": 0, "mortality_multiplier": 0}, {"A": {"kind": "annuity", "first_payment": 0}}
    )
    row = policy(product="A", issue_date=TODAY, term=2, sum_assured=100, gross_premium=350)
    assert profit([row], configuration, new={"discount": 0}).profit_years["signature"].to_list() == [0, 150, -100]


def test_a_scenario_changes_the_experience_and_not_the_reserves():
    configuration = config(GROSS | COSTS, scenarios={"lighter": {"mortality_scale": 0.7}})
    configuration["bases"]["light"] = configuration["bases"]["b"] | {"mortality_multiplier": 0.7}
    configuration["products"] = {"END": {"kind": "endowment", "basis": "b"}}
    test = {"business": "in_force", "discount": 0.1}
    tests = {
        "one": test | {"scenario": "lighter", "reserves": "own"},
        "two": test | {"basis": "light", "reserves": "b"},
    }
    one, two = profit([policy(gross_premium=4e6)], configuration, **tests).profits["npv"]
    assert one == two > 100_000


@pytest.mark.slow
def test_no_digit_depends_on_the_order_of_the_rows_or_the_size_of_a_batch(tmp_path):
    configuration, rows = two_bases(tmp_path, "floored")
    rows = [row for row in rows if row["product"] in ("covers", "linked", "loan")]
    tests = {x: {"business": x, "reserves": "prudent", "discount": 0.1} for x in ("new", "in_force")}
    first, second = profit(rows, configuration, **tests), profit(rows[::-1], configuration | {"batch_size": 5}, **tests)
    assert first.profit_summary.equals(second.profit_summary) and first.profit_years.equals(second.profit_years)
    assert first.profits.sort("test", "policy_id").equals(second.profits.sort("test", "policy_id"))
