"""Facts about capital that hold under any right convention."""

import polars as pl
import pytest
from capital_book import capital_of, valued
from helpers import config, policy
from hypothesis import given
from hypothesis import strategies as st
from law_books import books, few_books
from strategies import thousandths

pytestmark = pytest.mark.slow
STRESSES = {
    "mortality": {"mortality_scale": 1.2, "cover_scale": 1.1},
    "lapse": {"lapse_scale": 0.5, "lapse_limit": 0.05},
    "mass": {"mass_lapse": 0.3},
    "catastrophe": {"first_year_deaths": 0.002},
}


def monthly(data, tmp_path_factory):
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    return book.with_settings(products={name: x | {"basis": "best"} for name, x in book.settings["products"].items()})


def years_of(book, **keys):
    found = capital_of(valued(book.rows, book.settings), STRESSES, **keys)
    return found.store.read("capital_years").filter(pl.col("line").is_in(STRESSES))["year", "line", "amount"]


@few_books
@given(data=st.data())
def test_other_business_does_not_matter_and_a_name_moves_no_value(tmp_path_factory, data):
    """Two parts of a book lose what the whole does, to the cent, under other ids and in another order."""
    book = monthly(data, tmp_path_factory)
    renamed = [row | {"policy_id": row["policy_id"][::-1]} for row in reversed(book.rows)]
    parts = pl.concat(years_of(book.with_rows(renamed[half::2]).with_settings(batch_size=5)) for half in (0, 1))
    added = parts.group_by("year", "line").agg(pl.sum("amount").round(2))
    assert added.sort("year", "line").equals(years_of(book).sort("year", "line"))


@few_books
@given(data=st.data())
def test_the_kinds_of_run_agree(tmp_path_factory, data):
    """A product's loss is the rise in its net reserve without floors, under a scenario with the stress's keys."""
    book = monthly(data, tmp_path_factory)
    found = capital_of(valued(book.rows, book.settings), STRESSES, pool="product")
    products = book.settings["products"] | {"group": book.settings["products"]["group"] | {"renewable": None}}
    plain = book.with_basis(floors=[], net_floor=False).with_settings(scenarios=STRESSES, products=products).value()
    best = dict(plain.summary["product", "net_reserve"].rows())
    for name, product, net in plain.scenario_summary["scenario", "product", "net_reserve"].rows():
        if product != "group":  # It always has a floor.
            assert found.by_product(name)[product] == pytest.approx(max(float(net - best[product]), 0), abs=0.03)


@few_books
@given(thousandths(-50, 150), thousandths(0, 400))
def test_an_assumption_creates_no_loss_in_a_fund_without_charges(fund_return, lapse):
    basis = {"step": "month", "method": "gross_premium", "lapse": lapse + 0.01, "fund_return": fund_return}
    products = {"END": {"kind": "unit_linked", "fund": {"allocation": 1}}}
    valuation = valued([policy(sum_assured=0, gross_premium=4e6, fund_value=3e7)], config(basis, products))
    stresses = STRESSES | {"mortality": {"mortality_scale": 2}, "funds": {"fund_shock": -0.4}}
    assert max(capital_of(valuation, stresses | {"rates": {"interest_shift": -0.02}}).by_year("required")) == 0
