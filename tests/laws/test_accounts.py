"""The laws of IFRS 17 from policies, over every family of products, each with and without a treaty."""

import shutil
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import pairwise

import polars as pl
import polars.selectors as cs
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from ifrs17_oracle import day
from months import DECEMBER, Months, contract
from polars.testing import assert_frame_equal

pytestmark = pytest.mark.slow

MARCH, APRIL, MAY, JUNE = (DECEMBER + months for months in (3, 4, 5, 6))
FUND = {"allocation": 0.9, "management_charge": 0.02, "death_rule": "sum"}
FAMILIES = {  # Each with its yearly premium and its sum assured.
    "TERM": ({"kind": "term"}, 150_000, 1e6),
    "SAVINGS": ({"kind": "endowment"}, 420_000, 1e6),
    "PENSION": ({"kind": "annuity", "payment_frequency": 12}, 1_100_000, 1e6),
    "LINKED": ({"kind": "unit_linked", "fund": FUND}, 1_500_000, 1e6),
    "UNIVERSAL": ({"kind": "unit_linked", "fund": FUND}, 1_500_000, 1e6),
    "PAR": ({"kind": "endowment", "participating": True, "bonus_surrender": 0.5}, 440_000, 1e6),
    "YEARLY": ({"kind": "term", "renewable": {"years": 1}}, 150_000, 1e6),
}
QUOTA, YRT = {"kind": "coinsurance", "share": 0.4}, {"kind": "yrt", "share": 0.4, "rates": "rates.csv"}
PRODUCTS = {name: product for name, (product, *_) in FAMILIES.items()}
PRODUCTS |= {f"{name}-RE": x | {"reinsurance": YRT if "fund" in x else QUOTA} for name, x in PRODUCTS.items()}
MODELS = {"LINKED": "vfa", "LINKED-RE": "vfa", "YEARLY": "paa", "YEARLY-RE": "paa"}
BASIS = {
    "fractional": "constant_force",
    "fund_return": 0.09,
    "bonus": {"reversionary": 0.02},
    "expenses": {"initial": 5_000, "per_policy": 1_200, "commission": 0.05},
}


@dataclass(frozen=True)
class Market:
    """The flat rate at each month's end, from December on, and the premiums as a multiple of the usual ones."""

    rates: tuple[float, ...]
    price: float


_MOVES = (0.05, 0.03, 0.07, 0.04, 0.08, 0.01, 0.06)  # So that even the simplest example has a curve that moves.
_levels = st.lists(st.integers(0, 50), min_size=7, max_size=7)
_rates = _levels.map(lambda levels: tuple(move + level / 1000 for move, level in zip(_MOVES, levels, strict=True)))
markets = st.builds(Market, _rates, st.sampled_from([1.1, 0.8, 0.95, 1.3]))


def law(test):
    """An example takes a few runs, so there are few, and none is shrunk."""
    examples = max(1, settings().max_examples // 25)
    return settings(max_examples=examples, phases=[Phase.generate])(given(market=markets)(test))


class Book(Months):
    """Its one stress is of a set of risks, so that its valuations need no scenario."""

    def value(self, month, policies, **top):
        super().value(month, policies, self.rates.get(month), scenarios={}, **top)

    def settings(self, start, end, stresses=None, **keys):
        runs = {"models": MODELS, "margin": "own", "stress": "own"}
        risks = {"own": {"stresses": stresses or {"mortality": {"mortality_scale": 1.1}}}}
        return super().settings(start, end, runs, risks, **keys)


@pytest.fixture(scope="module")
def new_book(tmp_path_factory):
    empty = Book(tmp_path_factory.mktemp("empty"), {"TERM": PRODUCTS["TERM"]})
    empty.value(DECEMBER, [])

    def empty_in_december(market, products=PRODUCTS, **basis):
        book = Book(tmp_path_factory.mktemp("book"), products, BASIS | basis)
        shutil.copytree(empty.warehouse, book.warehouse)
        book.rates = dict(enumerate(market.rates, DECEMBER))
        return book

    return empty_in_december


def sold(market, issued, **more):
    """One policy of each product."""
    rows = []
    for name, product in PRODUCTS.items():
        _, premium, amount = FAMILIES[name.removesuffix("-RE")]
        own = {"term": 3, "sum_assured": amount, "premium_term": 2 if product["kind"] == "annuity" else None}
        own |= {"fund_value": 1_300_000} if "fund" in product else {}
        own |= {"vested_bonus": 0} if "participating" in product else {}
        rows.append(contract(f"{name}/{issued}", name, issued, market.price * premium, **own | more))
    return rows


def closed(book, rows, month=JUNE):
    """The accounts from December to that month."""
    book.value(month, rows)
    return book.in_memory(DECEMBER, month, discount_risk=True, oci=True)


@pytest.fixture(scope="module")
def usual(new_book):
    """Gives a book that several laws start from, with its rows and its accounts. Each row is of two policies."""

    @cache
    def in_market(market):
        book, rows = new_book(market), sold(market, date(2025, 1, 10), policy_count=2)
        rows += sold(market, date(2025, 4, 20), policy_count=2)
        return book, rows, closed(book, rows)

    return in_market


def assert_alike(one, other, tables=("movements", "balances", "profit"), where=True):
    for table in tables:
        frames = (getattr(accounts, table).filter(where).sort("group_id") for accounts in (one, other))
        assert_frame_equal(*frames, rel_tol=1e-9, abs_tol=1e-4)


@law
def test_a_name_moves_no_value(new_book, usual, market):
    _, rows, accounts = usual(market)
    twice = [row | {"policy_id": f"{x}{-number}", "policy_count": 1} for number, row in enumerate(rows) for x in "ba"]
    assert_alike(accounts, closed(new_book(market), twice))


@law
def test_the_assumed_return_of_a_fund_creates_no_value(new_book, usual, market):
    _, rows, hopeful = usual(market)
    assert_alike(hopeful, closed(new_book(market, fund_return=0.02), rows))


@law
def test_a_fund_without_charges_is_worth_its_fund_on_any_curve(new_book, market):
    book = new_book(market, {"FREE": {"kind": "unit_linked", "death": 0, "fund": {}}} | PRODUCTS, expenses={})
    free = contract("free", "FREE", date(2025, 1, 10), 1e6, term=10, fund_value=market.price * 1e6)
    accounts = closed(book, [free, *sold(market, date(2025, 1, 10))])
    is_free = pl.col("group_id").str.starts_with("FREE")
    balances, moves = accounts.balances.filter(is_free), accounts.movements.filter(is_free)
    assert balances.select("pv_future", "accumulated_oci").row(0) == pytest.approx((market.price * 1e6, 0), abs=0.01)
    assert moves.select("new_csm", "new_loss", "csm_adjustment", "loss_change").row(0) == pytest.approx([0] * 4, abs=1)


@law
def test_no_later_event_changes_a_contracts_recognition(new_book, market):
    book, rows = new_book(market), sold(market, date(2025, 2, 10))
    (book.folder / "lapse.csv").write_text(
        "status,fund_value,vested_bonus,value\n,,,0.1\nin_force,,,0.05\nin_force,,1,0.2\nin_force,1400000,,0.3\n"
    )
    book.basis["lapse"] = {"file": "lapse.csv", "by": ["status", "fund_value", "vested_bonus"]}
    richer = [row | {x: row[x] + 200_000 for x in ("fund_value", "vested_bonus") if x in row} for row in rows]
    gone = [row | {"status": "lapsed", "exit_date": date(2025, 5, 10)} for row in rows]
    bystander = sold(market, date(2025, 6, 1))
    first, *others = (closed(book, later + bystander).movements for later in (rows, richer, gone))
    for other in others:
        assert_frame_equal(*(x.select("group_id", cs.starts_with("new_")) for x in (first, other)), abs_tol=1e-4)


@law
def test_other_business_does_not_matter(new_book, usual, market):
    _, rows, alone = usual(market)
    other = contract("other", "OTHER", date(2025, 1, 5), 200_000, term=5)
    with_other = closed(new_book(market, PRODUCTS | {"OTHER": {"kind": "term"}}), [*rows, other])
    assert_alike(alone, with_other, where=~pl.col("group_id").str.starts_with("OTHER"))


@law
def test_risk_has_a_price_or_a_warning(usual, market):
    book, _, by_mortality = usual(market)
    stresses = {"mortality": {"mortality_scale": 1.1}, "longevity": {"mortality_scale": 0.9}}
    (warning,) = (warning for warning in by_mortality.warnings if warning.rule == "no_risk_adjustment")
    assert "risks" in warning.reason and "PENSION/IDR/2025" in warning.reason
    by_risks = book.in_memory(DECEMBER, JUNE, stresses=stresses)
    priced = by_risks.balances.join(by_risks.groups, on="group_id").filter(pl.col("model") != "paa", ~pl.col("held"))
    assert priced.height == 12 and priced["risk_adjustment"].min() > 0


@law
def test_a_premium_that_is_paid_a_month_late_changes_only_finance(new_book, market):
    """Meanwhile the funds lack its allocation."""
    books, rows = {}, sold(market, day(MARCH), premium_frequency=12)
    for is_late in (False, True):
        book = books[is_late] = new_book(market)
        for start, month in pairwise((DECEMBER, APRIL, MAY)):
            extract = []
            for row in rows:
                instalment = row["gross_premium"] / 12
                due = instalment if is_late and month == APRIL else 0
                received = instalment * (2 if month == APRIL else 1 + is_late) - due
                cash = {"policy_id": row["policy_id"], "month_end": day(month), "premiums": received}
                book.actuals.append(cash | {"acquisition": 0.05 * received, "underlying_return": 0})
                fund = {"fund_value": 0.8 * instalment * (month - MARCH + 1) - 0.9 * due} if "fund_value" in row else {}
                extract.append(row | fund | {"premiums_due": due})
            columns = {"exit_date": "exit_date", "premiums_due": "premiums_due"}
            book.value(month, extract, columns=columns)
            book.measure(start, month, premium_future_share=0.5).ok()
    figures = """SELECT group_id, period_end, service_result, csm, loss_component FROM history.ifrs17_profit
        JOIN history.ifrs17_balances USING (run_id, group_id) WHERE as_at = period_end ORDER BY 1, 2"""
    on_time, late = (pl.DataFrame(book.sql(figures), orient="row") for book in books.values())
    assert_frame_equal(on_time, late, abs_tol=0.01)


def surviving(rows, months):
    """Each row shrinks as its lives are expected to die."""
    alive = 0.88 ** (months / 12)
    return [row | {x: row[x] * alive for x in ("sum_assured", "gross_premium")} for row in rows]


@law
def test_what_was_expected_is_no_surprise(new_book, market):
    """The curve moves, but the lives die and the funds grow just as expected."""
    book = new_book(market, expenses={"commission": 0.05})
    rows = sold(market, day(MARCH))
    book.value(MARCH, rows)
    book.measure(DECEMBER, MARCH).ok()
    growth = (1 + book.rates[MARCH]) ** (1 / 12) * (1 - 0.02 / 12) * 0.88 ** (1 / 12)
    for row in (row for row in rows if "fund_value" in row):
        row["fund_value"] *= growth**2
    book.value(MAY, surviving(rows, 2))
    later = book.in_memory(MARCH, MAY)
    under_gmm = later.changes.filter(~pl.col("group_id").str.contains("^LINKED.*[^d]$"))
    assert under_gmm.height == 16 and under_gmm["experience"].abs().max() < 1e-3
    assert later.movements.select(pl.max_horizontal(pl.col("variance", "premium_experience").abs()).max()).item() < 1e-6


@law
def test_on_the_curve_of_its_basis_a_group_is_worth_its_unfloored_reserve(new_book, market):
    book = new_book(market, interest=market.rates[-1], fund_return="interest", lapse=0.07)
    accounts = closed(book, sold(market, date(2025, 1, 10)) + sold(market, date(2025, 4, 20)))
    groups = accounts.balances.join(accounts.groups, on="group_id").filter(pl.col("model") != "paa", ~pl.col("held"))
    reserves = book.sql("SELECT product, sum(unfloored_reserve)::DOUBLE FROM reserves GROUP BY ALL")
    values = dict(groups.group_by("portfolio").agg(pl.sum("pv_future")).rows())
    assert values == pytest.approx({name: x for name, x in reserves if "YEARLY" not in name}, abs=0.02)


@law
def test_every_profit_is_cash_in_the_end(new_book, market):
    book = new_book(market, lapse=0.07)
    rows = sold(market, date(2025, 1, 10)) + sold(replace(market, price=0.9), date(2025, 4, 20))
    ended = [row | {"status": "died", "exit_date": date(2025, 6, 15)} for row in rows]
    for start, month in pairwise((DECEMBER, MARCH, MAY, JUNE)):
        for row in rows:
            cash = {"premiums": row["gross_premium"] * (day(start) < row["issue_date"] <= day(month)), "expenses": 100}
            cash |= {"claims": 2e6 * (month == JUNE), "underlying_return": 20_000 * ("fund_value" in row)}
            cash["underlying_income"] = cash["underlying_return"]
            if row["issue_date"] <= day(month):
                book.actuals.append({"policy_id": row["policy_id"], "month_end": day(month)} | cash)
        book.value(month, ended if month == JUNE else rows)
        book.measure(start, month, oci=True, discount_units=True).ok()
    by_group = """SELECT (FROM history.ifrs17_profit x SELECT sum(profit) WHERE x.group_id = g.group_id),
        (FROM history.ifrs17_journal x SELECT coalesce(sum(amount), 0)::DOUBLE
            WHERE x.group_id = g.group_id AND account = 'cash')
        FROM ifrs17_groups g"""
    profits, cash = zip(*book.sql(by_group), strict=True)
    assert len(profits) >= 21 and profits == pytest.approx(cash, abs=0.05)
    assert sum(cash) == pytest.approx(sum(x["premiums"] - x["expenses"] - x["claims"] for x in book.actuals), abs=1)
    assert book.one("SELECT abs(sum(oci_expense)) FROM history.ifrs17_profit") < 1e-6
