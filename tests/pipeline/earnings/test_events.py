"""Which source takes each event and each payment. There is no interest, so that the figures can be worked out here."""

from datetime import date

import polars as pl
import pytest
from earnings_book import END, START, Explained, valued
from helpers import policy

from pipeline.earnings import steps
from schemas.errors import CheckError
from schemas.results.earnings_tables import SOURCES

pytestmark = pytest.mark.slow

Q, JUNE = 0.012, date(2025, 6, 30)
PRODUCTS = {
    "END": {"kind": "endowment", "basis": "net"},
    "OTHER": {"kind": "endowment", "basis": "net"},
    "TERM": {"kind": "term", "basis": "gross"},
    "YEARLY": {"kind": "term", "basis": "gross", "reinsurance": {"kind": "coinsurance", "share": 0.5}},
    "CARE": {"kind": "term", "basis": "gross", "covers": {"waiver": {"effect": "waives"}, "ill": {"effect": "ends"}}},
    "FUND": {"kind": "unit_linked", "basis": "gross", "fund": {"allocation": 0.8, "top_up_allocation": 0.95}},
    "PENSION": {"kind": "annuity", "basis": "gross", "payment_frequency": 12, "guarantee_years": 10},
    "SHARIA": {"kind": "term", "basis": "gross", "takaful": {"ujrah": 0.3}},
}
DIED, LAPSED = ({"status": status, "exit_date": JUNE} for status in ("died", "lapsed"))
PREMIUM, NEW = (END, "premium", 40), {"issue_date": date(2025, 3, 1)}
FUND = {"product": "FUND", "fund_value": 5_000, "sum_assured": 1, "gross_premium": 1_000}
PENSION = {"product": "PENSION", "sum_assured": 1_200, "premium_term": 1, "term": None}
PENSIONS = [(date(2025, month, 28), "survival", 100) for month in range(1, 13)]
# Each policy's opening row and its changes by the closing, where None is no row, and its transactions.
CASES = {
    "stays": ({"policy_loan": 5}, {}, [PREMIUM]),
    "dies": ({}, DIED, [(JUNE, "death", 100)]),
    "dies unpaid": ({}, DIED, []),
    "dies unreported": ({}, DIED, []),
    "died before": ({"status": "died"}, {}, [(JUNE, "death", 110)]),
    "lapses": ({"policy_loan": 5}, LAPSED, [(JUNE, "surrender", 20)]),
    "matures": ({"term": 2}, {"status": "matured"}, [(END, "maturity", 103)]),
    "paid up": ({}, {"status": "paid_up", "sum_assured": 25}, []),
    "comes back": ({"status": "lapsed"}, {"status": "in_force"}, [(JUNE, "premium", 80)]),
    "vanishes": ({}, None, []),
    "corrected": ({}, {"sum_assured": 110}, [PREMIUM]),
    "moves": ({}, {"product": "OTHER"}, [PREMIUM]),
    "new": (None, NEW, [(date(2025, 3, 1), "premium", 40), (JUNE, "acquisition", 9), (JUNE, "commission", 4)]),
    "comes and goes": (None, NEW | LAPSED, [(date(2025, 3, 1), "premium", 40)]),
    "late": ({}, {"premiums_due": 40}, []),
    "pays less": ({}, {"gross_premium": 10}, [(END, "premium", 10)]),
    "short": ({}, {}, []),
    "paid while alive": ({}, {}, [PREMIUM, (JUNE, "death", 100)]),
    "pays when lapsed": ({"status": "lapsed"}, {}, [PREMIUM]),
    "renews": (
        {"product": "YEARLY", "term": 1, "issue_date": date(2024, 7, 1)},
        {"issue_date": date(2025, 7, 1)},
        [(date(2025, 7, 1), "premium", 40), (date(2025, 7, 1), "reinsurance_premium", 20)],
    ),
    "ceded": ({"product": "YEARLY"}, DIED, []),
    "waived": ({"product": "CARE"}, {"claimed": "waiver"}, [PREMIUM, (END, "claim", 40)]),
    "falls ill": ({"product": "CARE"}, DIED, [(JUNE, "claim", 100)]),
    "saves": (FUND, {"fund_value": 5_800}, [(END, "premium", 1_000)]),
    "tops up": (FUND, {"fund_value": 5_990}, [(END, "premium", 1_000), (JUNE, "top_up", 200)]),
    "withdraws": (FUND, {"fund_value": 5_500}, [(END, "premium", 1_000), (JUNE, "surrender", 300)]),
    "skips": (FUND, {}, []),
    "annuitant": (PENSION, {}, PENSIONS),
    "heirs": (PENSION, DIED, PENSIONS),
    "sharia": ({"product": "SHARIA"}, {}, [PREMIUM]),
}


def endowment(years):
    """The net premium and the reserves, just after each premium, of 100 over so many years."""
    annuities = [sum((1 - Q) ** t for t in range(left)) for left in range(years, 0, -1)]
    premium = 100 / annuities[0]
    return premium, [100 - premium * (annuity - 1) for annuity in annuities]


NET_PREMIUM, (_, OPENING, CLOSING, *_) = endowment(4)
OF_DEATHS = Q * (100 + 40 - CLOSING)  # The claim and the missed premium, less the reserve.


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    (folder / "rates.csv").write_text("age,qx\n" + "".join(f"{age},{Q if age < 70 else 1}\n" for age in range(71)))
    net = {"mortality": str(folder / "rates.csv"), "interest": 0}
    incidence = {"waiver": {"rate": 0.02}, "ill": {"rate": 0.01}}
    gross = net | {"step": "month", "method": "gross_premium", "fund_return": 0, "incidence": incidence}
    usual = {"issue_date": date(2023, 12, 31), "term": 4, "sum_assured": 100, "gross_premium": 40, "status": "in_force"}
    usual |= {"exit_date": None, "premiums_due": None}
    first = [policy(name, **usual | row) for name, (row, _, _) in CASES.items() if row is not None]
    last = [policy(name, **usual | (x or {}) | y) for name, (x, y, _) in CASES.items() if y is not None]
    unpaid = {START: "died before,100,0\n", END: "dies unpaid,100,0\nceded,100,50\n"}
    runs = []
    for rows, day in ((first, START), (last, END)):
        (claims := folder / f"{day}.csv").write_text("policy_id,amount,ceded_amount\n" + unpaid[day])
        runs.append(valued(rows, day, {"net": net, "gross": gross}, PRODUCTS, claims=str(claims)))
    cash = [
        {"date": day, "kind": kind, "amount": amount, "policy_id": name}
        for name, (*_, payments) in CASES.items()
        for day, kind, amount in payments
    ]
    return *runs, cash, folder


@pytest.fixture(scope="module")
def found(book):
    return Explained(*book)


def surprises(found, name, like="stays"):
    """By how much each source differs from that of a like policy which stayed."""
    own, usual = found.of(name), found.of(like) if like else dict.fromkeys(SOURCES, 0)
    return {source: round(gap, 2) for source in SOURCES if abs(gap := own[source] - usual[source]) > 0.025}


def near(**amounts):
    return pytest.approx(amounts, abs=0.03)


def reserve(run, name):
    return float(run.read("booked").filter(policy_id=name)["reserve"].item())


def test_a_policy_that_stays_earns_its_loading_and_the_cost_of_deaths_that_it_was_spared(found):
    assert surprises(found, "stays", None) == near(expected=(1 - Q) * (40 - NET_PREMIUM), mortality=OF_DEATHS)


def test_a_leaver_costs_its_benefit_and_its_missed_premium_less_the_closing_reserve(found):
    assert surprises(found, "dies") == surprises(found, "dies unpaid") == near(mortality=CLOSING - 140)
    assert surprises(found, "lapses") == near(lapses=CLOSING - 60)
    assert surprises(found, "vanishes") == near(data_changes=CLOSING - 40)
    assert surprises(found, "died before", None) == near(mortality=-10)
    assert found.of("matures")["other_claims"] == -3


def test_a_change_in_a_row_counts_under_its_cause(found, book):
    assert surprises(found, "paid up") == near(lapses=CLOSING - 25 - 40)
    assert surprises(found, "comes back", None) == near(lapses=80 - CLOSING)
    assert surprises(found, "corrected") == near(data_changes=-0.1 * CLOSING)
    assert surprises(found, "moves") == {}
    assert (found.sources["OTHER", "data_changes"], found.lines["OTHER", "profit"]) == pytest.approx(
        [40 - CLOSING] * 2, abs=0.01
    )


def test_new_and_renewed_business_is_its_cash_less_its_reserve(found, book):
    assert surprises(found, "new", None) == near(new_business=40 - 9 - 4 - reserve(book[1], "new"))
    assert surprises(found, "comes and goes", None) == near(new_business=40)
    assert found.of("renews")["new_business"] == pytest.approx(40 - reserve(book[1], "renews"))
    assert found.events()["renews"] == "expired+renewed"


def test_the_reinsurer_owes_its_share_of_an_unpaid_claim(found, book):
    ceded = float(book[0].read("booked").filter(policy_id="ceded")["ceded_reserve"].item())
    assert found.of("ceded")["reinsurance"] == pytest.approx(50 - ceded)


def test_lateness_is_not_loss(found):
    assert surprises(found, "late") == {}
    assert surprises(found, "short") == near(premiums=-40)
    assert found.named("missing_premiums") == ["skips", "short"]


def test_cash_that_a_status_contradicts_is_unexplained_and_its_policy_is_named(found):
    assert surprises(found, "paid while alive") == near(unexplained=-100)
    assert surprises(found, "pays when lapsed", None) == near(unexplained=40)
    assert found.total("unexplained") == pytest.approx(-60, abs=0.2)
    assert found.named("unexplained_earnings") == ["paid while alive", "pays when lapsed"]
    assert found.named("missing_benefits") == ["dies unreported"]
    assert any(notice.startswith("A loan was open on 1 policy that left") for notice in found.record.notices)


def test_what_a_payment_puts_into_a_fund_or_takes_from_it_is_no_profit(found):
    assert surprises(found, "saves", None).keys() <= {"expected", "mortality"}
    assert surprises(found, "tops up", "saves") == near(premiums=10)
    assert surprises(found, "withdraws", "saves") == {}
    assert surprises(found, "skips", "saves") == near(premiums=-200)


def test_a_death_releases_only_what_is_not_guaranteed_and_the_basis_expected_no_more(found, book):
    released = reserve(book[1], "annuitant") - reserve(book[1], "heirs")
    assert surprises(found, "heirs", "annuitant") == near(mortality=released)
    assert surprises(found, "annuitant", None) == near(mortality=-Q * released)


def test_a_claim_on_a_cover_counts_with_the_reserve_that_it_sets_up_and_the_basis_expected_that_too(found):
    assert found.events()["falls ill"] == "claimed"
    waived, ill = found.of("waived"), found.of("falls ill")
    assert waived["mortality"] == ill["mortality"] > 0
    assert waived["data_changes"] == 0 and waived["other_claims"] < -70  # This premium, and nearly all of the last.
    assert waived["expected"] == pytest.approx(0, abs=0.05)


def test_sharia_business_is_left_out(found):
    assert "sharia" not in found.events() and not any(name == "SHARIA" for name, _ in found.sources | found.lines)


def test_neither_the_shares_nor_the_order_of_the_transactions_moves_a_figure(found, book, monkeypatch):
    monkeypatch.setattr(steps, "SHARE_POLICIES", 10)
    monkeypatch.setattr(steps, "_PIECE_ROWS", 20)
    opening, closing, cash, folder = book
    again = Explained(opening, closing, cash[::-1], folder)
    assert (again.sources, again.record.warnings) == (found.sources, found.record.warnings)


def test_a_name_moves_no_value(book, found):
    """The same cash is new business whatever the cost is called, and one payment may be written as two."""
    opening, closing, cash, folder = book
    renamed = [row | {"kind": "expense"} if row["kind"] in ("acquisition", "commission") else row for row in cash]
    halves = [row | {"amount": row["amount"] / 2} for row in renamed for _ in range(2)]
    assert Explained(opening, closing, halves, folder).sources == found.sources


def test_a_row_without_a_policy_is_shared_by_what_was_expected_of_old_and_new_policies(book, found):
    """Seven policies were in force when their premium fell due, and one is new."""
    opening, closing, cash, folder = book
    shared = Explained(
        opening, closing, [*cash, {"date": JUNE, "kind": "premium", "amount": 900, "product": "end"}], folder
    )
    gains = {name: shared.of(name)["profit"] - found.of(name)["profit"] for name in found.events()}
    payers = {"stays", "paid up", "corrected", "late", "short", "pays less", "paid while alive", "new"}
    assert {name: gain for name, gain in gains.items() if gain} == pytest.approx(
        dict.fromkeys(payers, 900 / 8), abs=0.02
    )
    kept = Explained(
        opening, closing, [*cash, {"date": JUNE, "kind": "expense", "amount": 70, "product": "END"}], folder
    )
    assert kept.total("expenses") - found.total("expenses") == -70  # A net premium basis expects none.


@pytest.mark.parametrize("status", ["lapsed", None])
def test_a_book_may_start_or_end_empty(status, tmp_path):
    full, empty = (
        [policy(status="in_force")],
        [policy(status=status or "in_force", issue_date=date(2030, 1, 1) if not status else date(2020, 3, 25))],
    )
    settings = {"b": {"mortality": "tmi-2019", "interest": 0.05}}, {"END": {"kind": "endowment"}}
    first, last = (full, empty) if status else (empty, full)
    opening, closing = valued(first, START, *settings), valued(last, END, *settings)
    found = Explained(opening, closing, [], tmp_path)
    assert found.total("profit") == (reserve(opening, "A1") if status else -reserve(closing, "A1"))
    assert found.total("unexplained") == pytest.approx(0, abs=0.05)


def test_a_valuation_whose_total_is_not_that_of_its_policies_fails_the_runs_own_check(tmp_path):
    settings = {"b": {"mortality": "tmi-2019", "interest": 0.05}}, {"END": {"kind": "endowment"}}
    opening, closing = (valued([policy()], day, *settings) for day in (START, END))
    closing.put("summary", "all", closing.read("summary").with_columns(pl.col("reserve") + 1))
    with pytest.raises(CheckError, match="the policies of END do not add up to its income statement"):
        Explained(opening, closing, [], tmp_path)
