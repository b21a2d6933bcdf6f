"""Covers, funds, bonuses, renewals and annuity terms, against the chain of states in `feature_oracle`."""

import math
import random

import feature_book
import polars as pl
import pytest
from feature_oracle import FLOWS, FeatureContract
from helpers import TODAY, config, policy, value
from hypothesis import given
from hypothesis import strategies as st
from strategies import FEW

GROSS = {"step": "month", "method": "gross_premium"}
BASES = {
    "as it stands": {},
    "constant force": {"fractional": "constant_force", "claims": "start_of_month", "lapse_timing": "udd"},
    "year ends": {"fractional": "year_end", "claims": "end_of_month", "interest": 0.06, "floors": ["surrender_value"]},
    "flat improvement": {
        "improvement": {"base_year": 2027, "rate": 0.02},
        "lapse_timing": "start_of_month",
        "floors": [],
    },
}


def agrees_with_the_oracle(configuration, rows, basis=None):
    found = value(rows, configuration)
    figures = found.reserves.join(found.present_values, on="policy_id")
    assert figures["policy_id"].to_list() == [row["policy_id"] for row in rows]
    for row, own in zip(rows, figures.to_dicts(), strict=True):
        product = configuration["products"][row["product"]]
        expected = FeatureContract(row, product, basis or configuration["bases"]["best"], TODAY).figures()
        expected = {name: figure * row.get("policy_count", 1) for name, figure in expected.items()}
        assert {name: float(own[name]) for name in expected} == pytest.approx(expected, abs=0.006, rel=1e-10), row
    return found


@pytest.mark.slow
@pytest.mark.parametrize("name", BASES)
def test_each_feature_with_each_other_setting(name, tmp_path):
    agrees_with_the_oracle(*feature_book.book(tmp_path, seed=len(name), each=2, **BASES[name]))


@pytest.mark.slow
@FEW
@given(st.integers(0, 2**32), st.sampled_from(list(BASES)), st.data())
def test_any_policy(tmp_path_factory, seed, name, data):
    configuration, _ = feature_book.book(tmp_path_factory.mktemp("book"), **BASES[name])
    kind = data.draw(st.sampled_from(list(configuration["products"])))
    row = feature_book.row(kind, configuration["products"][kind], random.Random(seed), "A")
    agrees_with_the_oracle(configuration | {"defaults": {"channel": "", "daily": ""}}, [row])


def test_a_guaranteed_return_costs_what_it_tops_up(tmp_path):
    configuration, rows = feature_book.book(tmp_path)
    configuration["products"]["universal"]["fund"]["guaranteed_return"] = {1: 0.055, 15: 0}
    agrees_with_the_oracle(configuration, [row for row in rows if row["product"] in ("universal", "linked")])


@pytest.mark.slow
def test_scenarios_move_look_ups_as_they_move_numbers(tmp_path):
    configuration, rows = feature_book.book(tmp_path, each=1)
    scales = {"mortality_scale": 1.2, "lapse_scale": 6, "expense_scale": 1.5, "cover_scale": 2, "fund_return": 0.01}
    found = value(rows, configuration | {"scenarios": {"all": scales}}).scenario_summary
    basis = feature_book.basis(tmp_path, fund_return=0.01)
    basis["mortality_multiplier"]["scale"], basis["lapse"]["scale"], basis["expenses"]["per_policy"]["scale"] = (
        1.2,
        6,
        1.5,
    )
    for name, multiplier in {"illness": 2, "second": 1, "accident": 2, "waiver": 6, "hospital": 2}.items():
        basis["incidence"][name] = basis["incidence"][name] | {"multiplier": multiplier}
    for row in rows:
        expected = FeatureContract(row, configuration["products"][row["product"]], basis, TODAY).figures()
        figures = found.filter(product=row["product"]).select(pl.col("reserve", "ceded_reserve").cast(float)).row(0)
        count = row["policy_count"]
        assert figures == pytest.approx((count * expected["reserve"], count * expected["ceded_reserve"]), abs=0.006)


@pytest.mark.slow
@pytest.mark.parametrize("timings", [("mid_month", "end_of_month"), ("start_of_month", "mid_month")])
def test_the_views_flows_discount_to_the_reserves(tmp_path, timings):
    claims, lapses = timings
    found = value(*feature_book.book(tmp_path, interest=0.06, claims=claims, lapse_timing=lapses, floors=[])[::-1])
    part = {"start": 0, "start_of_month": 0, "mid_month": 0.5, "end": 1, "end_of_month": 1}

    def worth(flow):
        when = part | {"during": part[lapses if flow == "surrenders" else claims]}
        return sum(
            row[flow] * 1.06 ** -((row["month"] - 1 + when[row["timing"]]) / 12)
            for row in found.projected_flows.to_dicts()
        )

    assert {flow: worth(flow) for flow in FLOWS} == pytest.approx(
        found.present_values.select(FLOWS).sum().row(0, named=True)
    )
    assert worth("ceded_benefits") - worth("ceded_premiums") == pytest.approx(
        float(found.reserves.filter(pl.col("product") != "group")["ceded_reserve"].sum())
        + sum(unfloored_ceded(tmp_path, timings)),
        abs=1,
    )
    assert worth("acquisition") == worth("commissions") > 0
    for flow in FLOWS:
        assert float(found.cash_flows[flow].sum()) == pytest.approx(found.projected_flows[flow].sum(), abs=50)


def unfloored_ceded(folder, timings):
    """Of the renewable product, whose ceded reserve has a floor."""
    configuration, rows = feature_book.book(
        folder, interest=0.06, claims=timings[0], lapse_timing=timings[1], floors=[]
    )
    for row in (row for row in rows if row["product"] == "group"):
        own = FeatureContract(row, configuration["products"]["group"], configuration["bases"]["best"], TODAY)
        s = own.part_run(own.now, own.now + 1)
        for start, weight in ((own.now, 1 - s), (own.now + 1, s)):
            signs = {"ceded_benefits": 1, "ceded_premiums": -1}
            yield (
                weight
                * row["policy_count"]
                * sum(signs.get(flow, 0) * x * v for _, _, flow, x, v in own.project(start))
            )


def test_those_in_force_lead_to_the_next_months(tmp_path):
    found = value(*feature_book.book(tmp_path)[::-1]).projected_policies
    left = pl.col("in_force") - pl.col("deaths") - pl.col("lapses") - pl.col("other_exits")
    gaps = found.select(left - pl.col("in_force").shift(-1).over("product").fill_null(0)).to_series()
    assert gaps.abs().max() < 1e-9 and found.filter(product="linked")["fund"][0] > 0


def test_a_fund_that_earns_the_discount_rate_is_worth_what_is_paid_from_it(tmp_path):
    """So the unit and non-unit reserves add up to the value of the policy's whole cash flows."""
    basis = {"interest": 0.06, "fund_return": 0.06, "claims": "end_of_month", "floors": []}
    found = value(*feature_book.book(tmp_path, **basis)[::-1])
    linked = found.present_values.join(found.reserves, on="policy_id").filter(
        pl.col("product").str.contains("linked|universal")
    )
    linked = linked.filter(pl.col("product") != "universal")  # Its leavers miss half of a month's growth.
    assert linked.height == 9 and linked["to_fund"].to_list() == pytest.approx(
        (-linked["unit_reserve"].cast(float)).to_list(), abs=0.01
    )


@pytest.mark.parametrize("setting", [{"improvement": {"base_year": 2019, "rate": 0}}, {"expenses": {"commission": 0}}])
def test_a_setting_of_nothing_gives_the_reserves_of_the_schedules(setting):
    basis = GROSS | {"lapse": 0.07, "floors": ["surrender_value"]}
    bases = {"tariff": {"mortality": "tmi-2011", "interest": 0.04}}
    product = {"kind": "endowment", "basis": "b", "survival": {6: 0.1}, "surrender": {"basis": "tariff", "share": 0.9}}
    rows = [policy(f"P{age}", issue_age=age, gross_premium=4e6, premium_frequency=m) for age, m in ((30, 1), (55, 12))]
    both = []
    for own in (basis, basis | setting):
        configuration = config(own, {"END": product})
        both.append(value(rows, configuration | {"bases": configuration["bases"] | bases}))
    scheduled, projected = (x.reserves.drop("net_premium", "valuation_premium") for x in both)
    assert scheduled.equals(projected) and both[1].reserves["net_premium"].is_null().all()
    assert both[1].monthly_schedules.collect().is_empty() and both[1].commutation.filter(basis="b").is_empty() == (
        "improvement" in setting
    )


def test_a_compound_bonus_is_a_lower_rate_of_interest():
    """At 7.1% with a compound bonus of 2%, whole life cover is worth A(50) at 5% over 1.02, by plain summation."""
    law = {"law": "makeham", "A": 0.00022, "B": 2.7e-6, "c": 1.124}
    bonus = {"reversionary": 0.02, "on_bonus": 0.02}
    basis = GROSS | {"fractional": "year_end", "mortality": law, "interest": 0.071, "bonus": bonus}
    row = policy(issue_age=50, issue_date=TODAY, term=None, status="paid_up", sum_assured=100_000, vested_bonus=0)
    found = value([row], config(basis, {"END": {"kind": "whole_life", "participating": True}}))

    def alive(t):
        return math.exp(-0.00022 * t - 2.7e-6 * 1.124**50 * (1.124**t - 1) / math.log(1.124))

    assurance = sum((alive(t) - alive(t + 1)) * 1.05 ** -(t + 1) for t in range(80))
    assert float(found.reserves["reserve"][0]) == pytest.approx(100_000 * assurance / 1.02, abs=0.006)


def test_a_guarantee_and_a_spouse_by_hand(tmp_path):
    """Half of each life dies in a year, with no interest: 100, then 100 guaranteed, then 100·(1/8 + 7/8·1/8·0.6)."""
    (table := tmp_path / "half.csv").write_text(
        "age,qx\n" + "".join(f"{age},0.5\n" for age in range(60, 80)) + "80,1\n"
    )
    basis = GROSS | {"fractional": "year_end", "mortality": str(table), "interest": 0}
    product = {"kind": "annuity", "guarantee_years": 2, "spouse_share": 0.6}
    row = policy(issue_age=60, issue_date=TODAY, term=3, sum_assured=100, gross_premium=0, sex_2="F", issue_age_2=60)
    found = value([row, row | {"policy_id": "dead", "status": "died"}], config(basis, {"END": product}))
    assert found.reserves["reserve"].cast(float).to_list() == [219.06, 207.5]
    assert found.projected_flows["investment_component"].sum() == pytest.approx(400)


@pytest.mark.parametrize(("exit_date", "expected"), [("2022-01-01", []), ("2025-06-01", [300]), (None, [300])])
def test_a_deferred_annuitys_guarantee_is_for_one_who_reached_it(exit_date, expected):
    product = {"kind": "annuity", "first_payment": 5, "guarantee_years": 4}
    rows = [
        policy(term=None, sum_assured=100, status="died", exit_date=exit_date),
        policy("B", term=None, gross_premium=0),
    ]
    found = value(rows, config(GROSS | {"interest": 0}, {"END": product}, columns={"exit_date": "exit_date"}))
    assert found.reserves.filter(policy_id="A1")["reserve"].to_list() == expected
