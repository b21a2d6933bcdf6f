"""The year to date, from a chain of runs."""

import shutil
import tomllib
from datetime import date

import polars as pl
import pytest
from helpers import ROOT, cli, csv_text, toml
from ifrs17_oracle import day
from months import DECEMBER, Months, contract

import cadangan
from pipeline.reports.ifrs17.disclosures import build_report
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run

JANUARY, FEBRUARY = DECEMBER + 1, DECEMBER + 2
USD = {DECEMBER: 16_000, JANUARY: 16_400, FEBRUARY: 15_800}


def report_from(folder, since):
    warehouse = Warehouse(folder / "warehouse")
    return build_report(warehouse, find_run(warehouse, None, "ifrs17"), since)


def amounts(report, section):
    return dict(report[section].table.select("entry", "amount").rows())


@pytest.fixture
def years(tmp_path):
    """Gives the configuration that measures a case of three years, from the end of one year to that of another."""
    shutil.copytree(ROOT / "tests" / "cases" / "ifrs17" / "own-oci", tmp_path, dirs_exist_ok=True)
    rates = "".join(f"{year}-12-31,CU,{rate}\n" for year, rate in enumerate((10, 12, 18, 16), 2020))
    (tmp_path / "rates.csv").write_text("date,currency,rate\n" + rates)
    section = tomllib.loads((tmp_path / "ifrs17.toml").read_text())["ifrs17"]
    cadangan.ifrs17(tmp_path / "ifrs17.toml").balances.write_csv(tmp_path / "opening.csv")

    def configuration(first, last):
        own = {"start": date(first, 12, 31), "end": date(last, 12, 31), "opening": "opening.csv"}
        (tmp_path / "part.toml").write_text(
            toml({"ifrs17": section | own, "exchange": {"into": "IDR", "rates": "rates.csv"}})
        )
        return tmp_path / "part.toml"

    return configuration


@pytest.mark.slow
def test_runs_from_cash_flows_add_up_with_each_period_at_its_own_rates(years, tmp_path):
    whole = cadangan.ifrs17(years(2020, 2023))
    cli("ifrs17", years(2020, 2022), "--direct").ok()
    chained = cadangan.ifrs17(years(2022, 2023), since="2020-12-31")
    assert chained.journal.equals(whole.journal) and chained.balances.height == 3
    totals = dict(chained.totals.select("entry", "amount").rows())
    net_cash = (900 - 200) * 11 - 200 * 15 - 140 * 17
    assert (totals["profit"], totals["insurance_oci"], totals["net_liability"]) == (net_cash, 0, 0)

    cli("ifrs17", years(2022, 2023), "--direct").ok()
    report = report_from(tmp_path, date(2022, 1, 1))  # It starts within the first run.
    opening = whole.balances["liability"][0] * 12
    assert report.title == "IFRS 17 from 2021-12-31 to 2023-12-31"
    assert float(amounts(report, "profit-or-loss")["profit"]) == pytest.approx(opening - 200 * 15 - 140 * 17, abs=0.01)
    assert report.alerts == ["These earlier periods have no signed run: 2022-12-31."]


def test_an_earlier_run_without_rates_leaves_each_currency_alone(years):
    path = years(2020, 2022)
    path.write_text(toml({"ifrs17": tomllib.loads(path.read_text())["ifrs17"]}))
    cli("ifrs17", path, "--direct").ok()
    found = cadangan.ifrs17(years(2022, 2023), since="2020-12-31")
    assert found.totals.filter(entry="profit").rows() == [("CU", "profit", 900 - 540)]
    assert "stands alone, since there is no rate for CU at 2020-12-31" in found.warnings[0].reason


@pytest.mark.slow
def test_a_run_of_release_3_is_reported_from_a_date_and_with_its_acquisition_cash_flows(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "compatibility" / "release_3" / "warehouse.zip", tmp_path)
    assert report_from(tmp_path, date(2024, 6, 30))["new-contracts"].table["issued"].abs().sum() == 0
    new = report_from(tmp_path, date(2023, 12, 31))["new-contracts"].table
    assert new.filter(entry="acquisition_cash_flows").select("not_onerous", "onerous").rows() == [(30, 30)]


@pytest.mark.slow
def test_a_gap_or_a_date_within_a_period_is_refused(years, tmp_path):
    cli("ifrs17", years(2020, 2021), "--direct").ok()
    with pytest.raises(cadangan.CadanganError, match=r"gap between 2020-12-31 and 2022-12-31.*no IFRS 17 run ends on"):
        cadangan.ifrs17(years(2022, 2023), since="2020-12-31")
    with pytest.raises(
        cadangan.CadanganError, match=r"opens on 2021-06-30. Start from one that does, such as 2020-12-31"
    ):
        cadangan.ifrs17(years(2021, 2022), since=date(2021, 6, 30))
    (tmp_path / "opening.csv").write_text("group_id,csm\nG,100\n")
    with pytest.raises(
        cadangan.CadanganError, match=r"gap between 2020-12-31 and 2021-12-31.*opens group G with other"
    ):
        cadangan.ifrs17(years(2021, 2022), since="2020-12-31")


class Dollars(Months):
    def __init__(self, folder):
        super().__init__(folder, {"TERM": {"kind": "term", "currency": "USD"}})

    def settings(self, *dates, **keys):
        path = super().settings(*dates, **keys)
        curves = self.folder / "curves.csv"
        curves.write_text(curves.read_text().replace("IDR", "USD"))
        return path


@pytest.mark.slow
def test_runs_from_policies_follow_the_run_whose_balances_they_took(tmp_path):
    book, policies = Dollars(tmp_path), [contract("A", "TERM", date(2025, 1, 1), 200_000)]
    book.value(DECEMBER, [])
    book.value(JANUARY, policies, exchange={"into": "IDR", "rates": {"USD": USD[JANUARY]}})
    refused = book.measure(DECEMBER, JANUARY)
    assert refused.status == 1 and "no rate for USD at 2024-12-31. Value that date again" in refused.err
    for month in (DECEMBER, FEBRUARY):
        book.value(month, policies * (month > DECEMBER), exchange={"into": "IDR", "rates": {"USD": USD[month]}})

    cash = {JANUARY: {"premiums": 200_000, "expenses": 70}, FEBRUARY: {"premiums": 0, "expenses": 30}}
    book.actuals = [{"policy_id": "A", "month_end": day(month)} | row for month, row in cash.items()]
    book.measure(DECEMBER, JANUARY).ok()
    book.value(JANUARY, policies, exchange={"into": "IDR", "rates": {"USD": 1}})  # The balances stand at the old rate.
    book.measure(JANUARY, FEBRUARY).ok()
    january, february = (run_id for (run_id,) in book.sql("SELECT run_id FROM runs WHERE kind = 'ifrs17'"))
    (tmp_path / "other.csv").write_text(csv_text([book.actuals[0] | {"expenses": 9_999}]))
    book.measure(DECEMBER, JANUARY, actuals="other.csv").ok()  # February did not open on this one.

    warehouse = Warehouse(book.warehouse)
    report = build_report(warehouse, warehouse.open_run(february), day(DECEMBER))
    assert report["chain-of-runs"].table["run"].to_list() == [january, february]
    liability = book.one(f"SELECT max(liability) FROM history.ifrs17_balances WHERE as_at = '{day(FEBRUARY)}'")
    net_cash = (200_000 - 70) * 16_200 - 30 * 16_100
    profit = amounts(report, "profit-or-loss")["profit"]
    assert float(profit) == pytest.approx(net_cash - liability * USD[FEBRUARY], abs=0.01)
    assert report["journal"].table.filter(pl.col("account") == "cash")["amount"].item() == net_cash

    command = ("report", tmp_path / "year.xlsx", "--run", february, "--from")
    gap = book.command(*command, "2024-11-30")
    assert gap.status == 1 and "gap between 2024-11-30 and 2024-12-31" in gap.err
    book.command("remove", january).ok()
    gap = book.command(*command, "2024-12-31")
    assert gap.status == 1 and f"run {january}, which is gone" in gap.err and not (tmp_path / "year.xlsx").exists()
