"""The movement between two runs, each step against the plain summation."""

from datetime import date

import polars as pl
import pytest
from helpers import BASIS, TODAY, config, policy
from oracle import Contract

from pipeline.analysis import movement

OPENING = date(2025, 11, 30)
PRODUCTS = {
    "END": {"kind": "endowment"},
    "EDU": {"kind": "endowment", "guaranteed": {17: 0.4}},
    "USD": {"kind": "term", "currency": "USD"},
    "NEW": {"kind": "term"},
}
# Each policy's changes from the standard one, at the opening and at the close. None: not in the file.
STORY = {
    "same": ({}, {}),
    "new": (None, {"issue_date": date(2025, 12, 10)}),
    "known early": ({"issue_date": date(2025, 12, 10)},) * 2,
    "back": ({"status": "lapsed"}, {}),
    "lapsed": ({}, {"status": "lapsed"}),
    "died": ({}, {"status": "died"}),
    "expired": ({"issue_date": date(2005, 12, 15)},) * 2,
    "broken": ({}, {"sex": "?"}),
    "gone": ({}, None),
    "raised": ({}, {"sum_assured": 150_000_000}),
    "orphan": ({"product": "EDU"}, {"product": "EDU", "status": "died"}),
    "moved": ({}, {"product": "USD"}),
    "converted": ({}, {"product": "NEW"}),
}


@pytest.mark.parametrize("method", [{"method": "illinois"}, {"method": "gross_premium", "lapse": {1: 0.03}}])
def test_each_step_is_a_revaluation_and_together_they_tie(project, monkeypatch, method):
    monkeypatch.setattr(movement, "SHARE_POLICIES", 7)
    bases = [BASIS | method, BASIS | method | {"interest": 0.04}]
    books = [
        {
            name: policy(name, gross_premium=3_000_000, **pair[side])
            for name, pair in STORY.items()
            if pair[side] is not None
        }
        for side in (0, 1)
    ]
    old_products = {name: PRODUCTS[name] for name in ("USD", "EDU", "END")}
    project.write(list(books[0].values()), config(bases[0], old_products)).run("--date", OPENING).ok()
    project.write(list(books[1].values()), config(bases[1], PRODUCTS, max_rejects=1)).run().ok()

    def reserve(name, data, basis, day=TODAY):
        row = books[data][name]
        return Contract(row, PRODUCTS[row["product"]], bases[basis], day).booked()

    expected = {(name, "END", "new_business"): reserve(name, 1, 1) for name in ("new", "known early")}
    expected["back", "END", "reinstated"] = reserve("back", 1, 1)
    for name, cause in {
        "lapsed": "lapsed",
        "died": "died",
        "expired": "expired",
        "broken": "rejected",
        "gone": "vanished",
    }.items():
        expected[name, "END", f"exit_{cause}"] = -reserve(name, 0, 0, OPENING)
    for name in ("same", "raised", "orphan", "moved", "converted"):
        old, new = (book[name]["product"] for book in books)
        expected[name, old, "expected_change"] = reserve(name, 0, 0) - reserve(name, 0, 0, OPENING)
        if name != "converted":
            expected[name, new, "basis_change"] = reserve(name, 1, 1) - reserve(name, 1, 0)
    expected["raised", "END", "data_changes"] = reserve("raised", 1, 0) - reserve("raised", 0, 0)
    expected["orphan", "EDU", "exit_died"] = reserve("orphan", 1, 0) - reserve("orphan", 0, 0)
    expected["moved", "USD", "data_changes"] = reserve("moved", 1, 0)
    expected["converted", "NEW", "data_changes"] = reserve("converted", 1, 1)
    expected |= {(name, "END", "data_changes"): -reserve(name, 0, 0) for name in ("moved", "converted")}

    detail = project.folder / "detail.parquet"
    steps = project.command("compare", OPENING, TODAY, "--format", "json", "--detail", detail).ok().json()
    rows = pl.read_parquet(detail).filter(~pl.col("step").is_in(["opening", "closing"])).rows()
    assert {(name, product, step): float(amount) for name, _, product, step, amount in rows} == pytest.approx(
        expected, abs=0.011
    )
    for currency, product, closing in project.sql("SELECT currency, product, reserve FROM summary"):
        own = {row["step"]: row["amount"] for row in steps if (row["currency"], row["product"]) == (currency, product)}
        assert own.pop("closing") == closing == sum(own.values())


def test_only_time_moves_an_unchanged_book(example):
    steps = example.command("compare", "2025-11-30", "2025-12-31", "--format", "json").ok().json()
    assert {row["step"] for row in steps if row["amount"]} <= {
        "opening",
        "new_business",
        "exit_expired",
        "expected_change",
        "closing",
    }
    assert "Opening: Valuation at 2025-11-30" in example.command("compare", "2025-11-30", "2025-12-31").ok().out
    assert "The latest are" in example.command("compare", "2024-12-31", "2025-12-31").err
