"""Facts about a valuation that hold under any right convention, and so need no oracle."""

from datetime import date

import polars as pl
import pytest
from helpers import TODAY, config, policy, value
from hypothesis import given
from hypothesis import strategies as st
from law_books import books, few_books
from strategies import rates, spot, thousandths

from pipeline.analysis.movement import bridge
from pipeline.analysis.run_off import run_off
from pipeline.runs.runner import Runner
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.store import MemoryStore

pytestmark = pytest.mark.slow
AMOUNTS = ("reserve", "unfloored_reserve", "ceded_reserve", "surrender_value", "unit_reserve", "unexpired_risk")


def stored(book):
    value_into(store := MemoryStore(), Job.load(book.settings), Runner(), book.frame)
    return store


@few_books
@given(data=st.data())
def test_a_name_moves_no_value(tmp_path_factory, data):
    """One row with twice the count equals two rows, under any ids and names of products, in any order."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    counted = book.with_rows(row | {"policy_count": 2 * row["policy_count"]} for row in book.rows).value().reserves
    twins = book.with_rows(
        row | {"policy_id": letter + row["policy_id"], "product": row["product"][::-1]}
        for row in reversed(book.rows)
        for letter in "xy"
    )
    twins = twins.with_settings(products={name[::-1]: x for name, x in reversed(book.settings["products"].items())})
    apart = twins.value().reserves.group_by(pl.col("policy_id").str.slice(1)).agg(pl.sum(*AMOUNTS)).sort("policy_id")
    for name in AMOUNTS:
        expected = counted[name].cast(float).fill_null(0).to_list()
        assert apart[name].cast(float).to_list() == pytest.approx(expected, abs=0.031), name


@few_books
@given(data=st.data())
def test_other_business_does_not_matter(tmp_path_factory, data):
    """Nor do the batches that it shares with them."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    whole, names = book.value().reserves, list(book.settings["products"])
    for chosen in (names[::2], names[1::2]):
        part = book.with_rows(row for row in book.rows if row["product"] in chosen).with_settings(batch_size=4)
        assert part.value().reserves[AMOUNTS].equals(whole.filter(pl.col("product").is_in(chosen))[AMOUNTS])


@given(st.one_of(rates, spot), thousandths(-50, 150), thousandths(0, 400), st.sampled_from([1, 12]))
def test_an_assumption_creates_no_value_in_a_fund_without_charges(interest, fund_return, lapse, frequency):
    basis = {"step": "month", "method": "gross_premium", "interest": interest, "lapse": lapse, "withdrawal": lapse}
    products = {"LINK": {"kind": "unit_linked", "fund": {"allocation": 1}}}
    row = policy(product="LINK", sum_assured=1, gross_premium=6e6, premium_frequency=frequency, fund_value=5e7)
    assert value([row], config(basis | {"fund_return": fund_return}, products)).reserves["reserve"].item() == 5e7


@few_books
@given(data=st.data())
def test_what_was_expected_is_no_surprise(tmp_path_factory, data):
    """With the same data and basis a month later, only time moves a reserve. A fund, a bonus or a rise moves data."""
    book = data.draw(books(tmp_path_factory.mktemp("book")))
    moving = {"fund", "participating", "escalation"}
    book = book.with_rows(row for row in book.rows if not moving & book.product(row).keys())
    steps = bridge(stored(book), stored(book.with_settings(valuation_date=date(2026, 1, 31))))
    moved = set(steps.filter((pl.col("amount") != 0) | (pl.col("ceded_amount") != 0))["step"])
    assert "expected_change" in moved and not moved & {"data_changes", "basis_change", "new_business"}


@pytest.mark.parametrize("is_takaful", [False, True])
@few_books
@given(data=st.data())
def test_the_run_off_is_a_later_valuation_of_the_survivors(tmp_path_factory, is_takaful, data):
    """On an anniversary, a valuation stands after that day's premium and expenses, and the run-off before them.

    So these policies have paid their last premium and bear no expense. None has data that move with time.
    """
    book = data.draw(books(tmp_path_factory.mktemp("book"))).with_basis(expenses={})
    book = book.under_takaful() if is_takaful else book
    terms = {"issue_date": date(2022, 12, 31), "premium_term_months": 12, "premium_frequency": 1, "status": "in_force"}
    if is_takaful:  # Its floor would always count, and a valuation earns a single premium by days and not by months.
        terms["premium_term_months"] = 24
    moving = {"fund", "participating", "covers", "guaranteed", "renewable", "payment_frequency", "escalation"}
    steady = [row | terms | {"basis": "best"} for row in book.rows if not moving & book.product(row).keys()]
    book = book.with_rows(steady).with_settings(columns={"basis": "basis"})
    today, later = stored(book), book.with_settings(valuation_date=TODAY.replace(year=2026)).value().reserves
    survivors = dict(today.read("projected_policies").filter(month=13)["product", "in_force"].rows())
    held = later.select("product", pl.col("reserve").cast(float) / pl.col("policy_count")).rows()
    forecast = dict(run_off(today).filter(year=1)["product", "reserve"].rows())
    assert forecast == pytest.approx({product: survivors[product] * reserve for product, reserve in held}, abs=0.05)
