"""What holds of a forecast under any right convention."""

from datetime import date

import polars as pl
import pytest
from forecasts import Valued, as_sales
from helpers import TODAY
from hypothesis import given
from hypothesis import strategies as st
from law_books import book_of, few_books

pytestmark = pytest.mark.slow

SEEDS = st.integers(0, 10**6)
EXPERIENCE = {"mortality": "tmi-2011", "lapse_scale": 1.4, "fund_return": 0.11, "interest_shift": 0.02}
_money = pl.selectors.decimal().cast(pl.Float64)


def monthly_book(folder, seed, is_takaful=False):
    book = book_of(folder, seed)
    book = book.under_takaful() if is_takaful else book
    products = {name: x | {"basis": "best"} for name, x in book.settings["products"].items()}
    return book.with_settings(products=products, scenarios={"other": EXPERIENCE})


def valued(book, folder):
    return Valued(folder, book.rows, book.settings)


def by_product(rows, figure):
    return dict(rows.with_columns(_money).group_by("product").agg(figure.sum()).rows())


@pytest.mark.parametrize("is_takaful", [False, True])
@few_books
@given(seed=SEEDS)
def test_at_the_earned_rate_profits_are_worth_the_reserve_less_the_best_estimate(tmp_path_factory, is_takaful, seed):
    book = monthly_book(folder := tmp_path_factory.mktemp("law"), seed, is_takaful)
    rate = book.settings["bases"]["best"]["interest"] + 0.02
    rows = valued(book, folder).forecast(experience="other").forecast
    best = book.with_basis(floors=[], net_floor=False, mortality="tmi-2011", fund_return=0.11, interest=rate)
    best = best.with_basis(lapse={year: 1.4 * x for year, x in book.settings["bases"]["best"]["lapse"].items()})
    products = book.settings["products"]
    held = (
        pl.col("ujrah_reserve") + pl.col("unit_reserve") if is_takaful else pl.col("reserve") - pl.col("ceded_reserve")
    )
    # A renewable policy keeps a floor, and under coinsurance so does its ceded reserve.
    names = [name for name, product in products.items() if "renewable" not in product]
    booked, expected = (by_product(x.with_settings(scenarios={}).value().reserves, held) for x in (book, best))
    worth = by_product(rows, pl.col("profit") / (1 + rate) ** pl.col("year"))
    assert by_product(rows.filter(year=0), pl.col("reserve") - pl.col("ceded_reserve")) == pytest.approx(
        booked, abs=1e-3
    )
    assert {x: worth[x] for x in names} == pytest.approx({x: booked[x] - expected[x] for x in names}, abs=1)


@pytest.mark.parametrize("is_takaful", [False, True])
@few_books
@given(seed=SEEDS)
def test_every_profit_is_cash_in_the_end_and_reserves_only_move_it(tmp_path_factory, is_takaful, seed):
    """Without interest or returns, a book and its sales earn their cash and the opening reserve, and nothing else."""
    book = monthly_book(folder := tmp_path_factory.mktemp("law"), seed, is_takaful)
    for product in (product for product in book.settings["products"].values() if "fund" in product):
        product["fund"] = product["fund"] | {"exit_growth": 1}  # Otherwise a leaver's fund misses its month's charge.
    book = book.with_settings(scenarios={"idle": {"interest": 0, "fund_return": 0}})
    rows = valued(book, folder).forecast(as_sales(book.rows), selling={"years": 2}, experience="idle").forecast
    assert rows["investment_income"].abs().max() <= 0.01
    opening = (pl.col("reserve") - pl.col("ceded_reserve")) * (pl.col("year") == 0)
    cash = pl.col("premiums") - pl.col("benefits") - pl.col("expenses") - pl.col("reinsurance")
    assert by_product(rows, pl.col("profit")) == pytest.approx(by_product(rows, cash + opening), abs=0.5)
    if not is_takaful:  # And a sale earns what a profit test gives it.
        without = {
            name: {key: x[key] for key in x if key != "reinsurance"} for name, x in book.settings["products"].items()
        }
        new = book.with_settings(products=without).with_rows(x | {"issue_date": TODAY} for x in as_sales(book.rows))
        new = new.with_settings(defaults={"daily": "", "fund_value": 0, "vested_bonus": 0})
        tested = by_product(new.profit(sales={"scenario": "idle", "discount": 0}).profits, 2 * pl.col("npv"))
        gross = by_product(rows.filter(business="new"), pl.col("profit") + pl.col("reinsurance"))
        assert gross == pytest.approx(tested, abs=2)


@few_books
@given(seed=SEEDS)
def test_a_forecast_s_reserve_is_a_later_valuation_of_the_survivors(tmp_path_factory, seed):
    """No one dies or lapses, so all survive. Funds and bonuses are held to this law in test_years_ahead.py."""
    book = monthly_book(folder := tmp_path_factory.mktemp("law"), seed)
    products = book.settings["products"]
    products["group"]["renewable"] |= {"years": 3}
    has_state = {"fund", "participating", "covers", "spouse_share", "escalation"}
    rows = [x for x in book.rows if x["product"] == "group" or not has_state & book.product(x).keys()]
    rows = [x | {"issue_date": date(2025, 8, 31), "status": "in_force"} for x in rows]
    next(row for row in rows if row["product"] == "group")["gross_premium"] = 1_000  # The pool must meet its loss.
    no_claims = {name: {"rate": 0} for name in book.settings["bases"]["best"]["incidence"]}
    staying = {"mortality_multiplier": 1e-15, "lapse": 0, "incidence": no_claims}
    book = book.with_rows(rows).with_settings(scenarios={"staying": staying})
    forecast = valued(book, folder).forecast(experience="staying").forecast
    for year in (1, 2):
        later = book.with_settings(valuation_date=TODAY.replace(year=2025 + year), scenarios={}).value().reserves
        for figure in map(pl.col, ("reserve", "ceded_reserve")):
            found, expected = by_product(forecast.filter(year=year), figure), by_product(later, figure)
            assert {name: found[name] for name in expected} == pytest.approx(expected, abs=0.05)


@few_books
@given(seed=SEEDS)
def test_neither_a_name_nor_other_business_nor_a_batch_moves_a_value(tmp_path_factory, seed):
    book = monthly_book(folder := tmp_path_factory.mktemp("law"), seed)
    doubled = book.with_rows(row | {"policy_count": 2} for row in book.rows)
    twice = [row | {"policy_id": row["policy_id"] + x, "policy_count": 1} for x in "ba" for row in book.rows]
    keys = {"experience": "other", "tax": 0.25}
    alone = valued(doubled, folder / "alone").forecast(**keys)
    in_batches = valued(book.with_rows(twice).with_settings(batch_size=len(twice) // 2 + 3), folder / "split")
    with_sales = in_batches.forecast(as_sales(book.rows), **keys)
    rows = with_sales.forecast.filter(business="in_force")
    assert rows["product", "year"].equals(alone.forecast["product", "year"])
    assert rows.select(_money).to_numpy() == pytest.approx(alone.forecast.select(_money).to_numpy(), abs=0.11)
    assert float(with_sales.embedded_value["value"][0]) == pytest.approx(float(alone.embedded_value["value"][0]), abs=1)
    term = [row for row in as_sales(book.rows) if row["product"] == "term"]
    own = valued(book.with_rows(book.rows[:1]), folder / "own").forecast(term, **keys).forecast.filter(business="new")
    assert own.equals(with_sales.forecast.filter(business="new", product="term"))


@pytest.mark.parametrize(("interest", "share"), [({"spot": {1: 0.02, 10: 0.08}}, 0), ([0.02, 0.05, 0.08], 1e-4)])
def test_what_was_expected_earns_nothing_after_the_year_of_its_sale(tmp_path, interest, share):
    """Without floors, in the middle of a month, and with funds that earn the basis's interest.

    By policy year the two standpoints earn different rates, and a reserve earns their mean. That leaves up to a quarter
    of a month's cash times a month's step in the rate. A slip of one month would leave 0.0025 of the reserve.
    """
    book = monthly_book(tmp_path, 5).with_basis(floors=[], net_floor=False, interest=interest, fund_return="interest")
    book = book.with_settings(valuation_date=date(2026, 2, 15), scenarios={})
    book = book.with_rows(row for row in book.rows if "renewable" not in book.product(row))
    rows = valued(book, tmp_path).forecast(as_sales(book.rows)).forecast.with_columns(_money)
    size = pl.max_horizontal(pl.col("reserve", "premiums", "benefits").abs()).max().over("product", "business")
    later = rows.remove(business="new", year=1).filter(pl.col("profit").abs() > 0.1 + share * size)
    assert later["product", "business", "year", "reserve", "profit"].rows() == []
    assert (rows.filter(business="new", year=1)["profit"].abs() > 1).all()
