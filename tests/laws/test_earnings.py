"""The laws of earnings, on a year that is lived from known rates."""

from datetime import timedelta
from functools import cache

import polars as pl
import pytest
from earnings_book import BASES, COHORT, END, INTEREST, PRODUCTS, START, Experience, Explained, Year, sign_of, valued
from helpers import TODAY, policy
from hypothesis import given
from hypothesis import strategies as st
from law_books import books, few_books

from schemas.results.earnings_tables import SOURCES

pytestmark = pytest.mark.slow

VARIANCES = (
    "mortality",
    "other_claims",
    "lapses",
    "premiums",
    "expenses",
    "investment",
    "data_changes",
    "basis_change",
)
POLICIES = 3 * COHORT  # Of each product.
# For one policy of 10,000, whose deaths cost about 80 and whose premiums are 200 to 1,200. The year is lived by the
# day, and a basis goes by the month or the year.
NEAR = 0.25


@pytest.fixture(scope="module")
def lived(tmp_path_factory):
    """A year, its two valuations and its earnings."""

    @cache
    def live(**changes):
        year = Year(Experience(**changes))
        opening, closing = valued(year.opening, START), valued(year.closing, END)
        cash = year.with_investment_income(opening)
        return year, opening, closing, Explained(opening, closing, cash, tmp_path_factory.mktemp("year"))

    return live


def moves(found, base, names=(*VARIANCES, "expected", "unexplained")):
    """For one policy, each source of each product that differs by more than NEAR."""
    gaps = {key: (amount - base.sources[key]) / POLICIES for key, amount in found.sources.items() if key[1] in names}
    return {key: gap for key, gap in gaps.items() if abs(gap) > NEAR}


def paid(year, product, *kinds):
    """With interest, for one policy."""
    rows = (row for row in year.cash if row["product"] == product and row["kind"] in kinds)
    return sum(year.carried(row["amount"], row["date"]) for row in rows) / POLICIES


def test_what_was_expected_is_no_surprise(lived):
    *_, found = lived()
    surprises = {key: x for key, x in found.sources.items() if key[1] in VARIANCES and abs(x) > NEAR * POLICIES}
    assert surprises == {}
    assert all(abs(found.sources[name, "unexplained"]) < 1 for name in PRODUCTS)
    assert found.record.warnings == []


@pytest.mark.parametrize(
    ("status", "kind"), [("died", "death"), ("surrendered", "surrender"), ("matured", "maturity"), ("lapsed", "claim")]
)
def test_a_claim_that_is_settled_as_it_was_reserved_is_no_surprise(tmp_path, status, kind):
    """The provision earns interest until it is paid, and the reinsurer's part until that is recovered."""
    rows, runs = [policy("old", product="reinsured", status=status), policy("other", product="net")], []
    for day, unpaid in ((START, "old,10000,4000\n"), (END, "")):
        (claims := tmp_path / f"{day}.csv").write_text("policy_id,amount,ceded_amount\n" + unpaid)
        runs.append(valued(rows, day, claims=str(claims)))
    cash = f"date,kind,amount,policy_id\n2025-03-14,{kind},10000,old\n2025-05-26,recovery,4000,old\n"
    found = Explained(*runs, cash, tmp_path).of("old")
    growth = 1 + INTEREST
    earned = 10_000 * (growth - growth**0.8) - 4_000 * (growth - growth**0.6)  # After 73 days, and after 146.
    moved = {source: found[source] for source in SOURCES if abs(found[source]) > 0.02}
    assert moved == pytest.approx({"expected": earned, "investment": -earned}, rel=2e-3)


def test_a_reserve_that_counts_every_flow_expects_no_profit(lived):
    *_, found = lived()
    assert abs(found.sources["reinsured", "expected"]) < NEAR * POLICIES
    assert abs(found.sources["reinsured", "reinsurance"]) < NEAR * POLICIES


def test_every_profit_is_the_cash_less_the_rise_in_the_net_provisions_and_its_sources_add_up(lived):
    year, opening, closing, found = lived(deaths=1.5)
    for name in PRODUCTS:
        rows = (row for row in year.with_investment_income(opening) if row["product"] == name)
        cash = sum(row["amount"] * sign_of(row["kind"]) for row in rows)
        before, after = (run.read("summary").filter(product=name)["net_reserve"].item() for run in (opening, closing))
        assert found.lines[name, "profit"] == pytest.approx(cash - float(after - before), abs=0.01)
        profit = found.store.read("income_statement").filter(product=name, line="profit")["amount"].item()
        assert found.store.read("earnings").filter(product=name)["amount"].sum() == profit


def test_more_deaths_move_only_mortality_and_the_reinsurer_bears_its_share(lived):
    (usual, _, closing, base), (year, *_, found) = lived(), lived(deaths=1.5)
    moved = moves(found, base)
    assert moved.keys() == {(name, "mortality") for name in PRODUCTS}
    for name in ("net", "floored", "reinsured"):
        extra = year.cost_of("died", name, closing) - usual.cost_of("died", name, closing)
        assert moved[name, "mortality"] == pytest.approx(-extra / POLICIES, rel=1e-3)
    recovered = found.sources["reinsured", "reinsurance"] / -found.sources["reinsured", "mortality"]
    assert recovered == pytest.approx(0.4, abs=0.01)


def test_more_lapses_move_only_lapses_and_leave_fewer_to_die(lived):
    (usual, _, closing, base), (year, *_, found) = lived(), lived(lapses=1.5)
    moved = moves(found, base)
    assert moved.keys() == {(name, source) for name in PRODUCTS.keys() - {"net"} for source in ("lapses", "mortality")}
    for name in ("floored", "reinsured"):
        for source, status in (("lapses", "surrendered"), ("mortality", "died")):
            extra = year.cost_of(status, name, closing) - usual.cost_of(status, name, closing)
            assert moved[name, source] == pytest.approx(-extra / POLICIES, rel=1e-3)


def test_higher_costs_move_only_expenses(lived):
    (year, *_, base), (*_, found) = lived(), lived(expenses=1.2)
    moved = moves(found, base)
    assert moved.keys() == {(name, "expenses") for name in PRODUCTS.keys() - {"net"}}
    for name in ("floored", "linked", "reinsured"):
        assert moved[name, "expenses"] == pytest.approx(-0.2 * paid(year, name, "expense", "commission"), rel=1e-3)


def test_higher_interest_moves_only_investment(lived):
    (*_, base), (*_, found) = lived(), lived(interest=INTEREST + 0.02)
    moved = moves(found, base)
    assert moved.keys() == {(name, "investment") for name in PRODUCTS}
    for name in PRODUCTS:
        assert moved[name, "investment"] == pytest.approx(
            (found.lines[name, "income"] - base.lines[name, "income"]) / POLICIES
        )


def test_a_funds_higher_return_is_the_policyholders_and_moves_only_investment(lived):
    (*_, base), (*_, found) = lived(), lived(fund_return=0.14)
    moved, earned = moves(found, base), (found.lines["linked", "income"] - base.lines["linked", "income"]) / POLICIES
    assert moved.keys() == {("linked", "investment")}
    assert 0 < moved["linked", "investment"] < 0.02 * earned  # Only charges on it stay with the insurer.


def test_a_new_basis_moves_only_its_own_source_and_the_reserves_of_new_terms(lived, tmp_path):
    year, opening, closing, base = lived()
    heavier = valued(year.closing, END, {name: x | {"mortality_multiplier": 1.3} for name, x in BASES.items()})
    found = Explained(opening, heavier, year.with_investment_income(opening), tmp_path)
    moved = moves(found, base)
    assert {source for _, source in moved} == {"basis_change"}
    before, after = (run.read("summary").filter(product="net")["reserve"].item() for run in (closing, heavier))
    assert found.sources["net", "basis_change"] == float(before - after) != 0


def test_a_dropped_premium_moves_only_premiums_and_its_policy_is_named(lived, tmp_path):
    year, opening, closing, base = lived()
    cash = year.with_investment_income(opening)
    stayers = {row["product"]: row["policy_id"] for row in reversed(year.closing) if row["status"] == "in_force"}
    dropped = [
        next(x for x in cash if (x.get("policy_id"), x["kind"]) == (name, "premium")) for name in stayers.values()
    ]
    found = Explained(opening, closing, [row for row in cash if row not in dropped], tmp_path)
    assert sorted(found.named("missing_premiums")) == sorted(stayers.values())
    moved = moves(found, base)
    assert {source for name, source in moved if name != "linked"} == {"premiums", "investment"}  # Its interest came in.
    for row in dropped:
        lost = year.carried(row["amount"], row["date"])
        if row["product"] == "linked":  # The fund has its part all the same, which passes for a return.
            assert -lost < found.of(row["policy_id"])["premiums"] < 0
            continue
        assert found.of(row["policy_id"])["premiums"] == pytest.approx(-lost, rel=1e-3)


def test_other_business_does_not_matter(lived, tmp_path):
    year, opening, _, base = lived()
    sides = ((year.opening, START), (year.closing, END))
    runs = (valued([row for row in rows if row["product"] == "linked"], day) for rows, day in sides)
    alone = Explained(*runs, [x for x in year.with_investment_income(opening) if x["product"] == "linked"], tmp_path)
    assert alone.sources == {key: amount for key, amount in base.sources.items() if key[0] == "linked"}


@few_books
@given(data=st.data())
def test_a_best_estimate_without_floors_expects_no_profit_whatever_the_product(tmp_path_factory, data):
    """So every flow, and every reserve that an event sets up or releases, is in the expected costs."""
    book = data.draw(books(folder := tmp_path_factory.mktemp("book"))).with_basis(floors=[], net_floor=False)
    rows = (row for row in book.rows if book.product(row)["basis"] == "best" and row["product"] != "group")
    # An annuity that starts in the period is expected to have all its deaths either before or after that day.
    book = book.with_rows(row for row in rows if (row["product"], row["issue_date"].year) != ("deferred", 2021))
    early = book.settings["products"]["early"]  # A past advance is valued at today's sum, so it must not step.
    early["covers"] = early["covers"] | {"second": {"effect": "advances", "benefit": 0.25}}
    keys = {key: value for key, value in book.settings.items() if key != "valuation_date"}
    days = (TODAY, TODAY + timedelta(data.draw(st.sampled_from([365, 100, 31, 1]))))
    found = Explained(*(valued(book.rows, day, **keys) for day in days), [], folder)
    figures = found.store.read("policy_earnings").with_columns(pl.col(pl.Decimal).cast(pl.Float64))
    premium = pl.col("policy_id").replace_strict({row["policy_id"]: float(row["gross_premium"]) for row in book.rows})
    size = pl.sum_horizontal(premium, pl.col("opening_reserve", "^expected_.*$").abs())
    assert figures.filter(pl.col("expected").abs() > 1e-3 * size + 1)["product", "expected"].rows() == []
    assert figures["unexplained"].abs().max() < 0.1
