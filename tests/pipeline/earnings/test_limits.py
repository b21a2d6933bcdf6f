"""Cash that the contracts contradict is named, and honest cash is not. Each case edits the cash of one honest book."""

from datetime import date

import pytest
from earnings_book import END, START, Explained, valued
from helpers import policy

from pipeline.reports.earnings.explanation import policy_explanation

pytestmark = pytest.mark.slow

JUNE = date(2025, 6, 30)
NET = {"mortality": "tmi-2019", "interest": 0}
GROSS = NET | {"step": "month", "method": "gross_premium", "lapse": 0.05, "fund_return": 0}
GROSS |= {"incidence": {"ill": {"rate": 0.01}}, "expenses": {"commission": 0.1}}
PRODUCTS = {
    "END": {"kind": "endowment", "basis": "gross", "surrender": {"basis": "net"}},
    "TERM": {"kind": "term", "basis": "gross", "reinsurance": {"kind": "coinsurance", "share": 0.5}},
    "CARE": {"kind": "term", "basis": "gross", "covers": {"ill": {"effect": "advances", "benefit": 0.25}}},
    "FUND": {"kind": "unit_linked", "basis": "gross"},
}
DIED, GAVE_UP = ({"status": status, "exit_date": JUNE} for status in ("died", "surrendered"))
TERM, CARE, ILL, PAID = {"product": "TERM"}, {"product": "CARE"}, {"claimed": "ill"}, {"premium": 100, "commission": 10}
# Each policy's opening row and its changes by the closing, where None is no row, and its cash by kind.
BOOK = {
    "stays": ({}, {}, PAID),
    "late": ({}, {"premiums_due": 100}, {}),
    "catches up": ({"premiums_due": 100}, {"premiums_due": 0}, {"premium": 200, "commission": 20}),
    "surrenders": ({}, GAVE_UP, {"surrender": 500}),
    "matures": ({"term": 5}, {"status": "matured"}, {"maturity": 1_000}),
    "insured": (TERM, {}, PAID | {"reinsurance_premium": 50, "recovery": 5}),
    "dies": (TERM, DIED, {"death": 1_000, "recovery": 500}),
    "vanishes": (TERM, None, {"death": 1_000}),
    "waits": (TERM, DIED, {}),
    "died before": (TERM | {"status": "died"}, {}, {"death": 1_000}),
    "new": (None, TERM | {"issue_date": date(2025, 3, 1)}, PAID),
    "healthy": (CARE, {}, PAID),
    "falls ill": (CARE, ILL, PAID | {"claim": 250}),
    "was ill": (CARE | ILL, {}, PAID),
    "dies after": (CARE | ILL, DIED, {"death": 750}),
    "both": (CARE, DIED, {"claim": 250, "death": 750}),
    "saves": ({"product": "FUND", "fund_value": 500}, {"fund_value": 5_400}, PAID | {"top_up": 4_800}),
}
HONEST = [
    {"date": END, "kind": kind, "amount": amount, "policy_id": name}
    for name, (*_, cash) in BOOK.items()
    for kind, amount in cash.items()
]


@pytest.fixture(scope="module")
def explained(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    usual = {"issue_date": date(2020, 12, 31), "term": 10, "sum_assured": 1_000, "gross_premium": 100}
    usual |= {"status": "in_force", "exit_date": None, "premiums_due": None}
    first = [policy(name, **usual | row) for name, (row, _, _) in BOOK.items() if row is not None]
    last = [policy(name, **usual | (x or {}) | y) for name, (x, y, _) in BOOK.items() if y is not None]
    runs = []
    for rows, day, unpaid in ((first, START, "died before"), (last, END, "waits")):
        (claims := folder / f"{day}.csv").write_text(f"policy_id,amount,ceded_amount\n{unpaid},1000,0\n")
        runs.append(valued(rows, day, {"net": NET, "gross": GROSS}, PRODUCTS, claims=str(claims)))

    def explain(*more, without=()):
        cash = [row for row in HONEST if (row["policy_id"], row["kind"]) not in without]
        for name, kind, amount in more:
            cash.append(
                {"date": END, "kind": kind, "amount": amount, "product" if name in PRODUCTS else "policy_id": name}
            )
        return Explained(*runs, cash, folder)

    return explain


def named(found):
    """By rule, but not those that are about the whole file."""
    rules = {x.rule for x in found.record.warnings} - {"empty_month", "missing_kinds"}
    return {rule: sorted(map(str, found.named(rule))) for rule in rules}


def test_an_honest_book_has_no_warning_even_with_a_premium_in_advance_or_a_payment_reversed(explained):
    assert named(explained()) == {}
    found = explained(("stays", "premium", 99), ("healthy", "death", 1_000), ("healthy", "death", -1_000))
    assert named(found) == {}


@pytest.mark.parametrize(
    "excess",
    [
        {"stays": ("premium", 100), "insured": ("premium", 100_000), "new": ("premium", 100_000)},
        {"dies": ("death", 1_000), "waits": ("death", 1_000), "died before": ("death", 1_000)},
        {"stays": ("recovery", 9), "insured": ("withdrawal", 9), "new": ("claim", 9), "healthy": ("survival", 9)},
        {"healthy": ("claim", 250), "was ill": ("claim", 250), "dies after": ("death", 250), "both": ("death", 250)},
        {"surrenders": ("surrender", 500), "matures": ("maturity", 1_000), "dies": ("recovery", 500)},
        {"saves": ("top_up", 480_000), "stays": ("commission", 10_000), "vanishes": ("death", 1_000)},
    ],
    ids=["premiums", "deaths", "kinds", "advances", "twice", "others"],
)
def test_cash_beyond_what_a_contract_allows_is_named(explained, excess):
    assert named(explained(*((name, *cash) for name, cash in excess.items()))) == {"excess_cash": sorted(excess)}


def test_a_kind_that_a_product_cannot_have_is_named_without_a_policy_too(explained):
    found = explained(("END", "recovery", 70), ("TERM", "withdrawal", 80))
    places = [str(place) for x in found.record.warnings if x.rule == "excess_cash" for place in x.places]
    assert places == ['product TERM: "80.00"', 'product END: "70.00"']


def test_a_death_of_a_policy_that_was_surrendered_or_is_new_and_in_force_is_unexplained(explained):
    found = explained(("surrenders", "death", 1_000), ("new", "death", 1_000))
    assert named(found) == {"unexplained_earnings": ["new", "surrenders"]}
    assert found.total("unexplained") == pytest.approx(-2_000, abs=0.2)


def test_a_benefit_that_a_policys_fate_calls_for_is_missed(explained):
    lost = {"surrenders": "surrender", "falls ill": "claim", "matures": "maturity", "dies after": "death"}
    assert named(explained(without=lost.items())) == {"missing_benefits": sorted(lost)}


def test_a_benefit_without_a_policy_goes_first_to_those_that_lack_one(explained):
    lost = [("dies", "death"), ("died before", "death"), ("surrenders", "surrender"), ("falls ill", "claim")]
    found = explained(("TERM", "death", 2_000), ("END", "surrender", 500), ("CARE", "claim", 250), without=lost)
    assert found.sources == pytest.approx(explained().sources, abs=0.05) and named(found) == {}
    assert found.of("dies")["shared_benefits"] == pytest.approx(1_000, abs=0.01)
    assert "shared_benefits  " in policy_explanation(found.store, "dies")
    assert named(explained(("TERM", "death", 1_000), without=lost[:2])) == {"missing_benefits": ["dies"]}


def test_a_policy_that_vanished_and_was_paid_a_death_has_died(explained):
    found = explained()
    assert found.of("vanishes")["mortality"] == found.of("dies")["mortality"] < -900
    assert found.of("vanishes")["data_changes"] == 0
    assert any(notice.startswith("1 policy vanished") for notice in found.record.notices)


def test_a_late_premium_brings_its_commission(explained):
    found = explained()
    assert found.of("late") == found.of("stays") == found.of("catches up")
