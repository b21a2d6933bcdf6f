"""Unpaid claims beside the reserves, and the movement with renewals and in one currency."""

from datetime import date
from decimal import Decimal

import pytest
from helpers import config, policy, value

PRODUCTS = {
    "END": {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": 0.25}},
    "US": {"kind": "endowment", "currency": "USD"},
    "OLD": {"kind": "term"},
}
ROWS = [policy(), policy("007", product="US", sum_assured=10_000), policy("D", product="OLD", status="died")]


def written(project, claims, rate=16_000, rows=ROWS, **top):
    exchange = {"into": "IDR", "rates": {"USD": rate}}
    project.write(rows, config(products=PRODUCTS, exchange=exchange, claims="claims.csv", **top))
    (project.folder / "claims.csv").write_text(claims)
    return project


@pytest.mark.slow
def test_claims_are_added_to_their_products_reserves(project):
    claims = "policy_id,product,kind,amount\nD,,,100000000\n007,US,Outstanding,250.5\n,us,unreported,100\n"
    claims += "Total,,,100000350.5\n"
    written(project, claims).save().ok()
    reserves = dict(project.sql("SELECT product, reserve FROM summary"))
    in_dollars = reserves["US"] + Decimal("350.5")
    later = "scenario, ceded_claims, policy_loan, tabarru_reserve, ujrah_reserve"
    assert project.sql(f"SELECT * EXCLUDE ({later}) FROM provisions ORDER BY product") == [
        ("IDR", "END", reserves["END"], 0, 0, 0, 0, 0, reserves["END"], reserves["END"]),
        ("IDR", "OLD", 0, 0, 0, 0, 10**8, 0, 10**8, 10**8),
        ("USD", "US", reserves["US"], 0, 0, 0, 250.5, 100, in_dollars, 16_000 * in_dollars),
    ]
    project.command("report", out := project.folder / "report.html").ok()
    gross = reserves["END"] + 10**8 + 16_000 * in_dollars
    ((ceded,),) = project.sql("SELECT sum(ceded_reserve) FROM summary")
    page = out.read_text()
    assert page.index(f"{gross:,.2f}") < page.index(f"{gross - ceded:,.2f}") < page.index("Total reserve in IDR")
    project.command("verify", "--reperform").ok()


@pytest.mark.slow
def test_the_net_total_takes_off_the_ceded_claims(project):
    claims = "policy_id,product,kind,amount,ceded_amount\nA1,,,1000,250\nD,,,70,\n,END,unreported,400,100\n"
    rows = [row | {"loan": 10} for row in ROWS]
    result = written(project, claims, rows=rows, columns={"policy_loan": "loan"}).save().ok()
    assert project.sql("SELECT product, ceded_claims FROM provisions ORDER BY 1") == [
        ("END", 350),
        ("OLD", 0),
        ("US", 0),
    ]
    ((net_reserve,),) = project.sql("SELECT sum(converted_net_reserve) FROM summary")
    lines = {line.split()[1]: line.split()[2:] for line in result.out.splitlines() if line.startswith("IDR ")}
    assert lines["outstanding_claims"] == ["1,070.00", "250.00", "820.00"]
    assert lines["unreported_claims"] == ["400.00", "100.00", "300.00"]
    assert lines["total"][-1] == f"{net_reserve + 1_120:,.2f}" and "warning" not in result.err
    project.command("report", out := project.folder / "report.html").ok()
    assert all("Policy loans of IDR 160,010.00" in text for text in (result.out, out.read_text()))
    assert "share of the unpaid claims" not in out.read_text()
    project.command("verify", "--reperform").ok()


def test_a_claim_under_a_treaty_is_warned_of_until_the_file_gives_the_reinsurers_share(project):
    assert written(project, "policy_id,amount\nD,70\nA1,1000\n").findings() == {
        ("unshared_claim", "claims.ceded_amount"): [3]
    }
    assert written(project, "policy_id,amount,ceded_amount\nD,70,\nA1,1000,\n").findings() == {}


def test_policy_loans_are_shown_and_change_no_reserve():
    rows = [policy(loan=1_000.5, policy_count=3), policy("B"), policy("C", loan=70, status="lapsed")]
    without, lent = value(rows), value(rows, config(columns={"policy_loan": "loan"}))
    assert lent.reserves["policy_loan"].to_list() == [Decimal("3001.50"), 0]
    assert lent.provisions["policy_loan"].to_list() == [Decimal("3001.50")]
    for view in ("reserves", "provisions"):
        assert getattr(lent, view).drop("policy_loan").equals(getattr(without, view).drop("policy_loan"))


def test_a_month_may_have_no_claims(project):
    written(project, "policy_id,amount\n").save().ok()
    assert project.sql("SELECT sum(total) FROM provisions") == project.sql("SELECT sum(reserve) FROM summary")


@pytest.mark.parametrize(
    ("claims", "words"),
    [
        ("policy_id,amount\n7,100\n", "is in no extract"),
        ("product,amount\nNEW,100\n", "is not under [products]"),
        ("policy_id,product,amount\nD,END,100\n", "not that of the claim's policy"),
        ("policy_id,amount\nD,-100\n", "must lie from 0"),
        ("policy_id,kind,amount\nD,paid,100\n", "one of: outstanding, unreported"),
        ("policy_id,amount\nD,1\n,100\n", "Give it, or the product"),
        ("policy_id,JUMLAH\nD,100\n", 'columns = { amount = "…" }'),
        ("", "The file is empty"),
        ("policy_id,amount,ceded_amount\nA1,100,101\n", "must lie from 0 to the claim's amount"),
        ("policy_id,amount,ceded_amount\nA1,100,-1\n", "must lie from 0 to the claim's amount"),
        ("policy_id,amount,ceded_amount\nD,100,10\n", "the claim's product has no treaty"),
    ],
)
def test_a_faulty_claim_refuses_the_run(project, claims, words):
    result = written(project, claims).save()
    assert result.status == 1 and words in result.err and "claims.csv" in result.err and not project.runs()


@pytest.mark.slow
def test_the_converted_movement_ties_to_both_converted_totals(project):
    written(project, "policy_id,amount\n").save("--date", "2025-11-30").ok()
    written(project, "policy_id,amount\n", 16_500.25, [*ROWS, policy("N", product="US", sum_assured=7_000)]).save().ok()
    steps = project.command("compare", "2025-11-30", "2025-12-31", "--converted", "--format", "json").ok().json()
    in_dollars = {row["step"]: row["amount"] for row in steps if row["product"] == "US"}
    opening, closing = project.sql(
        "SELECT reserve, converted_reserve FROM history.summary WHERE product = 'US' ORDER BY reserve"
    )
    assert (in_dollars["opening"], in_dollars["closing"]) == (opening[1], closing[1])
    assert in_dollars["exchange_rates"] == pytest.approx(opening[0] * Decimal("500.25"), abs=Decimal("0.02"))
    assert sum(in_dollars.values()) == 2 * in_dollars["closing"] and {row["currency"] for row in steps} == {"IDR"}
    project.command("report", out := project.folder / "report.html").ok()
    assert "Converted movement" in out.read_text()


@pytest.mark.slow
def test_a_new_term_that_begins_where_the_old_one_ended_is_renewed(project):
    def member(name, start):
        return policy(name, product="T", term=1, issue_date=start)

    settings = config(products={"T": {"kind": "term"}})
    project.write([member(x, date(2024, 12, 10)) for x in "AB"], settings).save("--date", "2025-11-30").ok()
    project.write([member("A", date(2025, 12, 10)), member("B", date(2025, 12, 20))], settings).save().ok()
    steps = project.command("compare", "2025-11-30", "2025-12-31", "--split", "--format", "json").ok().json()
    amounts = {row["step"]: row["amount"] for row in steps}
    assert [(amounts["renewed"],), (amounts["data_changes"],)] == project.sql("SELECT reserve FROM reserves")
    assert "exchange rates" in project.command("compare", "2025-11-30", "2025-12-31", "--converted").err


def test_the_summarys_total_is_the_views_to_the_cent(project):
    claims = "policy_id,kind,amount\n007,outstanding,0.01\n007,unreported,0.01\n"
    out = written(project, claims, rate=16_000.5).save().ok().out
    ((total,),) = project.sql("SELECT sum(converted_total) FROM provisions")
    assert f"{total:,.2f}" in next(line for line in out.splitlines() if " total " in line)
