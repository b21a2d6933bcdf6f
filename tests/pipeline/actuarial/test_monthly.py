"""The monthly step against the plain projection in `monthly_oracle`, and the identities that it must hold."""

from collections import Counter, defaultdict
from datetime import date, timedelta
from itertools import pairwise

import matrix
import polars as pl
import pytest
from helpers import BASIS, TODAY, config, policy, value
from hypothesis import given
from oracle import contract
from oracle_inputs import add_months
from strategies import FEW, books

from schemas.results.view_columns import CASH_FLOWS

MONTHLY = BASIS | {"step": "month"}
GROSS = MONTHLY | {
    "method": "gross_premium",
    "interest": {"spot": {1: 0.05, 10: 0.07}},
    "lapse": {1: 0.2, 2: 0.06},
    "expenses": {"initial": 5e5, "per_policy": {1: 1.2e5}, "premium_share": {1: 0.4, 2: 0.05}, "inflation": 0.03},
}
LOAN = {"kind": "term", "loan": {"repayment": "annuity", "rate": 0.03}}


def size(own):
    return (30 * own.S + 100 * (own.policy.get("gross_premium") or 0) + 1e8) * own.policy.get("policy_count", 1)


def near(expected, own, cents=0.0):
    return pytest.approx(expected, rel=1e-10, abs=1e-11 * size(own) + cents)


def assert_agrees(result, rows, contracts):
    schedules = result.monthly_schedules.collect().partition_by("policy_id")
    expected = defaultdict(Counter)
    for row, own, booked, schedule in zip(rows, contracts, result.reserves.to_dicts(), schedules, strict=True):
        count = booked["policy_count"]
        assert float(booked["reserve"]) == near(own.booked(), own, 0.005)
        assert float(booked["unearned_premium"]) == near(own.unearned() * count, own, 0.005)
        assert float(booked["ceded_reserve"]) == near(own.ceded_reserve(), own, 0.005)
        if "surrender" in own.product:
            assert float(booked["surrender_value"]) == near(own.surrender_value(), own, 0.005)
        assert schedule["month"].to_list() == list(range(own.last + 1))
        for j in {0, own.months, own.last // 2, own.last}:
            found = schedule.row(j, named=True)
            assert found["date"] == add_months(row["issue_date"], j)
            amounts = [found[name] for name in ("premium", "death_benefit", "benefit_due", "reserve")]
            assert amounts == near([own.premium(j), own.claim(j), own.due(j), own.reserve(j)], own)
        for month, amounts in own.cash_flows().items():
            expected[row["product"], month].update({name: count * amount for name, amount in amounts.items()})
    flows = {(flow["product"], flow["month"]): flow for flow in result.monthly_cash_flows.to_dicts()}
    largest = max(contracts, key=size)
    for name in (*CASH_FLOWS, "present_value"):
        keys = sorted(flows.keys() | expected.keys())
        found = [float(flows[key][name]) if key in flows else 0.0 for key in keys]
        assert found == near([expected[key][name] for key in keys], largest, 0.0051), name


def check(rows, configuration):
    products, basis, today = configuration["products"], configuration["bases"]["b"], configuration["valuation_date"]
    result = value(rows, configuration)
    assert_agrees(result, rows, [contract(row, products[row["product"]], basis, today) for row in rows])
    return result


@pytest.mark.slow
@pytest.mark.xdist_group("matrix")
@pytest.mark.parametrize(("method", "interest"), matrix.CASES)
def test_every_feature_on_every_kind_of_interest(method, interest):
    configuration, rows = matrix.book(method, interest)
    assert_agrees(matrix.valued(method, interest), rows, matrix.contracts(configuration, rows))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["net_level", "gross_premium"])
def test_reserves_and_cash_flows_agree_with_the_projection(method):
    @FEW
    @given(books([method], step="month"))
    def agrees(book):
        configuration, rows, contracts = book
        assert_agrees(value(rows, configuration), rows, contracts)

    agrees()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "today"),
    [
        (MONTHLY | {"interest": 0.0, "claims": "udd"}, date(2025, 2, 28)),
        (MONTHLY | {"fractional": "constant_force"}, date(2025, 3, 1)),
        (GROSS | {"interest": {"spot": {1: 0.0}}, "claims": "udd"}, date(2028, 2, 28)),
        (GROSS | {"fractional": "constant_force", "lapse": {1: 0.1, 3: 1.0, 4: 0.1}}, date(2028, 2, 29)),
    ],
)
def test_edges_of_age_term_and_calendar(basis, today):
    life = {"product": "WL", "term": None}
    rows = [
        policy("leap day", issue_date=date(2020, 2, 29), premium_frequency=12),
        policy("month end", issue_date=date(2020, 8, 31), premium_frequency=2),
        policy("issued today", issue_date=today),
        policy("one month", issue_date=today - timedelta(20), product="LOAN", term=None, term_months=1),
        policy("free loan", product="LOAN", term=None, term_months=100, loan_rate=0.0, premium_term_months=18),
        policy("last age at issue", issue_date=add_months(today, -4) - timedelta(9), issue_age=111, **life),
        policy("last month alive", issue_date=add_months(today, -131) - timedelta(9), issue_age=101, **life),
        policy("term past the table", issue_age=100),
    ]
    products = {"END": {"kind": "endowment"}, "WL": {"kind": "whole_life", "guaranteed": {13: 0.5}}, "LOAN": LOAN}
    check([row | {"gross_premium": 3e6} for row in rows], config(basis, products, valuation_date=today))


@pytest.mark.slow
@FEW
@given(books(["net_level"], claims="udd", instalments="udd", floor_at_zero=False))
def test_under_udd_the_monthly_net_level_reserve_is_the_yearly_one_on_each_anniversary(book):
    configuration, rows, contracts = book
    yearly = value(rows, configuration).schedules.collect()
    configuration["bases"]["main"]["step"] = "month"
    monthly = value(rows, configuration).schedules.collect()
    assert monthly.select("policy_id", "t", "age").equals(yearly.select("policy_id", "t", "age"))
    for name in ("benefits_pv", "net_premium", "reserve"):
        assert monthly[name].to_list() == near(yearly[name].to_list(), max(contracts, key=size))


@pytest.mark.slow
@FEW
@given(books(["net_level"], step="month", interest=[0.03, 0.06]))
def test_gross_premium_with_nothing_but_the_net_premium_is_net_level(book):
    configuration, rows, contracts = book
    net = value(rows, configuration)
    configuration["bases"]["main"]["method"] = "gross_premium"
    gross = value([row | {"gross_premium": own.P} for row, own in zip(rows, contracts, strict=True)], configuration)
    for own, one, other in zip(contracts, *(x.reserves["unfloored_reserve"] for x in (net, gross)), strict=True):
        assert float(other) == near(float(one), own, 0.01)


def test_a_reserve_moves_smoothly_across_its_anniversary_but_for_the_payments_due():
    """Policies issued on successive days stand for one policy on successive days."""
    days = [date(2024, 12, 31) - timedelta(n) for n in range(-20, 21)]
    rows = [policy(str(day), issue_date=day, premium_frequency=4, gross_premium=4e6) for day in days]
    reserves = [float(reserve) for reserve in value(rows, config(GROSS)).reserves["reserve"]]
    moves = [then - now for now, then in pairwise(reserves)]
    moves[19] -= 4e6 / 4 * 0.95 - 1.2e5 / 12
    assert max(map(abs, moves)) < 0.001 * min(map(abs, reserves))


def test_a_loans_balance():
    row = policy(product="LOAN", sum_assured=200_000, term=None, term_months=240)
    schedule = value([row], config(MONTHLY, {"LOAN": LOAN})).monthly_schedules.collect()
    assert round(schedule["death_benefit"][12], 2) == 192_588.30


def test_no_cell_splits_by_duration_and_the_views_match_the_api(project):
    rows = [policy(str(n), issue_date=add_months(TODAY, -7 * n), gross_premium=n * 1e6) for n in range(1, 9)]
    project.write(rows, config(GROSS)).run().ok()
    assert project.sql("SELECT count(*) FROM store.cells") == [(1,)]
    result = value(rows, config(GROSS))
    assert project.sql("SELECT * EXCLUDE (scenario) FROM monthly_cash_flows ORDER BY month") == (
        result.monthly_cash_flows.rows()
    )
    assert project.sql("SELECT * EXCLUDE (scenario) FROM monthly_schedules ORDER BY policy_id, month") == (
        result.monthly_schedules.collect().rows()
    )
    assert project.sql("SELECT DISTINCT prospective, fackler, annuity FROM reserve_schedules") == [(None,) * 3]
    assert result.monthly_cash_flows["month_end"][:3].to_list() == [
        date(2026, n + 1, d) for n, d in enumerate((31, 28, 31))
    ]
    by_year = result.monthly_cash_flows.group_by(year=(pl.col("month") - 1) // 12).agg(pl.sum(*CASH_FLOWS)).sort("year")
    assert result.cash_flows.select("year", *CASH_FLOWS).rows() == by_year.rows()
    assert result.cash_flows["year_end"][:2].to_list() == [1, 2]


@pytest.mark.parametrize(
    ("basis", "frequency", "advised"),
    [
        (GROSS | {"step": "year"}, 1, True),
        (GROSS | {"step": "year", "interest": 0.05}, 12, True),
        (GROSS | {"step": "year", "interest": 0.05}, 1, False),
        (GROSS, 12, False),
    ],
)
def test_the_monthly_step_is_recommended_where_years_are_too_coarse(basis, frequency, advised):
    notices = value([policy(gross_premium=1e6, premium_frequency=frequency)], config(basis)).notices
    assert any('Set step = "month"' in notice for notice in notices) == advised
