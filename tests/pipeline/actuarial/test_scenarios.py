"""Scenarios, and the simulation of interest."""

import math
import statistics
from itertools import islice

import polars as pl
import pytest
from helpers import BASIS, POLICY, TODAY, config, policy, value
from oracle import Contract, contract

from pipeline.actuarial.bases.vasicek import simulated_rates
from schemas.configuration.basis import Vasicek

MODEL = {"model": "vasicek", "speed": 0.3, "mean": 0.06, "volatility": 0.015, "start": 0.03}
GROSS = BASIS | {"method": "gross_premium", "lapse": {1: 0.05}, "interest": {"spot": {1: 0.04, 10: 0.06}}}


def test_each_scenario_is_a_valuation_on_its_changed_bases():
    row = policy(issue_age=None, birth_date=TODAY.replace(year=1984, month=6, day=1), gross_premium=3_500_000)
    products = {"END": {"kind": "endowment", "basis": "b"}, "G": {"kind": "endowment", "basis": "g"}}
    same = {"mortality": "tmi-2011", "mortality_multiplier": 1.1, "age": "nearest"}
    scenarios = {  # What is configured, and what that makes of each basis.
        "shift": ({"interest_shift": 0.01}, {"interest": 0.06}, {"interest": {"spot": {1: 0.05, 10: 0.07}}}),
        "model": (
            {"interest": MODEL, "interest_shift": -0.01},
            *[{"interest": MODEL | {"mean": 0.05, "start": 0.02}}] * 2,
        ),
        "mortality": (same, same, same),
        "lapse": ({"lapse": 0.2}, {}, {"lapse": {1: 0.2}}),
    }
    settings = config(
        products=products,
        bases={"b": BASIS, "g": GROSS},
        scenarios={name: keys for name, (keys, *_) in scenarios.items()},
    )
    result = value([row, row | {"policy_id": "B", "product": "G"}], settings)
    base = dict(result.summary.select("product", "reserve").rows())
    assert result.scenario_summary.height == 8
    for name, _, product, reserve, change, *_ in result.scenario_summary.rows():
        basis = BASIS | scenarios[name][1] if product == "END" else GROSS | scenarios[name][2]
        assert float(reserve) == pytest.approx(Contract(row, products[product], basis, TODAY).booked(), abs=0.006)
        assert change == reserve - base[product]


SHOCKED = GROSS | {
    "mortality_multiplier": 0.8,
    "lapse": {1: 0.8, 2: 0.05},
    "expenses": {"initial": 4e5, "per_policy": {1: 1e5}, "premium_share": {1: 0.1}},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"mortality_scale": 1.1}, {"mortality_multiplier": 0.88}),
        ({"lapse_scale": 1.5}, {"lapse": {1: 1, 2: 0.075}}),
        ({"expense_scale": 2}, {"expenses": {"initial": 8e5, "per_policy": {1: 2e5}, "premium_share": {1: 0.1}}}),
        ({"step": "month", "bases": ["g"]}, {"step": "month"}),
        ({"interest": 0.02, "mortality": "tmi-1999"}, {"interest": 0.02, "mortality": "tmi-1999"}),
        ({"mortality_scale": 2, "interest_shift": 0.01, "bases": ["b"]}, {}),
    ],
)
def test_a_shock_moves_what_the_basis_has_and_never_the_surrender_values(project, keys, changes):
    row, cash = policy(gross_premium=3.5e6), BASIS | {"method": "fpt"}
    product = {"kind": "endowment", "basis": "g", "surrender": {"basis": "b", "share": {1: 0.9}}}
    settings = config(products={"END": product}, bases={"b": cash, "g": SHOCKED}, scenarios={"s": keys})
    expected = contract(row, product, SHOCKED | changes, TODAY, cash)
    result = value([row], settings)
    assert not result.warnings
    assert float(result.scenario_summary["reserve"][0]) == pytest.approx(expected.booked(), abs=0.006)
    if "mortality" in keys:
        project.write([row], settings).save("--scenario", "s").ok()
        found = project.sql("SELECT reserve::DOUBLE, surrender_value::DOUBLE FROM reserves")[0]
        assert found == pytest.approx((expected.booked(), expected.surrender_value()), abs=0.006)


def test_replacing_a_multiplier_gets_a_warning():
    settings = config({"mortality_multiplier": 0.8}, scenarios={"up": {"mortality_multiplier": 1.1}})
    (warning,) = value([POLICY], settings).warnings
    assert warning.field == "scenarios.up.mortality_multiplier" and "mortality_scale" in warning.reason


def test_a_row_must_suit_every_scenario():
    result = value(
        [POLICY, policy("old", issue_age=100)], config(max_rejects=1, scenarios={"s": {"mortality": "cso-1980"}})
    )
    assert result.rejects.select("policy_id", "rule").rows() == [("old", "outside_table")]


@pytest.mark.slow
def test_a_full_run_on_a_scenario_is_marked_and_stays_out_of_the_trend(project):
    project.write(settings=config(scenarios={"up": {"interest_shift": 0.01}})).save().ok()
    (base,), (shocked,) = (project.sql(f"SELECT reserve FROM {view}") for view in ("summary", "scenario_summary"))
    assert "SCENARIO up" in project.save("--scenario", "up").ok().out
    assert project.sql("SELECT reserve, scenario FROM summary") == [(*shocked, "up")]
    assert project.sql("SELECT reserve FROM trend") == [base] != [shocked]
    assert "scenario up" in project.command("sql", "FROM reserves").err
    assert "SCENARIO up" in project.command("explain", "A1").out
    assert "SCENARIO" not in project.command("explain", "A1", "--run", "2025-12-31").ok().out
    project.command("report", project.folder / "r.html").ok()
    assert "<h1>Valuation at 2025-12-31, SCENARIO up" in (project.folder / "r.html").read_text(encoding="utf-8")
    assert 'Did you mean "up"' in project.save("--scenario", "upp").err


def test_differing_premiums_split_no_cell(project):
    rows = [policy(str(n), gross_premium=n * 10**6, sum_assured=n * 10**8) for n in range(1, 9)]
    project.write(rows, config(GROSS)).save().ok()
    assert project.sql("SELECT count(*) FROM store.cells") == [(1,)]


def test_past_reserves_are_unknown_where_a_paid_up_policy_gives_no_premium(project):
    project.write([policy(premium_term=3)], config(GROSS)).save().ok()
    assert project.sql("SELECT t FROM reserve_schedules WHERE reserve IS NULL ORDER BY t") == [(0,), (1,), (2,)]


def test_simulated_rates_have_the_closed_form_mean_and_variance():
    paths = 20_000
    for year, rates in enumerate(islice(simulated_rates(Vasicek(**MODEL), paths, seed=7), 12), 1):
        variance = 0.015**2 * (1 - math.exp(-0.6 * year)) / 0.6
        assert rates.mean() == pytest.approx(0.06 - 0.03 * math.exp(-0.3 * year), abs=4 * math.sqrt(variance / paths))
        assert rates.var() == pytest.approx(variance, rel=4 * math.sqrt(2 / paths))


def figures(project, *flags):
    rows = project.command("simulate", "--format", "json", *flags).ok().json()
    return {(row["currency"], row["statistic"]): float(row["value"]) for row in rows}


def test_zero_volatility_gives_the_deterministic_value(project):
    """Policies issued today, on the model's own expected path: the value must be the booked reserve."""
    products = {"END": {"kind": "endowment", "guaranteed": {5: 0.1}}, "WL": {"kind": "whole_life", "currency": "USD"}}
    rows = [policy(issue_date=TODAY), policy("B", issue_date=TODAY, product="WL", term=None)]
    project.write(rows, config({"interest": MODEL}, products)).save().ok()
    found = figures(project, "--volatility", 0, "--paths", 10)
    for currency, reserve in project.sql("SELECT currency, reserve FROM summary"):
        assert found[currency, "standard_error"] == 0
        assert found[currency, "mean"] == found[currency, "p99.5"] == pytest.approx(float(reserve), abs=0.1)


EXPENSES = {"per_policy": {1: 1e5}, "premium_share": {1: 0.3, 2: 0.05}, "inflation": 0.03}
LAPSING = {"method": "gross_premium", "lapse": {1: 0.1}, "expenses": EXPENSES, "floors": ["zero"]}


@pytest.mark.slow
@pytest.mark.parametrize(
    "basis",
    [
        {"claims": "mid_year", "method": "crvm"},
        {"claims": "udd"} | LAPSING,
        {"claims": 1.02, "mortality": "tmi-1999"},
        {"step": "month", "claims": "udd"},
        {"step": "month", "claims": "mid_month", "interest": MODEL} | LAPSING,
    ],
)
def test_without_volatility_the_mean_is_the_reserve_before_floors_on_any_day(project, basis):
    products = {
        "END": {
            "kind": "endowment",
            "basis": "b",
            "guaranteed": {9: 0.2},
            "surrender": {"basis": "cash", "share": {1: 0.8}},
        },
        "WL": {"kind": "whole_life", "basis": "b"},
    }
    rows = [
        policy(premium_frequency=12, gross_premium=9e6),
        policy("dead", status="died"),
        policy("life", product="WL", term=None, premium_frequency=4, gross_premium=9e6, policy_count=3),
        policy("oldest", product="WL", term=None, issue_age=95 if "mortality" in basis else 106, premium_term=1),
    ]
    project.write(rows, config(products=products, bases={"b": BASIS | basis, "cash": BASIS})).save().ok()
    flat = [] if "interest" in basis else ["--speed", 1, "--mean", 0.05, "--start", 0.05]
    found = figures(project, *flat, "--volatility", 0, "--paths", 2)
    own = [
        contract(row, products[row["product"]], BASIS | basis, TODAY, BASIS if row["product"] == "END" else None)
        for row in rows
    ]
    before = sum(one.interpolated() * one.policy.get("policy_count", 1) for one in own)
    assert [found["IDR", name] for name in ("mean", "reserve_before_floors", "booked_reserve")] == pytest.approx(
        [before, before, sum(one.booked() for one in own)], abs=0.03
    )


def test_a_simulation_needs_a_plausible_model(project):
    project.write().save().ok()
    project.command("simulate").refused("has no Vasicek model", status=2)
    assert "percentage" in project.command("simulate", "--history", "bi-rate", "--mean", 5).err


def test_a_simulation_tells_its_doubts_about_a_history_and_takes_the_advised_flag(project):
    project.write().save().ok()
    rates = [0.9, 0.75, 0.7, 0.6, 0.59, 0.52, 0.53, 0.5]
    for name, sign in (("bare", ""), ("marked", "%")):
        lines = "".join(f"{2010 + n},{rate / 2}{sign}\n" for n, rate in enumerate(rates))
        (project.folder / f"{name}.csv").write_text(f"year,rate\n{lines}")
    bare, marked = (("--paths", 9, "--history", project.folder / f"{name}.csv") for name in ("bare", "marked"))
    assert "was read as 45.0%. Set --unit percent" in project.command("simulate", *bare).ok().err
    assert figures(project, *bare, "--unit", "percent") == pytest.approx(figures(project, *marked))
    assert "Give --history FILE" in project.command("simulate", "--unit", "percent").err


@pytest.mark.slow
def test_the_statistics_describe_the_exported_paths_and_repeat_with_the_seed(example, tmp_path):
    found = figures(example, "--paths", 400, "--output", tmp_path / "paths.csv")
    values = sorted(pl.read_csv(tmp_path / "paths.csv")["value"])
    expected = {
        "mean": statistics.fmean(values),
        "standard_error": statistics.stdev(values) / 20,
        "p95": statistics.quantiles(values, n=20, method="inclusive")[-1],
        "tail_mean_95": statistics.fmean(values[-20:]),
    }
    assert {name: found["IDR", name] for name in expected} == pytest.approx(expected, abs=0.01)
    assert (
        found
        == figures(example, "--paths", 400, "--history", "bi-rate")
        != figures(example, "--paths", 400, "--seed", 2)
    )
