"""Reading the transactions."""

from datetime import date
from decimal import Decimal

import pytest
from earnings_book import END, START, valued
from helpers import BASIS, policy

from pipeline.intake.transactions import store_transactions, stored_transactions, transactions_setup
from pipeline.warehouse.store import MemoryStore
from schemas.configuration.earnings import EarningsRecord
from schemas.errors import InputError

HEADER = "date,kind,amount,policy_id,product\n"
PRODUCTS = {"END": {"kind": "endowment"}, "USD": {"kind": "endowment", "currency": "USD"}}


@pytest.fixture(scope="module")
def runs():
    first = [policy("007", status="in_force"), policy("gone", status="lapsed")]
    last = [policy("007", status="in_force"), policy("new", product="USD", status="in_force")]
    return valued(first, START, {"b": BASIS}, PRODUCTS), valued(last, END, {"b": BASIS}, PRODUCTS)


@pytest.fixture
def read(runs, tmp_path, monkeypatch):
    """Of files by their names, and the key's value if that is not all of them."""
    monkeypatch.chdir(tmp_path)

    def reading(text, transactions="cash.csv", **top):
        (tmp_path / "cash.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        (store := MemoryStore()).save(EarningsRecord(configuration={}, start=START, valuation_date=END))
        store_transactions(store, EarningsRecord, transactions_setup({"transactions": transactions} | top), *runs)
        rows = stored_transactions(store).select("date", "kind", "amount", "policy_id", "product").collect().rows()
        return rows, store.record(EarningsRecord)

    return reading


def test_the_period_starts_after_the_opening_date_and_each_row_finds_its_product(read):
    rows, record = read(
        HEADER + "2024-12-31,premium,1,unknown,\n2025-01-01,premium,2.5,007,\n2025-03-01,other,3,,\n"
        "2025-04-01,death,4,gone,end\n2025-05-01,claim,5,a scheme,usd\n"
        "2025-12-31,Premium,6,new,\n2026-01-01,claim,7,007,\n"
    )
    assert rows == [
        (date(2025, 1, 1), "premium", Decimal("2.5"), "007", "END"),
        (date(2025, 4, 1), "death", 4, "gone", "END"),
        (date(2025, 5, 1), "claim", 5, None, "USD"),
        (END, "premium", 6, "new", "USD"),
    ]
    assert record.notices == [
        "cash.csv: 2 rows are dated outside the period, and left out. "
        "The largest is in row 8: claim, 7.00, on 2026-01-01.",
        "Transactions of a policy that is in neither valuation count for their product: 1, first in cash.csv, row 6.",
    ]
    assert [x.reason for x in record.warnings] == [
        "has no row in 8 months of the period, first in 2025-02. If their cash is in other files, list those too"
    ]


def test_a_companys_own_headers_codes_and_signs_and_a_query_of_its_ledger(read, tmp_path):
    (tmp_path / "ledger-202512.csv").write_text("account,line,total\nupkeep,END,-30\n")
    own = {"file": "cash.csv", "ignore": ["Kasir"], "values": {"kind": {"PREMI": "premium", "PINJAMAN": "other"}}}
    query = {"query": "SELECT $date AS date, 'expense' AS kind, total AS amount, line AS product FROM ledger"}
    text = "No Polis;Tgl Transaksi;Jenis;Mata Uang;Jumlah;Kasir\r\n007;18/04/2025;PREMI;Rp;1.250.000,50;x\r\n"
    text += "007;19/04/2025;PINJAMAN;Rp;9,00;x\r\n"
    sources = [own, query | {"signs": {"amount": -1}}]
    rows, _ = read(text.encode("utf-16"), sources, tables={"ledger": "ledger-{date:%Y%m}.csv"})
    assert rows == [(date(2025, 4, 18), "premium", 1_250_000.5, "007", "END"), (END, "expense", 30, None, "END")]


@pytest.mark.parametrize(
    ("row", "told"),
    [
        ("2025-01-15,bonus,1,007,", ["kind: must be one of: premium, top_up", 'file = "cash.csv", values', '"bonus"']),
        ("2025-02-30,premium,1,007,", ["date: is not a date. Correct it", '"2025-02-30"']),
        (",premium,1,007,", ["date: is blank. Fill it in"]),
        ("2025-01-15,premium,n/a,007,", ["amount: is not a number"]),
        ("2025-01-15,premium,1,,", ["policy_id: is blank. Give it, or the product"]),
        ("2025-01-15,premium,1,7,", ["policy_id: is in neither valuation", "give the row its product", '"7"']),
        ("2025-01-15,premium,1,,EMD", ['product: is not under [products]. Did you mean "END"?']),
        ("2025-01-15,premium,1,007,USD", ["product: is not that of the row's policy"]),
    ],
)
def test_a_bad_row_is_refused_with_its_place_and_a_remedy(read, row, told):
    with pytest.raises(InputError) as refused:
        read(f"{HEADER}2025-01-15,premium,1,007,\n{row}\n")
    assert all(words in str(refused.value) for words in [*told, "cash.csv, row 3"]), str(refused.value)


@pytest.mark.parametrize(
    ("text", "transactions", "told"),
    [
        ("date,kind,amount,policy_id,currency\n2025-01-15,premium,1,007,USD\n", "cash.csv", "currency: is not that of"),
        ("date,kind,amount,policy_id,D/C\n2025-01-15,premium,1,007,D\n", "cash.csv", "D/C: is no column of this file"),
        (HEADER + "2025-01-15,premium,1,007,\n", ["cash.csv", "./cash.csv"], "so they would count twice"),
        (HEADER, "none.csv", "There is no such file"),
        (HEADER, [], "transactions: "),
    ],
)
def test_a_file_that_could_change_a_figure_in_silence_is_refused(read, text, transactions, told):
    with pytest.raises(InputError, match=told):
        read(text, transactions)


def test_a_kind_that_is_mostly_negative_gets_a_warning_but_a_reversal_or_an_investment_loss_none(read):
    amounts = [("premium", 5), ("premium", 5), ("premium", -5), ("investment_income", -1), ("death", -9)]
    _, record = read(HEADER + "".join(f"2025-01-15,{kind},{amount},007,\n" for kind, amount in amounts))
    (warning,) = (x for x in record.warnings if x.rule == "opposite_signs")
    assert "for the kind death" in warning.reason and [place.row for place in warning.places] == [6]


def rows_named(record, rule):
    return [(x.count, x.places[0].file, x.places[0].row) for x in record.warnings if x.rule == rule]


def test_a_batch_that_is_there_twice_gets_a_warning_but_two_equal_payments_none(read, tmp_path):
    batch = "".join(f"2025-01-15,premium,{amount},007,\n" for amount in (5, 6, 7))
    cost, reversed_ = "2025-01-15,expense,9,,END\n", batch.replace("premium,", "premium,-")
    (tmp_path / "more.csv").write_text(HEADER + "2025-01-15,premium,6,007,\n2025-02-15,premium,6,007,\n")
    for text, files, named in [
        (batch * 2, "cash.csv", [(3, "cash.csv", 7)]),
        (batch + cost * 2, "cash.csv", [(1, "cash.csv", 6)]),
        (batch, ["cash.csv", "more.csv"], [(1, "more.csv", 2)]),
        (batch + "2025-01-15,premium,5,007,\n" + "2025-01-15,premium,5,,END\n" * 9, "cash.csv", []),
        (batch * 2 + reversed_, "cash.csv", []),
    ]:
        assert rows_named(read(HEADER + text, files)[1], "repeated_rows") == named


def test_a_date_in_a_far_year_gets_a_warning_but_a_file_with_earlier_months_none(read):
    history = "".join(f"2024-{month:02}-15,premium,5,007,\n" for month in range(1, 13))
    assert rows_named(read(HEADER + history)[1], "stray_date") == []
    assert rows_named(read(f"{HEADER}{history}2052-01-15,claim,5,007,\n")[1], "stray_date") == [(1, "cash.csv", 14)]
