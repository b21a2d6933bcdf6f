"""The laws on a basis with paths, in every kind of run."""

from datetime import date

import polars as pl
import pytest
from capital_book import capital_of, valued
from earnings_book import END, START, Explained
from earnings_book import valued as valued_in_year
from forecasts import Valued, as_sales
from helpers import TODAY, value
from hypothesis import given, settings
from hypothesis import strategies as st
from ifrs17_oracle import day
from law_books import books, few_books
from months import DECEMBER, Months, contract
from path_books import DRAWN, SAVER, file_of, random_paths, rows_of, saving
from strategies import rates, spot, thousandths

from cadangan import InputError
from pipeline.analysis.movement import bridge

pytestmark = pytest.mark.slow
GUARANTEE = {"maturity_guarantee": 1.2, "management_charge": 0.015}
SINGLE = {"premium_term": 1, "term": 5, "fund_value": 1e6}


def book_on_paths(data, tmp_path_factory):
    return data.draw(books(tmp_path_factory.mktemp("book"))).on_paths()


@settings(max_examples=settings().max_examples // 2)
@given(st.one_of(rates.filter(lambda x: not isinstance(x, list)), spot), thousandths(0, 400), st.booleans())
def test_a_fund_without_charges_or_guarantees_is_worth_its_fund_on_any_paths(
    tmp_path_factory, interest, lapse, is_drawn
):
    paths = DRAWN if is_drawn else file_of(tmp_path_factory.mktemp("paths"), rows_of(random_paths(2, 120)))
    basis = {"interest": interest, "lapse": lapse, "withdrawal": lapse, "mortality_multiplier": 1, "paths": paths}
    row = SAVER | {"sum_assured": 0, "premium_term": 10, "premium_frequency": 12, "issue_date": date(2024, 3, 9)}
    found = value([row], saving({}, basis | {"claims": "mid_month", "lapse_timing": "udd"}))
    assert set(found.path_values["value"]) == {1e6} and found.reserves["reserve", "time_value"].row(0) == (1e6, 0)


@few_books
@given(data=st.data())
def test_profits_are_worth_the_reserve_less_the_mean_over_the_paths(tmp_path_factory, data):
    """And where the reserve is that mean, the time value runs off with no profit."""
    book, in_force = book_on_paths(data, tmp_path_factory).with_basis("unfloored", floors=[]), {"business": "in_force"}
    result = book.profit(own=in_force | {"reserves": "own"}, exact=in_force | {"reserves": "unfloored"})
    margins = (result.reserves["reserve"] - result.reserves["unfloored_reserve"]).cast(float).to_list()
    assert result.profits.filter(test="own")["npv"].to_list() == pytest.approx(margins, abs=0.011)
    assert result.profit_years.filter(test="exact")["signature"].abs().max() < 0.01
    assert result.reserves["time_value"].abs().max() > 1e5


def test_a_later_reserve_holds_todays_time_value_in_the_ratio_of_the_benefits(tmp_path):
    """No one leaves, so the only benefit is at the maturity, and the time value just earns interest until then."""
    settings = saving(GUARANTEE, {"paths": DRAWN | {"count": 200}})
    time_value = float(value([SAVER], settings).reserves["time_value"].item())
    with_paths = Valued(tmp_path / "paths", [SAVER], settings).forecast().forecast
    central = Valued(tmp_path / "central", [SAVER], saving(GUARANTEE, {"paths": None, "fund_return": "interest"}))
    added = with_paths.select(pl.col("reserve", "benefits").cast(float)) - central.forecast().forecast.select(
        pl.col("reserve", "benefits").cast(float)
    )
    assert added["reserve"].to_list() == pytest.approx([*(time_value * 1.05**year for year in range(10)), 0], abs=0.03)
    assert (
        added["benefits"].to_list() == pytest.approx([*[0] * 10, time_value * 1.05**10], abs=0.03) and time_value > 1e4
    )


@few_books
@given(data=st.data())
def test_a_forecast_of_what_was_expected_earns_nothing_after_the_year_of_its_sale(tmp_path_factory, data):
    book = book_on_paths(data, tmp_path_factory).with_basis(floors=[], net_floor=False)
    sales = [{key: x for key, x in row.items() if key != "guaranteed_fund"} for row in as_sales(book.rows)]
    rows = Valued(tmp_path_factory.mktemp("forecast"), book.rows, book.settings).forecast(sales).forecast
    assert rows.remove(business="new", year=1)["profit"].abs().max() < 0.1 and rows["business"].n_unique() == 2


@few_books
@given(data=st.data())
def test_a_loss_under_a_stress_is_the_rise_in_the_mean_under_that_scenario(tmp_path_factory, data):
    book = book_on_paths(data, tmp_path_factory)
    stresses = {
        "mortality": {"mortality_scale": 1.2},
        "lapse": {"lapse_scale": 0.5},
        "mass": {"mass_lapse": 0.3},
        "rates": {"interest_shift": -0.02},
        "volatility": {"paths": {"fund_volatility": 0.3}},
    }
    found = capital_of(valued(book.rows, book.settings), stresses, pool="product")
    plain = book.with_basis(floors=[], net_floor=False).with_settings(scenarios=stresses).value()
    best = dict(plain.summary["product", "net_reserve"].rows())
    for name, product, net in plain.scenario_summary["scenario", "product", "net_reserve"].rows():
        assert found.by_product(name)[product] == pytest.approx(max(float(net - best[product]), 0), abs=0.03)
    assert found.lines["volatility"] > 0


def test_capital_on_a_file_of_paths_has_no_stress_of_interest_and_no_duration(tmp_path):
    valuation = valued([SAVER], saving(GUARANTEE, {"paths": file_of(tmp_path, rows_of(random_paths(4, 120)))}))
    found = capital_of(valuation, {"funds": {"fund_shock": -0.3}})
    assert found.lines["funds"] > 0 and found.store.read("durations")["duration", "convexity"].row(0) == (None, None)
    with pytest.raises(InputError, match="whose file of paths follows no other curve"):
        capital_of(valuation, {"rates": {"interest_shift": 0.01}})


def test_the_movement_sets_apart_what_time_and_a_new_volatility_do_to_the_time_value():
    fund = {"guaranteed_return": 0.03, "guarantee_period": "term", "management_charge": 0.015}
    saver, growth = SAVER | {"guaranteed_fund": 1e6}, (1.05 ** (1 / 12) * (1 - 0.015 / 12)) ** 12
    later = saver | {"fund_value": 1e6 * growth, "guaranteed_fund": 1.03e6}

    def on(row, year, volatility):
        paths = {"paths": DRAWN | {"fund_volatility": volatility}}
        return valued([row], saving(fund, paths, valuation_date=TODAY.replace(year=year)))

    opening, calm, wild = on(saver, 2025, 0.1), on(later, 2026, 0.1), on(later, 2026, 0.2)
    before, as_expected, after = (float(x.read("time_values")["time_value"].item()) for x in (opening, calm, wild))
    steps = {step: float(amount) for step, amount in bridge(opening, wild, split=True)["step", "amount"].rows()}
    assert steps["expected_time_value"] == pytest.approx(as_expected - before, abs=0.02)
    assert steps["basis_fund_return"] == pytest.approx(after - as_expected, abs=0.02) and after > as_expected + 1e4
    assert max(abs(steps.get(x, 0)) for x in ("fund_return", "data_changes", "expected_remainder")) <= 0.02


def accounts(folder, **basis):
    products = {"SAVE": {"kind": "unit_linked", "fund": GUARANTEE | {"death_rule": "sum", "cost_of_insurance": 0}}}
    paths = DRAWN | {"count": 1_000}
    return Months(
        folder, products, {"fractional": "constant_force", "mortality_multiplier": 1e-9, "paths": paths} | basis
    )


def test_on_the_curve_of_its_basis_a_group_is_worth_the_mean_over_the_paths(tmp_path):
    book = accounts(tmp_path, lapse=0.1, dynamic_lapse={"slope": 1}, mortality_multiplier=0.1, claims="mid_month")
    book.value(DECEMBER, [])
    book.value(DECEMBER + 3, [contract("A", "SAVE", date(2025, 1, 10), 1e6, **SINGLE)])
    value_of_group = book.in_memory(DECEMBER, DECEMBER + 3).balances["pv_future"].sum()
    mean, time_value = book.sql("SELECT mean::DOUBLE, time_value::DOUBLE FROM time_values")[0]
    assert value_of_group == pytest.approx(mean, abs=0.01) and time_value > 1e4


def test_what_the_markets_and_time_do_to_a_guarantee_is_finance(tmp_path):
    """Under the general model. The fund falls, the curve moves and the volatility rises, and nothing else happens."""
    book, start, end = accounts(tmp_path), DECEMBER + 1, DECEMBER + 7
    row = contract("A", "SAVE", day(start), 1e6, **SINGLE)
    book.value(DECEMBER, [])
    book.value(start, [row])
    book.measure(DECEMBER, start).ok()
    book.basis["paths"] = book.basis["paths"] | {"fund_volatility": 0.25}
    book.value(end, [row | {"fund_value": 8e5}], rate=0.04)
    book.actuals.append({"policy_id": "A", "month_end": day(end), "underlying_return": -2e5 + 7_500})
    found = book.in_memory(start, end)
    before, after = book.sql("SELECT mean::DOUBLE FROM history.time_values ORDER BY run_id")
    assert after[0] - 8e5 > before[0] - 1e6 + 1e5
    assert abs(found.changes["assumptions"].item()) < 1 and abs(found.changes["experience"].item()) < 300


def test_ifrs_17_refuses_a_file_of_paths(tmp_path):
    book = accounts(tmp_path, paths=file_of(tmp_path, rows_of(random_paths(2, 60))))
    book.value(DECEMBER, [])
    book.value(DECEMBER + 3, [contract("A", "SAVE", date(2025, 1, 10), 1e6, **SINGLE)])
    book.measure(DECEMBER, DECEMBER + 3).refused("bases.b.paths", "cannot follow the curves of IFRS 17")


def test_a_later_loss_under_fewer_lapses_is_the_guarantee_of_those_who_then_stay():
    """There are no charges and no deaths, so the only flow outside the fund is what the guarantee pays."""
    valuation = valued([SAVER], saving({"maturity_guarantee": 1.5}, {"lapse": 0.1, "lapse_timing": "mid_month"}))
    of_one = (float(valuation.read("time_values")["mean"].item()) - 1e6) / 0.9**10
    expected = [0.9**k * (0.95 ** (10 - k) - 0.9 ** (10 - k)) * of_one * 1.05**k for k in range(10)]
    assert capital_of(valuation, {"down": {"lapse_scale": 0.5}}).by_year("down") == pytest.approx(expected, abs=0.05)


def test_without_volatility_the_later_losses_of_the_book_and_of_sales_are_the_central_ones(tmp_path):
    fund, rows = GUARANTEE | {"maturity_guarantee": 2}, [SAVER | {"issue_date": date(2023, 5, 17), "policy_count": 3}]
    top = {"capital": {"risks": "own"}, "risks": {"own": {"stresses": {"down": {"lapse_scale": 0.5}}}}}
    bases = {"paths": {"count": 100, "fund_volatility": 0}}, {"paths": None, "fund_return": "interest"}
    steep = {"lapse": 0.1, "interest": {"spot": {1: 0.03, 5: 0.06, 10: 0.07}}}
    on_paths, central = (
        Valued(tmp_path / str(number), rows, saving(fund, basis | steep))
        .forecast(as_sales(rows), top=top, capital_ratio=1)
        .forecast_capital["capital"]
        .cast(float)
        .to_list()
        for number, basis in enumerate(bases)
    )
    assert on_paths == pytest.approx(central, abs=0.05) and min(central[:10]) > 1e4


def test_a_stress_that_cannot_reach_the_time_value_of_sales_is_warned_of(tmp_path):
    stresses = {
        "funds": {"fund_shock": -0.3},
        "wild": {"paths": {"fund_volatility": 0.3}},
        "ill": {"mortality_scale": 2},
    }
    top = {"capital": {"risks": "own"}, "risks": {"own": {"stresses": stresses}}}
    found = Valued(tmp_path, [SAVER], saving(GUARANTEE)).forecast(as_sales([SAVER]), top=top, capital_ratio=1)
    unheld = [x.field for x in found.warnings if x.rule == "sales_without_capital"]
    assert unheld == ["risks.own.stresses.funds", "risks.own.stresses.wild"]


def test_a_new_contract_bears_a_new_volatility_once(tmp_path):
    """It is recognised on the closing paths, so the opening's volatility is nothing to it. The older one is noise."""
    start, end = DECEMBER + 1, DECEMBER + 2
    old, new = (contract(name, "SAVE", day(month), 1e6, **SINGLE) for name, month in (("A", start), ("B", end)))

    def experience(opening_volatility):
        book = accounts(tmp_path / str(opening_volatility), paths=DRAWN | {"fund_volatility": opening_volatility})
        book.value(DECEMBER, [])
        book.value(start, [old])
        book.measure(DECEMBER, start).ok()
        book.basis["paths"] = DRAWN
        book.value(end, [old, new])
        book.actuals.append({"policy_id": "A", "month_end": day(end), "underlying_return": 1_250})
        return book.in_memory(start, end).changes["experience"].sum()

    assert experience(0.05) == pytest.approx(experience(DRAWN["fund_volatility"]), abs=1e-4 * 1e6)


def test_what_a_maturing_guarantee_pays_after_a_fall_is_investment(tmp_path):
    row = SAVER | {"issue_date": date(2015, 6, 30), "sum_assured": 9e5}
    settings = saving({"maturity_guarantee": 1}, {"paths": None, "fund_return": 0.05})
    opening, closing = (
        valued_in_year(rows, today, settings["bases"], settings["products"])
        for rows, today in (([row], START), ([row | {"status": "matured"}], END))
    )
    cash = [{"date": date(2025, 6, 30), "kind": "maturity", "amount": 9e5, "policy_id": row["policy_id"]}]
    found = Explained(opening, closing, cash, tmp_path)
    assert found.total("other_claims") == 0 and found.total("investment") == pytest.approx(found.total("profit"), abs=1)
