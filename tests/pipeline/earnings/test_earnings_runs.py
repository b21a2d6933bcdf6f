"""`cadangan earnings` from end to end, on the company example."""

from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from helpers import ROOT, cli, config, policy

import cadangan
from pipeline.earnings.contracts import CAUSES
from pipeline.reports.earnings.sections import MEANINGS
from pipeline.reports.formats import english_label
from pipeline.runtime.language import languages
from schemas.results.earnings_tables import ITEMS_OF_LINE, LINE_OF_ITEM, SOURCES


@pytest.mark.slow
def test_the_sources_add_up_to_the_cash_less_the_rise_in_the_provisions(company):
    cash = pl.read_csv(company.folder / "2025-12" / "transactions.csv").filter(pl.col("kind") == "investment_income")
    income = company.sql("SELECT product, amount FROM income_items WHERE item = 'investment_income'")
    assert dict(income) == dict(cash.filter(pl.col("product") != "TAKAFUL").select("product", "amount").rows())
    profits = company.sql("SELECT product, amount FROM income_statement WHERE line = 'profit' ORDER BY 1")
    assert company.sql("SELECT product, sum(amount) FROM earnings GROUP BY 1 ORDER BY 1") == profits
    ((rise,),) = company.sql(
        "SELECT sum(net_reserve * (CASE month(valuation_date) WHEN 12 THEN 1 ELSE -1 END)) FROM history.summary "
        "JOIN runs USING (run_id) WHERE product = 'WHOLE' AND kind = 'valuation'"
    )
    assert company.sql(
        "SELECT -amount FROM income_statement WHERE product = 'WHOLE' AND line = 'change_in_provisions'"
    ) == [(rise,)]
    assert company.sql("SELECT max(abs(amount)) < 1 FROM earnings WHERE source = 'unexplained'") == [(True,)]
    printed = company.result_of("earnings")
    assert "warning" not in printed.err and "left out, with their transactions: TAKAFUL" in printed.err
    assert "Earnings from 2025-11-30 to 2025-12-31" in printed.out


@pytest.mark.slow
def test_the_report_and_one_policys_explanation(company, tmp_path):
    for name, language in (("r.html", "en"), ("r.xlsx", "id")):
        company.command("report", tmp_path / name, "--kind", "earnings", "--language", language).ok()
    page, sheet = (tmp_path / "r.html").read_text(), openpyxl.load_workbook(tmp_path / "r.xlsx")["Sumber laba"]
    ((profit,),) = company.sql("SELECT sum(amount) FROM earnings WHERE currency = 'IDR'")
    assert f"{profit:,.2f}" in page and all(english_label(source) in page for source in SOURCES)
    assert '<i class="gain"' in page and '<i class="rise"' not in page
    assert ("IDR", "Laba", float(profit)) in [row[:3] for row in sheet.values]

    ((policy_id, own),) = company.sql("SELECT policy_id, profit FROM policy_earnings WHERE event = 'new' LIMIT 1")
    text = company.command("explain", policy_id, "--kind", "earnings").ok().out
    assert "transactions.csv" in text and "new_business" in text and f"{Decimal(own):,.2f}" in text
    company.command("explain", "nobody", "--kind", "earnings").refused('has no policy "nobody"')


@pytest.mark.slow
def test_what_cannot_be_explained_is_refused_or_warned_of(project):
    settings = config(scenarios={"low": {"interest": 0.04}}, max_rejects=1)
    project.write([policy(), policy("B", sex="?")], settings).save("--date", "2025-11-30").ok()
    cli("earnings", project.config, "--direct").refused("transactions: is needed")
    (project.folder / "cash.csv").write_text("date,kind,amount,policy_id\n2025-12-31,claim,7,B\n")
    settings["transactions"] = "cash.csv"
    project.write([policy(), policy("B")], settings).save("--scenario", "low").ok()
    ((low,),) = project.sql("SELECT run_id FROM runs WHERE scenario = 'low'")
    project.write(None, settings | {"earnings": {"closing": low}})
    cli("earnings", project.config, "--direct").refused("earnings.closing", "is of the scenario low")
    project.write(None, settings).save().ok()
    found = cadangan.earnings(project.config)
    assert [warning.rule for warning in found.warnings] == ["rejected_rows", "excess_cash", "missing_kinds"]
    cli("earnings", project.config, "--direct").ok()
    assert found.earnings.rows() == project.sql("FROM earnings")
    (held,) = project.sql("SELECT reserve FROM reserves WHERE policy_id = 'B'")[0]
    assert found.earnings.filter(source="data_changes")["amount"].item() == -7 - held
    project.write(None, settings | {"products": {"END": {"kind": "endowment", "currency": "USD"}}}).save().ok()
    cli("earnings", project.config, "--direct").refused("products.END.currency: is USD, but was IDR")


def test_every_word_of_the_report_has_its_indonesian():
    names = (*SOURCES, *ITEMS_OF_LINE, *LINE_OF_ITEM, *CAUSES, "stayed", "expired", "ended_before")
    assert {*map(english_label, names), *MEANINGS.values()} - languages()["id"].phrases.keys() == set()


@pytest.mark.slow
def test_the_guides_example_is_as_shown(project):
    page = (ROOT / "docs/guides/earnings.md").read_text(encoding="utf-8")
    settings, cash, printed = (block.partition("\n")[2] for block in page.split("```")[1:6:2])
    terms = {"product": "TERM", "issue_date": "2024-12-31", "term": 2, "premium_term": 1, "sum_assured": 100}
    for year, status in ((2024, "in_force"), (2025, "died")):
        rows = [policy("A", policy_count=993, **terms), policy("B", policy_count=7, status=status, **terms)]
        project.write(rows, name=f"{year}.csv").config.write_text(settings)
        (project.folder / "rates.csv").write_text("age,qx\n35,0.005\n36,0.3\n37,1\n")
        project.save("--date", f"{year}-12-31").ok()
    (project.folder / "transactions.csv").write_text(cash)
    assert printed in cli("earnings", project.config, "--direct").ok().out
