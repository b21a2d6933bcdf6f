"""`actuals = "transactions"`, against the same cash in a file of actuals that is worked out here."""

from datetime import date

import pytest
from helpers import cli, csv_text, toml
from ifrs17_oracle import day
from months import DECEMBER, Months, contract
from polars.testing import assert_frame_equal

import cadangan

pytestmark = pytest.mark.slow

JANUARY = DECEMBER + 1
PRODUCTS = {
    "TERM": {"kind": "term", "reinsurance": {"kind": "yrt", "share": 0.5, "rates": "rates.csv"}},
    "FUND": {
        "kind": "unit_linked",
        "fund": {"death_rule": "sum"},
        "covers": {"stay": {"effect": "repeats", "amount": 9}},
    },
    "SHARIA": {"kind": "term", "takaful": {"ujrah": 0.3}},
}
BASIS = {"fund_return": 0.06, "incidence": {"stay": {"rate": 0.01}}, "expenses": {"per_policy": 1_200}}
HELD = "TERM/IDR/2023/remaining/held"
# The policy or the product, the kind and the amount.
CASH = [
    *(("A", "premium", 15_000), ("A", "commission", 900), ("A", "reinsurance_premium", 5_000)),
    *(("B", "death", 400_000), ("B", "recovery", 200_000), ("gone", "death", 700)),
    *(("C", "premium", 45_000), ("TERM", "expense", 1_000), ("TERM", "investment_income", 77)),
    *(("F", "top_up", 8_000), ("F", "withdrawal", 3_000), ("F", "claim", 90), ("FUND", "investment_income", 2_500)),
    *(("S", "premium", 15_000), ("SHARIA", "expense", 50)),
]


@pytest.fixture
def book(tmp_path):
    book, issued = Months(tmp_path, PRODUCTS, BASIS), date(2023, 7, 15)
    monthly = {"term": 5, "premium_frequency": 12, "policy_count": 1, "fund_value": None}
    rows = [contract(name, "TERM", issued, 180_000, **monthly) for name in ("A", "B")]
    rows.append(contract("C", "TERM", issued, 180_000, **monthly | {"policy_count": 3}))
    rows.append(contract("gone", "TERM", issued, 180_000, **monthly | {"status": "died"}))
    rows.append(contract("F", "FUND", issued, 0, **monthly | {"fund_value": 500_000}))
    rows.append(contract("S", "SHARIA", issued, 180_000, **monthly))
    book.value(DECEMBER, rows)
    rows[1] |= {"status": "died", "exit_date": date(2025, 1, 10)}
    (tmp_path / "unpaid.csv").write_text("policy_id,amount,ceded_amount\nB,600000,300000\n")
    book.value(JANUARY, rows, claims="unpaid.csv")
    members = {"A": "one", "B": "one", "C": "two", "F": "funds"}
    terms = {"cohort": 2023, "profitability": "remaining", "currency": "IDR", "model": "gmm", "curve": "IDR"}
    groups = {"one": "TERM", "two": "TERM", "funds": "FUND"}
    files = {
        "groups": [{"group_id": x, "portfolio": y, "locked_at": day(DECEMBER)} | terms for x, y in groups.items()],
        "opening": [{"group_id": name, "csm": 1e6} for name in groups],
        "members": [{"policy_id": name, "group_id": group} for name, group in members.items()],
    }
    for name, lines in files.items():
        (tmp_path / f"{name}.csv").write_text(csv_text(lines))
    book.files = {name: f"{name}.csv" for name in files}
    return book


def with_transactions(book, cash, **keys):
    rows = [
        {"date": "2025-01-15", "kind": kind, "amount": amount, "product" if name in PRODUCTS else "policy_id": name}
        for name, kind, amount in cash
    ]
    (book.folder / "cash.csv").write_text(csv_text(rows))
    file = book.settings(DECEMBER, JANUARY, actuals="transactions", **book.files | keys)
    file.write_text(toml({"transactions": "cash.csv"}) + file.read_text())
    return file


def test_transactions_give_the_accounts_of_the_same_cash_as_actuals_and_are_performed_again(book):
    """B died before its expense fell due, so A and C's three policies share it. An old death is shared by the risk."""
    file = with_transactions(book, [row for row in CASH if row[0] != "gone"])
    found = cadangan.ifrs17(file)
    cli("ifrs17", file, "--direct").ok()
    book.command("verify", "--reperform", "--kind", "ifrs17").ok()
    assert found.balances.filter(as_at=day(JANUARY), group_id="one")["lic"].item() == 600_000
    with_old_death = cadangan.ifrs17(with_transactions(book, CASH))
    assert found.profit["profit"].sum() - with_old_death.profit["profit"].sum() == pytest.approx(700)

    book.actuals = [
        {"policy_id": "A", "premiums": 15_000, "acquisition": 900},
        {"policy_id": "B", "claims": 400_000},
        {"policy_id": "C", "premiums": 45_000},
        {"policy_id": "F", "premiums": 8_000, "claims": 90, "investment_component": 3_000},
        {"group_id": "one", "expenses": 250},
        {"group_id": "two", "expenses": 750},
        {"group_id": "funds", "underlying_return": 2_500},
        {"group_id": HELD, "premiums": 5_000, "claims": 200_000},
    ]
    book.actuals = [row | {"month_end": day(JANUARY)} for row in book.actuals]
    wanted = book.in_memory(DECEMBER, JANUARY, incurred="valuation", **book.files)
    for view in ("profit", "balances", "coverage"):
        assert_frame_equal(getattr(found, view), getattr(wanted, view), abs_tol=1e-4, rel_tol=0)


def test_a_group_without_cash_needs_no_row_and_a_death_that_is_paid_and_unpaid_is_named(book):
    cash = [row for row in CASH if row[0] not in ("F", "FUND")]
    found = cadangan.ifrs17(with_transactions(book, [*cash, ("B", "death", 600_000)]))
    assert [place.policy_id for x in found.warnings if x.rule == "excess_cash" for place in x.places] == ["B"]
    assert "The groups funds have no actuals, and so no cash." in found.notices


def test_what_transactions_cannot_serve_is_refused(book):
    file = with_transactions(book, [*CASH, ("F", "recovery", 1)])
    cli("ifrs17", file, "--direct").refused("FUND has reinsurance transactions in the group funds, which cedes nothing")
    file = with_transactions(book, CASH, incurred="incurred.csv")
    cli("ifrs17", file, "--direct").refused('ifrs17.incurred: comes from the valuations with actuals = "transactions"')
    book.measure(DECEMBER, JANUARY, actuals="transactions").refused("transactions: is needed")
