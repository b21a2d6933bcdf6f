"""A term policy's capital beside that of lifelib's TradLife_A_EX1. docs/explanation/validation.md has the outcome."""

import numpy as np
import polars as pl
import pytest
from capital_book import capital_of, valued
from helpers import ROOT, TODAY, config, policy

from pipeline.capital import requirement
from schemas.configuration.capital import Capital, RecordedCapital, RiskMargin
from schemas.configuration.risks import RecordedRisks

CASES = ROOT / "tests" / "cases" / "capital"
INPUTS, THEIRS = (pl.read_csv(CASES / f"term_{name}.csv", infer_schema_length=None) for name in ("inputs", "lifelib"))
CORRELATIONS = pl.read_csv(CASES / "solvency2_life_correlation.csv")
YEARS, TERM = INPUTS.to_dicts(), THEIRS.height
STRESSES = {
    "mortality": {"mortality_scale": 1.15},
    "longevity": {"mortality_scale": 0.8},
    "lapse_up": {"lapse_scale": 1.5},
    "lapse_down": {"lapse_scale": 0.5},
    "mass_lapse": {"mass_lapse": 0.4},
    "expense": {"expense_scale": 1.1, "inflation_shift": 0.01},
}


def test_its_own_losses_give_its_combined_loss_and_risk_margin():
    risks = {risk: [{"of": risk}] if risk in THEIRS else [] for risk in CORRELATIONS["risk"]}
    risks["lapse"] = [{"of": name} for name in ("lapse_up", "lapse_down", "mass_lapse")]
    matrix = RecordedRisks(stresses=risks, correlations=CORRELATIONS.drop("risk").rows())
    rule = RecordedCapital(settings=Capital(), risks=matrix, currency="X", rates={}, charges={}, available=None)
    years = THEIRS.select(year="t", outgoings=1.0, **{x.name: x.keys["of"] for x in rule.stresses})
    assert requirement.lines(years, rule)["required"] == pytest.approx(THEIRS["life_scr"].to_numpy(), abs=0.0051)
    margins = [
        requirement.risk_margin(years[t:], rule, RiskMargin(cost=0.06), 1.015 ** -np.arange(99)) for t in range(TERM)
    ]
    assert margins == pytest.approx(THEIRS["risk_margin"].to_list(), abs=0.0051)


def plain_losses(keys, *, as_lifelib):
    """By a yearly recursion, with either product's conventions. Each is for the policies that are left at t."""

    def decrements(t, keys):
        q, w = YEARS[t]["q"] * keys.get("mortality_scale", 1), YEARS[t]["lapse"] * keys.get("lapse_scale", 1)
        return q, w if as_lifelib else w * (1 - q) * (t < TERM - 1)

    def value(start, keys):
        total, alive, scale = 0, 1, keys.get("expense_scale", 1)
        for t, year in enumerate(YEARS[start:TERM], start):
            (q, w), following = decrements(t, keys), YEARS[t + 1]["cash_value"]
            prices = (1 + keys.get("inflation_shift", 0)) ** t
            upkeep = year["upkeep_level"] * (1 if as_lifelib else prices) + year["upkeep_inflating"] * prices
            due = upkeep * scale + year["renewal_commission"] * (scale if as_lifelib else 1) - year["premium"]
            due += year["first_commission"] + year["acquisition"] * scale
            on_lapse = (year["cash_value"] + following) / 2 if as_lifelib else following
            total += alive * 1.015 ** (start - t) * (due * (as_lifelib or t > start) + (q * 1e6 + w * on_lapse) / 1.015)
            alive *= 1 - q - w
        share, paid = keys.get("mass_lapse", 0), YEARS[start]["cash_value"]
        if as_lifelib:  # Before the day's premium, but after the costs of the sale.
            return (1 - share) * total + share * (paid / 1.015 + YEARS[start]["acquisition"])
        return (1 - share) * total + share * paid if start < TERM - 1 else total

    left = np.cumprod([1, *(1 - sum(decrements(t, {})) for t in range(TERM - 1))])
    return left * [value(t, keys) - value(t, {}) for t in range(TERM)]


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    folder, first = tmp_path_factory.mktemp("lifelib"), YEARS[0]
    rates = "".join(f"{year['age']},{year['q']}\n" for year in YEARS)
    (folder / "q.csv").write_text(f"age,qx\n{rates}66,1\n")
    values = "".join(f"{year['t']},{year['cash_value'] / 1_000}\n" for year in YEARS[1:])
    (folder / "cash.csv").write_text(f"year,value\n{values}")
    basis = {"step": "month", "method": "gross_premium", "fractional": "year_end", "interest": 0.015, "lapse": 0.08}
    expenses = {"per_policy": first["upkeep_level"] + first["upkeep_inflating"], "commission": {1: 0.2, 2: 0.05, 6: 0}}
    basis |= {"mortality": str(folder / "q.csv"), "expenses": expenses}
    product = {"kind": "term", "lapses": "always", "surrender": {"table": str(folder / "cash.csv"), "per": 1_000}}
    row = policy(issue_age=50, issue_date=TODAY, term=TERM, sum_assured=1e6, gross_premium=first["premium"])
    return capital_of(valued([row], config(basis, {"END": product})), STRESSES)


@pytest.mark.parametrize("name", STRESSES)
def test_the_conventions_explain_each_difference_in_the_losses(ours, name):
    assert plain_losses(STRESSES[name], as_lifelib=True) == pytest.approx(THEIRS[name].to_numpy(), abs=1e-5)
    assert ours.by_year(name) == pytest.approx(plain_losses(STRESSES[name], as_lifelib=False).clip(0), abs=0.0051)
