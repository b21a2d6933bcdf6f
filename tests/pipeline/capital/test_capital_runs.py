"""`cadangan capital` from end to end, on the company example."""

import openpyxl
import polars as pl
import pytest
from helpers import ROOT, cli, config, policy

import cadangan
from pipeline.capital.kind import CapitalKind
from pipeline.forecast.kind import ForecastKind
from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request
from schemas.errors import CheckError

pytestmark = pytest.mark.slow


def test_the_views_agree_with_each_other_and_with_the_valuation(company):
    lines = dict(company.sql("FROM capital"))
    worst = company.sql(
        "SELECT risk, max(loss)::DOUBLE FROM (SELECT risk, stress, sum(loss * if(currency = 'USD', 16700, 1)) AS loss "
        "FROM stress_losses GROUP BY ALL) GROUP BY ALL"
    )
    assert len(worst) == 8 and all(0 < loss == lines[risk] for risk, loss in worst)
    today = company.sql("SELECT line, amount FROM capital_years WHERE year = 0")
    assert today == list(lines.items())[:-3] and sum(dict(today[:-1]).values()) == pytest.approx(lines["required"])
    booked = company.sql("SELECT product, sum(unfloored_reserve)::DOUBLE FROM reserves GROUP BY ALL")
    assert dict(company.sql("SELECT product, value::DOUBLE FROM durations")) == pytest.approx(dict(booked), abs=0.5)
    assert f"Solvency ratio: {lines['available'] / lines['required']:.2%}" in company.result_of("capital").out
    assert "warning" not in company.result_of("capital").err


def test_the_example_has_the_credited_correlations():
    ours = pl.read_csv(ROOT / "data" / "company" / "capital-correlations.csv")[:6, :7]
    source = pl.read_csv(ROOT / "tests" / "cases" / "capital" / "solvency2_life_correlation.csv")
    assert ours.rows() == source.remove(risk="revision").drop("revision").rows()


def test_a_plain_sum_of_charges(company):
    found = cadangan.capital(company.folder / "mmbr.toml")
    lines, ((funds,),) = dict(found.capital.rows()), company.sql("SELECT sum(unit_reserve)::DOUBLE FROM reserves")
    assert lines["unit_funds"] == pytest.approx(0.001 * funds, abs=0.006) and not found.warnings
    assert lines["required"] == pytest.approx(sum(list(lines.values())[:10])) and found.stress_losses.is_empty()


def test_a_new_run_needs_its_files(company, tmp_path):
    copy = company.copy_in(tmp_path)
    (copy.folder / "2025-12" / "assets.csv").unlink()
    cli("capital", copy.config, "--direct").refused("assets.csv", "There is no such file")


@pytest.mark.parametrize("kind", ["capital", "earnings", "forecast"])
def test_a_run_is_not_performed_again_without_its_valuations(kind):
    with pytest.raises(CheckError, match="each valuation that it was made from is needed"):
        run_kind(kind).recipe(None, {}).perform(None, None)


def test_the_report(company, tmp_path):
    for name, language in (("r.html", "en"), ("r.xlsx", "id")):
        company.command("report", tmp_path / name, "--kind", "capital", "--language", language).ok()
    page, lines = (tmp_path / "r.html").read_text(), dict(company.sql("FROM capital"))
    assert f"{lines['required']:,.2f}" in page and "under mass_lapse = 0.4. The largest part is on LINKED" in page
    rows = [row[:3] for row in openpyxl.load_workbook(tmp_path / "r.xlsx")["Modal yang diperlukan"].values]
    assert {("IDR", "Diperlukan", lines["required"]), ("IDR", "mortality", lines["mortality"])} <= {*rows}


def test_a_close_makes_the_run_again_only_when_a_file_of_its_own_has_changed(project):
    basis, assets = {"step": "month", "method": "gross_premium"}, project.folder / "assets.csv"
    keys = {"tables": {"assets": "assets.csv"}, "capital": {"charges": {"flat": 50}, "available": "FROM assets"}}
    project.write([policy(gross_premium=3e6)], config(basis, close={"runs": ["valuation", "capital"]}, **keys))
    for amount, runs in ((100, 2), (100, 2), (40, 3)):
        assets.write_text(f"currency,amount\nIDR,{amount}\n")
        cli("close", project.config, "--direct").ok()
        assert len(project.runs()) == runs and dict(project.sql("FROM capital"))["ratio"] == amount / 50
    project.command("report", out := project.folder / "r.txt", "--kind", "capital").ok()
    assert "falls short of the required by IDR 10.00" in out.read_text()


def test_settings_that_were_edited_since_the_valuation_are_warned_of(company):
    text = (
        company.config.read_text().replace("USD = 16700", "USD = 20000").replace("interest = 0.045", "interest = 0.03")
    )
    (edited := company.folder / "edited.toml").write_text(text)
    for kind in (CapitalKind, ForecastKind):
        assert not kind(Request(company.config)).plan()[0].warnings
        (warning,) = kind(Request(edited)).plan()[0].warnings
        assert warning.field == "bases.dollar" and "Also edited: exchange" in warning.reason
