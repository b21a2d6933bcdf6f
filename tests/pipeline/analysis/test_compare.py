"""The movement between two runs, each step against the plain summation."""

from datetime import date
from itertools import pairwise

import polars as pl
import pytest
from helpers import BASIS, ROOT, TODAY, config, policy
from oracle import Contract

from pipeline.analysis import movement
from pipeline.analysis.holdings import totals_by
from pipeline.reports.changed_assumptions import changed_assumptions
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore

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
    "ended": ({"issue_date": date(2005, 12, 15)}, None),
    "raised": ({}, {"sum_assured": 150_000_000}),
    "orphan": ({"product": "EDU"}, {"product": "EDU", "status": "died"}),
    "moved": ({}, {"product": "USD"}),
    "converted": ({}, {"product": "NEW"}),
}


@pytest.mark.slow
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
    project.write(list(books[0].values()), config(bases[0], old_products)).save("--date", OPENING).ok()
    project.write(list(books[1].values()), config(bases[1], PRODUCTS, max_rejects=1)).save().ok()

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
        "ended": "expired",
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


@pytest.mark.slow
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


def stores(project):
    return [FolderStore.of(find_run(Warehouse(project.warehouse), str(day))) for day in (OPENING, TODAY)]


def steps_of(project, *flags, by="product"):
    rows = project.command("compare", OPENING, TODAY, "--format", "json", *flags).ok().json()
    return {(row[by], row["step"]): row["amount"] for row in rows if row["amount"]}


@pytest.mark.slow
def test_the_basis_change_is_split_in_order_and_each_changed_assumption_is_listed(project):
    gross = BASIS | {"method": "gross_premium", "lapse": {1: 0.03}, "expenses": {"per_policy": {1: 50_000}}}
    changes = {
        "mortality": {"mortality": "tmi-2011", "mortality_multiplier": 1.1},
        "interest": {"interest": {"spot": {1: 0.05, 10: 0.07}}},
        "lapses": {"lapse": {1: 0.03, 8: 0.01}},
        "expenses": {"expenses": {"per_policy": {1: 60_000}}},
        "other": {"claims": "mid_year"},
    }
    path = [gross]
    for change in changes.values():
        path.append(path[-1] | change)
    rows = [policy(name, product=name, gross_premium=3_000_000) for name in ("END", "MOVED", "NET")]

    def run(day, table, bases, moved):
        (project.folder / "own.csv").write_text((ROOT / "data" / "tables" / f"{table}.csv").read_text())
        homes = {"END": "gross", "MOVED": moved, "NET": "net"}
        products = {name: {"kind": "endowment", "basis": basis} for name, basis in homes.items()}
        bases = {name: basis | {"mortality": "own.csv"} for name, basis in bases.items()}
        project.write(rows, config(products=products, bases=bases)).save("--date", day).ok()

    project.write()
    run(OPENING, "tmi-2019", {"gross": gross, "net": BASIS}, "net")
    run(TODAY, "tmi-2011", {"gross": path[-1], "net": BASIS}, "gross")

    # What a net basis cannot take, such as a curve or lapses, comes with the change of method.
    paths = {
        "END": path,
        "MOVED": [BASIS, *[BASIS | changes["mortality"]] * 4, path[-1]],
        "NET": [BASIS, *[BASIS | {"mortality": "tmi-2011"}] * 5],
    }
    expected = {}
    for row in rows:
        reserves = [Contract(row, PRODUCTS["END"], basis, TODAY).booked() for basis in paths[row["product"]]]
        for kind, (before, after) in zip(changes, pairwise(reserves), strict=True):
            expected |= {(row["product"], f"basis_{kind}"): after - before} if after != before else {}
    whole, split = steps_of(project), steps_of(project, "--split")
    parts = {key: amount for key, amount in split.items() if key[1].startswith("basis")}
    assert {key: float(amount) for key, amount in parts.items()} == pytest.approx(expected, abs=0.011)
    for name in paths:
        assert sum(amount for key, amount in parts.items() if key[0] == name) == whole[name, "basis_change"]

    listed = changed_assumptions(*stores(project)).rows()
    assert listed[:6] == [
        ("basis gross", "mortality_multiplier", "1", "1.1"),
        ("basis gross", "interest", "0.05", "{ spot = { 1 = 0.05, 10 = 0.07 } }"),
        ("basis gross", "claims", "end_of_year", "mid_year"),
        ("basis gross", "expenses.per_policy.1", "50000", "60000"),
        ("basis gross", "lapse.8", "none", "0.01"),
        ("product MOVED", "basis", "net", "gross"),
    ]
    assert [(of, setting[:2]) for of, setting, *_ in listed[6:]] == [
        ("basis gross", "qx"),
        ("basis net", "qx"),
        ("file own.csv", "mo"),
    ]
    assert "expenses.per_policy.1" in project.command("compare", OPENING, TODAY).out


def test_one_changed_rate_in_a_table_and_a_long_curve_are_told_in_a_line_each(project):
    project.write()
    for day, q, rise in ((OPENING, 0.01, 0), (TODAY, 0.012, 0.001)):
        rates = "".join(f"{age},{q if age == 50 else 0.01},0.01\n" for age in range(110))
        (project.folder / "own.csv").write_text(f"age,male,female\n{rates}110,1,1\n")
        curve = {term: 0.05 + rise * (1 + (term == 7)) for term in range(1, 31)}
        basis = {"mortality": "own.csv", "method": "gross_premium", "interest": {"spot": curve}}
        project.write([policy(gross_premium=3_000_000)], config(basis)).save("--date", day).ok()
    assert changed_assumptions(*stores(project)).rows()[:2] == [
        ("basis b", "interest.spot.7 (largest of 30 changes)", "0.05", "0.052"),
        ("basis b", "qx, sex M, age 50", "0.01", "0.012"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("column", ["line", "amount"])
def test_a_kept_column_takes_the_place_of_the_product(project, column):
    def run(day, lines, keep):
        rows = [policy(name, **{"own": line}) for name, line in lines.items()]
        settings = config(keep=[column], columns={column: "own"}) if keep else config()
        project.write(rows, settings).save("--date", day).ok()

    run(OPENING, {"stays": "Savings", "moves": "Savings", "leaves": ""}, keep=True)
    run(TODAY, {"stays": "Savings", "moves": "opening"}, keep=True)
    before, after = (Contract(policy(), PRODUCTS["END"], BASIS, day).booked() for day in (OPENING, TODAY))
    name = column if column == "line" else "keep:amount"
    found = {key: float(amount) for key, amount in steps_of(project, "--by", column, by=name).items()}
    assert found == pytest.approx(
        {
            ("Savings", "opening"): 2 * before,
            ("Savings", "expected_change"): 2 * (after - before),
            ("Savings", "data_changes"): -after,
            ("Savings", "closing"): after,
            ("opening", "data_changes"): after,
            ("opening", "closing"): after,
            (None, "opening"): before,
            (None, "exit_vanished"): -before,
        },
        abs=0.021,
    )
    shown = project.command("compare", OPENING, TODAY, "--by", column).ok().out.partition(f"Reserves by {column}\n")[2]
    header, _, savings, *_ = (line.split() for line in shown.splitlines())
    assert header[:3] == ["currency", name, "opening"] and header[-1] == "closing" and savings[-1] == f"{after:,.2f}"
    assert [row[1:3] for row in totals_by(stores(project)[1], column).rows()] == [("Savings", 1), ("opening", 1)]
    assert f'Did you mean "{column}"' in project.command("compare", OPENING, TODAY, "--by", f"{column}s").err

    run(OPENING, {"stays": "Savings", "moves": "Savings"}, keep=False)
    assert float(steps_of(project, "--by", column, by=name)["opening", "opening"]) == pytest.approx(before, abs=0.011)


def test_a_run_with_nothing_in_force(project):
    project.write([policy(status="lapsed")]).save("--date", OPENING).ok()
    assert project.command("compare", OPENING, OPENING, "--split", "--detail", project.folder / "x.csv").ok()
    project.write().save().ok()
    assert set(steps_of(project, "--split")) == {("END", "reinstated"), ("END", "closing")}


def test_cash_values_treaty_rates_and_exchange_rates_are_listed_as_read(project):
    terms = {
        "surrender": {"table": "values.csv", "per": 1000},
        "reinsurance": {"kind": "yrt", "share": 0.5, "rates": "treaty.csv"},
    }
    exchange = {"into": "IDR", "rates": "exchange.csv"}
    project.write(
        settings=config(products={"END": {"kind": "endowment", "currency": "USD"} | terms}, exchange=exchange)
    )
    for more, day in enumerate((OPENING, TODAY)):
        values = "".join(f"{year},{50 * year + more * (year == 6)}\n" for year in range(1, 21))
        rates = "".join(f"{age},0.01,0.01{more * (age == 40)}\n" for age in range(110))
        (project.folder / "values.csv").write_text(f"year,value\n{values}")
        (project.folder / "treaty.csv").write_text(f"age,male,female\n{rates}110,1,1\n")
        (project.folder / "exchange.csv").write_text(f"currency,rate\nUSD,1625{more}\n")
        project.save("--date", day).ok()
    listed = changed_assumptions(*stores(project)).rows()
    assert listed[:3] == [
        ("configuration", "exchange.rates.USD", "16250", "16251"),
        ("product END", "treaty rate, sex F, age 40", "0.01", "0.011"),
        ("product END", "cash value, year 6", "300", "301"),
    ]
    assert {row[0] for row in listed[3:]} == {"file values.csv", "file treaty.csv", "file exchange.csv"}
    assert "Net reserves by product" in project.command("compare", OPENING, TODAY).out
