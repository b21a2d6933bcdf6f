"""The engine against the plain summation in `oracle`, and the identities that the methods must hold."""

from datetime import date

import pytest
from helpers import BASIS, TODAY, config, policy, value
from hypothesis import given, settings
from oracle import Contract
from strategies import FEW, NET_METHODS, books


def near(expected, contract, cents=0.0):
    scale = max(contract.S, contract.benefits(0), abs(expected)) + 100 * contract.policy.get("gross_premium", 0)
    return pytest.approx(expected, abs=1e-9 * scale * contract.policy.get("policy_count", 1) + cents)


def schedules_of(result):
    return [rows.to_dicts() for rows in result.schedules.collect().partition_by("policy_id")]


def assert_agrees(result, contracts):
    for contract, booked, rows in zip(contracts, result.reserves.to_dicts(), schedules_of(result), strict=True):
        assert float(booked["reserve"]) == near(contract.booked(), contract, 0.005)
        assert float(booked["ceded_reserve"]) == near(contract.ceded_reserve(), contract, 0.005)
        assert (booked["duration"], booked["issue_age"]) == (contract.duration, contract.age())
        if contract.policy.get("status") == "died":
            assert all(row["reserve"] == near(contract.guaranteed_value(row["t"]), contract) for row in rows)
            continue
        assert booked["method"] == contract.modification()[0]
        assert float(booked["net_premium"]) == near(contract.P, contract, 0.005)
        assert float(booked["unearned_premium"]) == near(contract.unearned() * booked["policy_count"], contract, 0.005)
        if "surrender" in contract.product:
            assert float(booked["surrender_value"]) == near(contract.surrender_value(), contract, 0.005)
        assert [row["t"] for row in rows] == list(contract.rows)
        for t, row in enumerate(rows):
            assert row["benefits_pv"] == near(contract.benefits(t), contract)
            assert row["annuity"] == pytest.approx(contract.annuity(t, min(contract.h, contract.n)), rel=1e-8)
            assert row["benefit_due"] == near(contract.due(t), contract)
            assert row["valuation_premium"] == near(contract.premium(t), contract)
            assert row["prospective"] == near(contract.net_level(t), contract)
            assert row["reserve"] == near(contract.reserve(t), contract)
            at_issue = contract.survival(0, t) * contract.discount(0, t)
            for route in ("retrospective", "fackler"):
                assert (row[route] - contract.net_level(t)) * at_issue == near(0, contract)


@pytest.mark.slow
@pytest.mark.parametrize("method", NET_METHODS)
def test_net_premium_methods_agree_with_the_summation_and_hold_their_identities(method):
    @FEW
    @given(books([method]))
    def check(book):
        configuration, policies, contracts = book
        result = value(policies, configuration)
        assert_agrees(result, contracts)
        for contract, applied, rows in zip(contracts, result.reserves["method"], schedules_of(result), strict=True):
            if applied == "guaranteed_only":
                continue
            weights = [contract.survival(0, t) * contract.discount(0, t) * contract.a1(t) for t in contract.rows]
            extra = [row["valuation_premium"] - row["net_premium"] for row in rows]
            assert sum(a * b for a, b in zip(weights, extra, strict=True)) == near(0, contract)
            if applied in ("fpt", "new_jersey"):
                assert rows[1]["reserve"] == near(0, contract)
            assert all(row["reserve"] == row["prospective"] for row in rows[contract.modification()[2] :])

    check()


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 2)
@given(books(["gross_premium"]))
def test_gross_premium_agrees_with_the_summation(book):
    configuration, policies, contracts = book
    assert_agrees(value(policies, configuration), contracts)


@pytest.mark.slow
@pytest.mark.parametrize("interest", [0.0, -0.02, 0.055])
@pytest.mark.parametrize("today", [date(2025, 2, 28), date(2025, 3, 1), date(2028, 2, 28), date(2028, 2, 29)])
def test_edges_of_age_term_and_calendar(interest, today):
    basis = {"interest": interest, "claims": "udd"}
    whole_life = {"product": "WL", "term": None}
    policies = [
        policy("leap day", issue_date=date(2020, 2, 29), premium_frequency=12),
        policy("month end", issue_date=date(2020, 8, 31), premium_frequency=2),
        policy("anniversary", issue_date=today.replace(year=2020)),
        policy("term of 1", issue_date=date(today.year - 1, 9, 1), term=1),
        policy("last age at issue", issue_date=date(today.year - 1, 9, 1), issue_age=111, **whole_life),
        policy("last age reached", issue_date=date(today.year - 11, 9, 1), issue_age=101, **whole_life),
        policy("term past the table", issue_age=100),
    ]
    configuration = config(basis, valuation_date=today)
    contracts = [Contract(row, configuration["products"][row["product"]], BASIS | basis, today) for row in policies]
    assert_agrees(value(policies, configuration), contracts)


@pytest.mark.slow
@FEW
@given(books(["net_level"]))
def test_gross_premium_with_nothing_but_the_net_premium_is_net_level(book):
    configuration, policies, contracts = book
    net = value(policies, configuration)
    configuration["bases"]["main"]["method"] = "gross_premium"
    gross = value([row | {"gross_premium": own.P} for row, own in zip(policies, contracts, strict=True)], configuration)
    for contract, one, other in zip(
        contracts, *(found.reserves["unfloored_reserve"] for found in (net, gross)), strict=True
    ):
        assert float(other) == near(float(one), contract, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize("methods", [NET_METHODS, ["gross_premium"]])
def test_discounted_cash_flows_equal_the_booked_reserve(methods):
    @FEW
    @given(books(methods, plain_timing=True, claims="end_of_year", interest=0.04, floor_at_zero=False, floors=[]))
    def check(book):
        configuration, policies, _ = book
        result = value(policies, configuration)
        total = 0.0
        for flow in result.cash_flows.to_dicts():
            assert flow["year_end"] == flow["year"] + 1
            total += float(flow["expenses"] - flow["premiums"]) / 1.04 ** flow["year"]
            benefits = flow["death_benefits"] + flow["survival_benefits"] + flow["surrenders"]
            total += float(benefits) / 1.04 ** (flow["year"] + 1)
        assert total == pytest.approx(float(result.summary["reserve"].sum()), rel=1e-10, abs=0.5)

    check()


def test_cash_flows_between_anniversaries_cover_only_the_rest_of_the_year():
    row = policy(issue_date=date(2024, 10, 1), term=3, premium_frequency=4, issue_age=60)
    contract = Contract(row, {"kind": "endowment"}, BASIS, TODAY)
    flows = value([row]).cash_flows.to_dicts()
    left = 274 / 365
    dying = contract.q[1] * left
    assert [flow["year_end"] for flow in flows] == pytest.approx([left, left + 1])
    assert float(flows[0]["death_benefits"]) == pytest.approx(1e8 * dying, abs=0.01)
    assert float(flows[0]["premiums"]) == pytest.approx(contract.P * 3 / 4 * (1 - dying / 2), abs=0.01)
    assert float(flows[1]["survival_benefits"]) == pytest.approx(1e8 * (1 - dying) * (1 - contract.q[2]), abs=0.01)
