"""The shocks of a scenario. Each is held against a valuation whose settings or policies were changed by hand."""

import polars as pl
import pytest
from helpers import BASIS, config, policy, value

import cadangan

BEST = {"step": "month", "method": "gross_premium", "expenses": {"per_policy": 2e5, "inflation": 0.03}}
ROW = policy(gross_premium=4e6)
LINKED = {"kind": "unit_linked", "fund": {"allocation": 0.9, "management_charge": 0.02, "surrender_charge": 0.1}}
LINKED_ROW = policy("L", product="LINK", gross_premium=4e6, fund_value=3e7)


def under(keys, rows=(ROW,), basis=BEST, products=None, **top):
    summary = value(list(rows), config(basis, products, scenarios={"s": keys}, **top)).scenario_summary
    return {product: (float(x), float(y)) for product, x, y in summary["product", "reserve", "ceded_reserve"].rows()}


def booked(rows=(ROW,), basis=BEST, products=None):
    return float(value(list(rows), config(basis, products)).summary["reserve"].sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("basis", "keys", "changed"),
    [
        ({}, {"inflation_shift": 0.01, "expense_scale": 1.1}, {"expenses": {"per_policy": 2.2e5, "inflation": 0.04}}),
        ({"lapse": {1: 0.6, 8: 0.1}}, {"lapse_scale": 0.5, "lapse_limit": 0.2}, {"lapse": {1: 0.4, 8: 0.05}}),
        ({}, {"interest_shift": {1: 0.02, 11: 0.01}}, {"interest": {"spot": {1: 0.07, 11: 0.06}}}),
        (
            {"interest": {"spot": {2: 0.04, 6: 0.06}}},
            {"interest_shift": {"1": 0.02, "11": 0.01}},
            {"interest": {"spot": {1: 0.06, 2: 0.059, 6: 0.075, 11: 0.07}}},
        ),
    ],
)
def test_a_shock_is_the_basis_with_other_figures(basis, keys, changed):
    found, _ = under(keys, basis=BEST | basis)["END"]
    assert found == pytest.approx(booked(basis=BEST | basis | changed), abs=0.011)
    assert found != booked(basis=BEST | basis)


def test_the_limit_holds_for_lapses_that_are_looked_up(tmp_path):
    (file := tmp_path / "lapse.csv").write_text("policy_year,value\n1,0.3\n8,0.05\n")
    basis = BEST | {"lapse": {"file": str(file), "by": ["policy_year"], "scale": 2}}
    found, _ = under({"lapse_scale": 0.5, "lapse_limit": 0.2}, basis=basis)["END"]
    assert found == pytest.approx(booked(basis=BEST | {"lapse": {1: 0.4, 8: 0.05}}), abs=0.011)


def test_a_shock_to_the_funds_values_them_at_other_amounts():
    basis, products = BEST | {"fund_return": 0.06}, {"LINK": LINKED, "END": {"kind": "endowment"}}
    scenarios = {"before": {"expense_scale": 1}, "fall": {"fund_shock": -0.3}, "after": {"mortality_scale": 1.0001}}
    summary = value([LINKED_ROW, ROW], config(basis, products, scenarios=scenarios)).scenario_summary
    fallen = booked([LINKED_ROW | {"fund_value": 2.1e7}, ROW], basis, products)
    assert float(summary.filter(scenario="fall")["reserve"].sum()) == pytest.approx(fallen, abs=0.011)
    assert summary.filter(pl.col("scenario") != "fall")["change"].abs().max() < 1_000


@pytest.mark.slow
@pytest.mark.parametrize("schedules", [True, False])
def test_a_mass_lapse_pays_the_surrender_value_of_those_who_may_lapse(schedules):
    """The basis has no lapse rate. Those who stay keep their floor."""
    saver = {"kind": "endowment", "basis": "b", "surrender": {"basis": "cash", "share": {1: 0.7}}}
    products = {
        "END": saver,
        "SHARED": saver | {"reinsurance": {"kind": "coinsurance", "share": 0.25}},
        "YRT": saver | {"reinsurance": {"kind": "yrt", "share": 0.5, "rates": "tmi-1999"}},
        "TERM": {"kind": "term", "basis": "b"},
        "LINK": LINKED | {"basis": "b"},
        "SHARIA": {"kind": "term", "basis": "b", "surrender": {"refund": 0.5}, "takaful": {"ujrah": 0.3}},
        "NEVER": saver | {"lapses": "never"},
        "PAID": saver | {"lapses": "while_paying"},
        "DEAD": saver | {"guaranteed": {15: 0.2}},
        "WAIVED": saver | {"covers": {"waiver": {"effect": "waives"}}},
    }
    changes = {
        "LINK": {"fund_value": 3e7},
        "SHARIA": {"premium_term": 1},
        "PAID": {"premium_term": 3},
        "DEAD": {"status": "died"},
        "WAIVED": {"claimed": "waiver"},
    }
    rows = [ROW | {"policy_id": x, "product": x, "policy_count": 3} | changes.get(x, {}) for x in products]
    best = BASIS | BEST | {"fund_return": 0.06, "incidence": {"waiver": {"rate": 0.01}}, "floors": ["zero"]}
    settings = config(
        products=products,
        bases={"b": best | {"schedules": schedules}, "cash": BASIS},
        scenarios={"run": {"mass_lapse": 0.4}},
    )
    result = value(rows, settings)
    found = {x["product"]: x for x in result.scenario_summary.to_dicts()}
    for row in result.reserves.cast({pl.Decimal: float}).fill_null(0).to_dicts():
        name, paid = row["product"], row["surrender_value"]
        share = 0 if name in ("NEVER", "PAID", "DEAD", "WAIVED") else 0.4
        assert (paid > 0) == (name not in ("TERM", "DEAD"))
        ceded = (1 - share) * row["ceded_reserve"] + share * paid * 0.25 * (name == "SHARED")
        expected = (1 - share) * row["reserve"] + share * paid, ceded
        assert (float(found[name]["reserve"]), float(found[name]["ceded_reserve"])) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(
    ("basis", "keys", "key", "words"),
    [
        (BEST | {"mass_lapse": 0.1}, {}, "bases.b.mass_lapse", "only from a scenario or a stress"),
        (BEST | {"first_year_deaths": 0.1}, {}, "bases.b.first_year_deaths", "only from a scenario or a stress"),
        (BEST | {"fund_return_shifts": [0.1]}, {}, "bases.b.fund_return_shifts", "only from a scenario or a stress"),
        (BEST, {"lapse_shocks": []}, "scenarios.s.lapse_shocks", "unknown key"),
        (BEST, {"mass_lapse": 40}, "scenarios.s.mass_lapse", "0.4 for 40%"),
        ({}, {"mass_lapse": 0.4}, "scenarios.s.mass_lapse", "would change nothing"),
        (BEST, {"fund_shock": -0.3}, "scenarios.s.fund_shock", "would change nothing"),
        ({}, {"inflation_shift": 0.01}, "scenarios.s.inflation_shift", "would change nothing"),
        ({}, {"interest_shift": {1: 0.01}}, "scenarios.s.interest_shift", "would change nothing"),
        (BEST, {"interest_shift": {"1y": 0.01}}, "scenarios.s.interest_shift", "by term in years"),
        (BEST, {"interest_shift": {1: 2}}, "scenarios.s.interest_shift", "from -0.2 to 0.2"),
        (
            BEST | {"interest": [0.05, 0.06]},
            {"interest_shift": {1: 0.01}},
            "scenarios.s.interest",
            "one rate or a spot",
        ),
        (BEST | {"lapse": 0.1}, {"lapse_limit": 0.2}, "scenarios.s.lapse_limit", "needs a lapse_scale below 1"),
    ],
)
def test_a_shock_that_cannot_apply_is_refused(basis, keys, key, words):
    with pytest.raises(cadangan.InputError) as refusal:
        under(keys, basis=basis)
    assert [(x.field, words in x.reason) for x in refusal.value.findings] == [(key, True)]


def test_only_the_totals_of_a_scenario_serve_an_event(project):
    tests = {"t": {"scenario": "s", "discount": 0.1}}
    settings = config(BEST, scenarios={"s": {"mass_lapse": 0.4}}, profit=tests)
    project.write([ROW], settings).run("--scenario", "s").refused("has mass_lapse", "out for --scenario")
    project.command("profit", project.config, "--direct").refused("has mass_lapse", "out for a profit test")
