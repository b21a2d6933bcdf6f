"""The actual cash of a run from policies: how a payment is split, and what is late, early or unpaid."""

from datetime import date

import polars as pl
import pytest
from helpers import csv_text
from ifrs17_oracle import day
from months import DECEMBER, Months, contract

import cadangan

pytestmark = pytest.mark.slow

JANUARY, FEBRUARY, MARCH = DECEMBER + 1, DECEMBER + 2, DECEMBER + 3
FUND = {"kind": "unit_linked", "fund": {"death_rule": "sum", "surrender_charge": 0.1}}
TERM = {"TERM": {"kind": "term"}}


def first_run(book, groups, csm=1e7):
    """The files for these groups, each of which has the policy of its own name."""
    terms = {"cohort": 2023, "profitability": "remaining", "currency": "IDR", "model": "gmm", "curve": "IDR"}
    files = {
        "groups": [{"group_id": name, "portfolio": name, "locked_at": day(DECEMBER)} | terms for name in groups],
        "opening": [{"group_id": name, "csm": csm} for name in groups],
        "members": [{"policy_id": name, "group_id": name} for name in groups],
    }
    for name, rows in files.items():
        (book.folder / f"{name}.csv").write_text(csv_text(rows))
    return {name: f"{name}.csv" for name in files}


def by_group(accounts, line, column):
    return dict(accounts.coverage.filter(line=line).select("group_id", column).rows())


def test_a_payment_is_split_by_its_cause(tmp_path):
    products = TERM | {
        "END": {"kind": "endowment", "surrender": {"table": "values.csv"}},
        "STAGED": {"kind": "endowment", "survival": {2: 0.1}},
        "PURE": {"kind": "pure_endowment"},
        "FUND": FUND | {"covers": {"stay": {"effect": "repeats", "amount": "daily"}}},
        "PENSION": {"kind": "annuity", "payment_frequency": 12, "guarantee_years": 2},
        "CARE": {"kind": "term", "covers": {"stay": {"effect": "repeats"}}},
    }
    book = Months(tmp_path, products, {"fund_return": 0.2, "incidence": {"stay": {"rate": 0.01}}})
    (tmp_path / "values.csv").write_text("term,year,value\n2,1,400\n2,2,1000\n3,1,200\n3,2,560\n3,3,1000\n")
    died = {"status": "died", "exit_date": date(2025, 3, 10)}
    cases = {  # The product, the term, what becomes of it, its payment, and the investment component of that.
        "matures": ("END", 2, {"status": "matured"}, 1_050_000, 1_050_000),
        "vanishes": ("END", 2, None, 1e6, 1e6),
        "dies": ("END", 3, died, 1e6, 560_000 + 440_000 * 2 / 12),
        "surrenders": ("END", 3, {"status": "surrendered"}, 700_000, 700_000),
        "survives": ("PURE", 2, {}, 1e6, 0),
        "staged": ("STAGED", 3, {}, 100_000, 100_000),
        "withdraws": ("FUND", 3, {"fund_value": 300_000}, 200_000, 200_000),
        "withdraws or claims": ("FUND", 3, {"daily": 100}, 200_000, 0),
        "leaves a fund": ("FUND", 3, died | {"fund_value": 520_000}, 1_520_000, 468_000),
        "emptied": (
            "FUND",
            3,
            died | {"fund_value": 0},
            1_520_000,
            0.9 * (5e5 * 1.06 ** (3 / 12) + 3e5 * 1.06 ** (2 / 12)),
        ),
        "guarantee ends": ("PENSION", 3, {}, 250_000, 1e6 / 12),
        "in hospital": ("CARE", 3, {"status": "surrendered"}, 5_000, 0),
        "reported late": (
            "END",
            3,
            {"status": "died", "exit_date": date(2024, 4, 20)},
            1e6,
            200_000 + 360_000 * 3 / 12,
        ),
        "died before": ("END", 3, {"status": "died", "exit_date": date(2024, 7, 20)}, 1e6, 200_000 + 360_000 * 6 / 12),
    }
    rows = {
        name: contract(name, product, date(2023, 1, 31), 3e5, term=term, fund_value=5e5 if product == "FUND" else None)
        | {"daily": 0}
        for name, (product, term, *_) in cases.items()
    }
    book.value(
        DECEMBER, list((rows | {"died before": rows["died before"] | cases["died before"][2]}).values()), keep=["daily"]
    )
    closing = [rows[name] | change for name, (_, _, change, *_) in cases.items() if change is not None]
    closing.append(contract("new", "FUND", date(2025, 1, 31), 3e5, term=3, fund_value=0) | died)
    closing.append(contract("annuitant", "PENSION", date(2025, 1, 31), 3e6, term=3, premium_term=1))
    book.value(MARCH, closing, keep=["daily"])
    paid = {name: case[3] for name, case in cases.items()} | {"new": 1_305_000, "annuitant": 260_000}
    book.actuals = [{"policy_id": name, "month_end": day(MARCH), "claims": amount} for name, amount in paid.items()]
    book.actuals.append({"policy_id": "survives", "month_end": day(MARCH), "claims": 5, "investment_component": 7})
    found = book.in_memory(DECEMBER, MARCH, **first_run(book, cases, csm=0))
    groups, savings = (
        dict(found.members["policy_id", "group_id"].rows()),
        by_group(found, "investment_component", "lic"),
    )
    expected = {name: case[4] for name, case in cases.items()}
    expected |= {"survives": 7, "new": 0.9 * 3e5 * 1.06 ** (2 / 12), "annuitant": 2e6 / 12}
    assert {name: savings[groups[name]] for name in paid} == pytest.approx(expected, abs=0.01)
    assert [x.places[0].row for x in found.warnings if x.rule == "claim_or_withdrawal"] == [9]


def test_a_premium_may_be_late_or_early_and_a_group_that_a_run_made_needs_no_zeros(tmp_path):
    book = Months(tmp_path, TERM)
    book.value(DECEMBER, [])
    rows = [contract("late", "TERM", date(2025, 1, 5), 200_000), contract("early", "TERM", date(2025, 2, 5), 50_000)]
    book.actuals = [{"policy_id": "early", "month_end": day(JANUARY), "premiums": 50_000}]
    book.value(JANUARY, rows)
    lost = book.in_memory(DECEMBER, JANUARY)
    assert [warning.rule for warning in lost.warnings] == ["premiums_not_received"]
    assert "premiums_due" in lost.warnings[0].reason and lost.balances["loss_component"].item() > 100_000

    columns = {"exit_date": "exit_date", "premiums_due": "owed"}
    book.value(JANUARY, [rows[0] | {"owed": 200_000}, rows[1]], columns=columns)
    owed = book.measure(DECEMBER, JANUARY).ok()
    assert "warning" not in owed.out + owed.err and book.one("SELECT loss_component FROM ifrs17_balances") == 0
    assert book.one("SELECT amount FROM ifrs17_bridge WHERE step = 'premiums_due'") == -200_000

    book.actuals = [{"policy_id": "late", "month_end": day(FEBRUARY), "premiums": 200_000}]  # January's file is gone.
    book.value(FEBRUARY, rows)
    received = by_group(book.in_memory(JANUARY, FEBRUARY), "premiums", "total")
    assert received == {"TERM/IDR/2025/resilient": 200_000, "TERM/IDR/2025/onerous": 50_000}

    book.actuals = [{"policy_id": "late", "month_end": day(MARCH), "premiums": 1}]  # The wrong month's.
    with pytest.raises(
        cadangan.InputError, match="resilient expected cash in the period to 2025-02-28, but has no actuals"
    ):
        book.in_memory(JANUARY, FEBRUARY)


def test_unpaid_claims_come_from_the_valuations_and_are_split_when_they_are_incurred(tmp_path):
    book = Months(tmp_path, {"FUND": FUND} | TERM, {"fund_return": 0.06})
    fund = contract("F", "FUND", date(2023, 1, 31), 1e5, term=5, fund_value=500_000)
    terms = [
        contract(name, "TERM", date(2023, 1, 31), 2e5, term=5, sum_assured=x) for name, x in (("A", 1e6), ("B", 3e6))
    ]
    dead = fund | {"status": "died", "exit_date": date(2025, 1, 10)}
    for month, own, unpaid in ((DECEMBER, fund, "A,,70"), (JANUARY, dead, "F,,1500000"), (FEBRUARY, dead, "A,,0")):
        (tmp_path / "claims.csv").write_text(f"policy_id,product,amount\n,TERM,400\n{unpaid}\n")
        book.value(month, [own, *terms], claims="claims.csv")
    book.actuals = [
        {"policy_id": name, "month_end": day(x), "expenses": 0} for name in "FAB" for x in (JANUARY, FEBRUARY)
    ]
    book.actuals.append({"policy_id": "A", "month_end": day(JANUARY), "claims": 60})
    book.actuals.append({"policy_id": "F", "month_end": day(FEBRUARY), "claims": 1_500_000})
    settings = first_run(book, "FAB") | {"incurred": "valuation"}

    january = book.in_memory(DECEMBER, JANUARY, **settings)
    lines = january.coverage.filter(pl.col("lic") != 0).select("group_id", "line", "lic")
    assert sorted(lines.rows()) == [
        *(("A", "claims_paid", -60), ("A", "closing", 100), ("A", "opening", 170), ("A", "past_service", -10)),
        *(("B", "closing", 300), ("B", "opening", 300)),
        *(("F", "closing", 1_500_000), ("F", "incurred", 1_050_000), ("F", "investment_component", 450_000)),
    ]
    book.measure(DECEMBER, JANUARY, **settings).ok()
    february = book.in_memory(JANUARY, FEBRUARY, **settings)
    assert february.coverage.filter(pl.col("total") != 0, group_id="F")["line"].to_list() == ["opening", "claims_paid"]
    (tmp_path / "claims.csv").write_text("policy_id,product,amount\n,FUND,400\n")
    book.value(FEBRUARY, [fund, *terms], claims="claims.csv")
    assert "unsplit_claim" in {warning.rule for warning in book.in_memory(JANUARY, FEBRUARY, **settings).warnings}


def test_the_reinsurers_share_of_an_unpaid_claim_is_an_asset_of_the_held_group(tmp_path):
    book = Months(tmp_path, {"TERM": {"kind": "term", "reinsurance": {"kind": "coinsurance", "share": 0.25}}})
    alive, other = (contract(name, "TERM", date(2023, 1, 31), 2e5, term=5) for name in "AB")
    dead, held = alive | {"status": "died", "exit_date": date(2025, 1, 10)}, "A/IDR/2023/remaining/held"
    for month, own, unpaid in ((DECEMBER, alive, ""), (JANUARY, dead, "A,,1000000,250000"), (FEBRUARY, dead, "")):
        (tmp_path / "claims.csv").write_text(f"policy_id,product,amount,ceded_amount\n,TERM,400,100\n{unpaid}\n")
        book.value(month, [own, other], claims="claims.csv")
    book.actuals = [
        {"policy_id": x, "month_end": day(month), "expenses": 0} for x in "AB" for month in (JANUARY, FEBRUARY)
    ]
    book.actuals.append({"policy_id": "A", "month_end": day(FEBRUARY), "claims": 1_000_000})
    book.actuals.append({"group_id": held, "month_end": day(FEBRUARY), "claims": 250_000})
    settings = first_run(book, "AB") | {"incurred": "valuation"}

    def incurred(accounts):
        lines = accounts.coverage.filter(pl.col("lic") != 0, pl.col("group_id").str.ends_with("held"))
        return sorted(lines.select(pl.col("group_id").str.head(1), "line", "lic").rows())

    assert incurred(book.in_memory(DECEMBER, JANUARY, **settings)) == [
        *(("A", "closing", -250_000), ("A", "incurred", -250_000), ("A", "opening", -50), ("A", "past_service", 50)),
        *(("B", "closing", -100), ("B", "opening", -50), ("B", "past_service", -50)),
    ]
    book.measure(DECEMBER, JANUARY, **settings).ok()
    assert incurred(book.in_memory(JANUARY, FEBRUARY, **settings)) == [
        *(("A", "claims_paid", 250_000), ("A", "opening", -250_000), ("B", "closing", -100), ("B", "opening", -100))
    ]


def test_under_the_general_model_a_funds_return_is_finance_but_a_top_up_is_not(tmp_path):
    """With no deaths to speak of, the fund's one other flow is its charge of 1% of what it holds after a year."""
    fund = {"kind": "unit_linked", "fund": {"management_charge": 0.01, "death_rule": "sum"}}
    basis = {"fund_return": 0.06, "mortality_multiplier": 1e-9, "fractional": "year_end"}
    book = Months(tmp_path, {"FUND": fund, "PAR": {"kind": "endowment", "participating": True}}, basis)
    row = contract("F", "FUND", date(2022, 12, 31), 1e6, term=3, premium_term=1, fund_value=1e6, vested_bonus=None)
    book.value(DECEMBER, [row])
    par = contract("P", "PAR", day(MARCH), 1e6, vested_bonus=0)
    book.value(MARCH, [row | {"fund_value": 1_250_000}, par], rate=0.1)
    book.actuals = [{"group_id": "F", "month_end": day(MARCH), "premiums": 50_000, "underlying_return": 200_000}]
    book.actuals.append({"policy_id": "P", "month_end": day(MARCH), "premiums": 1e6, "underlying_return": 0})
    settings = first_run(book, "F") | {"runs": {"models": {"PAR": "vfa"}}}
    found = book.in_memory(DECEMBER, MARCH, **settings)
    assert found.movements["csm_adjustment"][0] == pytest.approx(500, abs=0.01)
    assert found.movements["finance_pv"][0] == pytest.approx(0.99 * 200_000, abs=0.01)
    assert "participating_under_vfa" in {warning.rule for warning in found.warnings}

    del book.actuals[0]["underlying_return"]
    assert "no_fund_return" in {warning.rule for warning in book.in_memory(DECEMBER, MARCH, **settings).warnings}
