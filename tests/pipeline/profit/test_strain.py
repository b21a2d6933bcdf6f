"""The strain at issue and the return on it, against plain arithmetic on the manual's term policy."""

from math import prod

import numpy as np
import polars as pl
import pytest
from helpers import TODAY, cli, config, policy

import cadangan

RATES, SUM, PREMIUM = (0.1, 0.2, 0.3), 1_000_000, 210_000
ROW = policy("T1", product="TERM", issue_age=40, issue_date=TODAY, term=3, sum_assured=SUM, gross_premium=PREMIUM)
AS_EXPENSE = {"initial": 4_000, "initial_share": 0.15, "per_policy": 100, "commission": 0.05}
AS_COMMISSION = {"initial": 4_000, "per_policy": 100, "commission": {1: 0.2, 2: 0.05}}


@pytest.fixture
def settings(tmp_path):
    (path := tmp_path / "rates.csv").write_text("age,qx\n" + "".join(f"{x},{q}\n" for x, q in enumerate(RATES, 40)))

    def with_expenses(expenses, **test):
        expected = {
            "step": "month",
            "method": "gross_premium",
            "fractional": "year_end",
            "interest": 0.07,
            "lapse": 0.1,
        }
        bases = {"expected": expected | {"expenses": expenses}, "net": {"interest": 0.05}}
        return config(
            products={"TERM": {"kind": "term", "basis": "expected"}},
            bases={name: basis | {"mortality": str(path)} for name, basis in bases.items()},
            profit={"pricing": {"reserves": "net", "discount": 0.12} | test},
        )

    return with_expenses


def by_hand(premium):
    """The strain, and the rate at which the later profits repay it."""

    def value(year, net_premium):
        alive = [prod(1 - q for q in RATES[year:t]) for t in range(year, 3)]
        return sum(p * (RATES[year + t] * SUM / 1.05 - net_premium) / 1.05**t for t, p in enumerate(alive))

    net_premium = value(0, 0) / (value(0, 0) - value(0, 1))
    strain, in_force, profits = 4_000 + 0.2 * premium + 100 + net_premium - premium, 1, []
    for year, q in enumerate(RATES):
        held = net_premium if year == 0 else value(year, net_premium) + 0.95 * premium - 100
        staying = (1 - q) * 0.9
        profits.append(in_force * (held * 1.07 - q * SUM - staying * value(year + 1, net_premium)))
        in_force *= staying
    return strain, max(np.roots([-strain, *profits]).real) - 1


def profit(configuration, row=ROW):
    return cadangan.profit(pl.from_dicts([row]), configuration)


@pytest.mark.parametrize(("expenses", "irr"), [(AS_EXPENSE, 0.688), (AS_COMMISSION, 2.266)])
def test_the_strain_and_its_return_do_not_depend_on_what_a_cost_is_called(settings, expenses, irr):
    result, (strain, strain_irr) = profit(settings(expenses), ROW | {"policy_count": 3}), by_hand(PREMIUM)
    assert strain == pytest.approx(13_413.2, abs=0.02)
    for view in (result.profits, result.profit_summary):
        assert view.columns[-2:] == ["strain", "strain_irr"]
        assert view["strain", "strain_irr"].row(0) == pytest.approx((3 * strain, strain_irr))
        assert view["irr"].item() == pytest.approx(irr, abs=5e-4)


def test_the_premium_is_solved_for_a_return_on_the_strain(settings):
    result = profit(settings(AS_COMMISSION, target={"strain_irr": 0.15}))
    assert by_hand(result.profits["solved_premium"].item())[1] == pytest.approx(0.15, abs=1e-6)
    assert result.warnings == ()


def test_no_premium_gives_a_return_where_there_is_no_strain(settings):
    """With no costs and no reserves, the first premium is a gain at issue."""
    without_reserves = settings({}, target={"strain_irr": 0.15})
    del without_reserves["profit"]["pricing"]["reserves"]
    result = profit(without_reserves)
    assert result.profits["solved_premium"].item() is None
    assert any("no capital at issue" in warning.reason for warning in result.warnings)


def test_a_target_on_the_plain_irr_is_warned_of_where_the_two_returns_differ(settings):
    (warning,) = profit(settings(AS_COMMISSION, target={"irr": 0.15})).warnings
    assert (warning.rule, warning.field) == ("irr_without_strain", "profit.pricing.target")
    assert "target = { strain_irr = 0.15 }" in warning.reason
    alike = settings(AS_EXPENSE, target={"irr": 0.15})
    alike["bases"]["expected"]["expenses"] = {"initial": 60_000, "commission": {1: 1 - 177_313.2 / PREMIUM, 2: 0}}
    assert profit(alike).warnings == ()  # What is left of the first premium is just the first reserve.


def test_business_in_force_has_no_strain(settings):
    assert profit(settings(AS_EXPENSE, business="in_force")).profits["strain", "strain_irr"].row(0) == (None, None)


def test_the_fund_and_a_payment_on_the_first_day_are_part_of_the_strain():
    basis = {"step": "month", "method": "gross_premium", "interest": 0, "mortality_multiplier": 0, "fund_return": 0}
    products = {
        "LINK": {"kind": "unit_linked", "fund": {"allocation": 0.8, "admin_fee": 120}},
        "PENSION": {"kind": "annuity", "first_payment": 0},
    }
    rows = [
        policy("L", product="LINK", sum_assured=5_000, gross_premium=1_000, fund_value=7_000),
        policy("P", product="PENSION", sum_assured=100, term=10, premium_term=1, gross_premium=900),
    ]
    tests = {"none": {"discount": 0.1}, "own": {"discount": 0.1, "reserves": "own"}}
    configuration = config(basis | {"expenses": {"initial": 300}, "floors": ["zeroised"]}, products, profit=tests)
    strains = cadangan.profit(pl.from_dicts(rows), configuration).profits["strain"].to_list()
    of_fund = 300 + (800 - 10) - 1_000
    assert strains == pytest.approx([of_fund, 300 + 100 - 900, of_fund, 300 + 100 + 10 * 100 - 900])


@pytest.mark.slow
def test_the_summary_and_the_explanation_show_the_return_on_the_strain_first(project, settings):
    summary = cli("profit", project.write([ROW], settings(AS_EXPENSE)).config, "--direct").ok().out
    for text in (summary, project.command("explain", "T1").ok().out):
        assert text.index("13,413.2") < text.index(f"{100 * by_hand(PREMIUM)[1]:.2f}") < text.index("68.80")
