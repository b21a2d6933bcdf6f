"""Facts about a profit test that hold under any right convention, and so need no oracle."""

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from law_books import books, few_books

pytestmark = pytest.mark.slow
MEASURES = ("npv", "premiums_pv", "irr", "strain", "strain_irr")
IN_FORCE = {"business": "in_force"}


def of_test(result, test, name):
    return result.profits.filter(test=test)[name].to_list()


def net_outgo(flows):
    outgo = ("death_benefits", "survival_benefits", "surrenders", "expenses", "cover_benefits", "dividends")
    return flows.select(pl.sum_horizontal(*outgo, "commissions", "to_fund") - pl.col("premiums")).to_series()


def all_on_best(book):
    products = {name: product | {"basis": "best"} for name, product in book.settings["products"].items()}
    return book.with_settings(products=products)


@few_books
@given(data=st.data())
def test_a_name_moves_no_value(tmp_path_factory, data):
    """The same cash at issue gives the same strain and return on it, whether it is called commission or expense."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    book = book.with_rows(row | {"premium_frequency": 1} for row in book.rows)
    book = book.with_basis("expense", expenses={"initial_share": 0.9, "commission": 0.05})
    book = book.with_basis("commission", expenses={"commission": {1: 0.95, 2: 0.05}})
    result = book.profit(**{name: {"basis": name, "reserves": "own"} for name in ("expense", "commission")})
    for name in ("strain", "strain_irr"):
        assert of_test(result, "expense", name) == pytest.approx(of_test(result, "commission", name))
    assert any(of_test(result, "expense", "strain_irr"))


@few_books
@given(data=st.data())
def test_there_is_no_hindsight_and_other_business_does_not_matter(tmp_path_factory, data):
    """What has become of a policy changes nothing at its issue. Nor do the rows and batches around it."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    events = ("status", "claimed", "holiday_months")
    fresh = (
        {key: 0 if key in ("fund_value", "vested_bonus") else x for key, x in row.items() if key not in events}
        for row in reversed(book.rows[1:])
    )
    books_of_both = book, book.with_rows(fresh).with_settings(batch_size=10)
    lived, as_sold = (x.profit(new={"reserves": "own"}).profits.sort("policy_id") for x in books_of_both)
    assert lived[1:][MEASURES].equals(as_sold[MEASURES])


@few_books
@given(data=st.data())
def test_the_kinds_of_run_agree(tmp_path_factory, data):
    """At the earned rate, profits are worth the opening reserve less the unfloored best estimate.

    Where the reserve is that estimate, what was expected is no surprise, and so no year has a profit.
    """
    book = all_on_best(data.draw(books(tmp_path_factory.mktemp("book"))))
    products = book.settings["products"]
    book = book.with_basis("unfloored", floors=[])
    result = book.profit(own=IN_FORCE | {"reserves": "own"}, exact=IN_FORCE | {"reserves": "unfloored"})
    margins = (result.reserves["reserve"] - result.reserves["unfloored_reserve"]).cast(float).to_list()
    assert of_test(result, "own", "npv") == pytest.approx(margins, abs=0.011)
    without_a_floor = [name for name, product in products.items() if "renewable" not in product]
    years = result.profit_years.filter(pl.col("product").is_in(without_a_floor), test="exact")
    assert years.height and years["signature"].abs().max() < 0.01


@few_books
@given(data=st.data())
def test_the_strain_holds_the_reserve_that_is_booked_on_the_day_of_issue(tmp_path_factory, data):
    """A fund is left out, since only the projection knows what it is on that day."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    new = {"issue_date": book.settings["valuation_date"], "status": "in_force", "claimed": None, "vested_bonus": 0}
    book = book.with_rows(row | new for row in book.rows if "fund" not in book.product(row))
    result = book.profit(held={"reserves": "own"}, cash={})
    added = [held - cash for held, cash in zip(*(of_test(result, x, "strain") for x in ("held", "cash")), strict=True)]
    assert added == pytest.approx(result.reserves["reserve"].cast(float).to_list(), abs=0.011)


@few_books
@given(data=st.data())
def test_every_profit_is_cash_in_the_end(tmp_path_factory, data):
    """Without interest, the profits add up to the net cash and the opening reserve, whatever is held on the way."""
    book = all_on_best(data.draw(books(tmp_path_factory.mktemp("book"))))
    book = book.with_basis(interest=0).with_basis("prudent", interest=0.03, mortality_multiplier=1.3)
    result = book.profit(own=IN_FORCE | {"reserves": "own"}, held={"reserves": "prudent"}, cash={})
    opening = result.reserves["non_unit_reserve"].cast(float)
    assert of_test(result, "own", "npv") == pytest.approx(
        (opening - net_outgo(result.present_values)).to_list(), abs=0.02
    )
    assert of_test(result, "held", "npv") == pytest.approx(of_test(result, "cash", "npv"), abs=0.01)


@few_books
@given(data=st.data())
def test_under_takaful_the_kinds_of_run_agree_on_the_company_s_part(tmp_path_factory, data):
    """Profits are worth what the floors add to the ujrah reserve. A fund with its reserve has no deficit."""
    book = data.draw(books(tmp_path_factory.mktemp("book"))).under_takaful()
    result = book.profit(own=IN_FORCE | {"reserves": "own"})
    unfloored = book.with_basis(floors=[]).value().reserves
    margins = (result.reserves["ujrah_reserve"] - unfloored["ujrah_reserve"]).cast(float)
    has_no_other_floor = unfloored["product"] != "group"
    npv = pl.Series(of_test(result, "own", "npv"))
    assert npv.filter(has_no_other_floor).to_list() == pytest.approx(margins.filter(has_no_other_floor), abs=0.011)
    assert "tabarru_deficit" not in [warning.rule for warning in result.warnings]
