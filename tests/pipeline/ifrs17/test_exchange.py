"""The journal in one currency."""

import shutil
import tomllib
from collections import Counter
from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from helpers import ROOT, cli, toml

import cadangan

CASES = ROOT / "tests" / "cases" / "ifrs17"
LIABILITY = ("lrc_excluding_loss", "loss_component", "lic", "lic_risk")
RATES = {2020: 14_105.0, 2021: 14_269.01, 2022: 15_731.0, 2023: 15_416.5}
DATED = {"into": "IDR", "rates": "rates.csv"}


def case_in(folder, case="own-oci", exchange=DATED, rates=RATES, **keys):
    """Its groups are in the currency CU."""
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    (folder / "rates.csv").write_text("date,currency,rate\n" + "".join(f"{y}-12-31,CU,{x}\n" for y, x in rates.items()))
    path = folder / "ifrs17.toml"
    section = tomllib.loads(path.read_text())["ifrs17"] | keys
    path.write_text(toml({"ifrs17": section} | ({"exchange": exchange} if exchange else {})))
    return path


def totals(rows, *keys):
    sums = Counter()
    for *key, amount in rows.select(*keys, "converted_amount").rows():
        sums[tuple(key)] += amount
    return sums


@pytest.mark.parametrize("case", ["own-oci", "ie12c-held", "ie09-vfa", "own-loss-with-maturity"])
def test_movements_are_at_the_mean_rate_and_balances_at_their_own_dates(case, tmp_path):
    plain, found = cadangan.ifrs17(CASES / case / "ifrs17.toml"), cadangan.ifrs17(case_in(tmp_path, case))
    journal = found.journal
    assert journal.filter(pl.col("amount") != 0).drop("converted_amount").equals(plain.journal.drop("converted_amount"))
    assert set(journal["currency"]) == {"CU"} and plain.journal["converted_amount"].count() == 0
    assert not any(totals(journal, "group_id", "period_end", "line").values())
    for row in journal.filter(~pl.col("line").is_in(["rounding", "exchange"])).to_dicts():
        mean = (RATES[row["period_end"].year - 1] + RATES[row["period_end"].year]) / 2
        assert float(row["converted_amount"]) == pytest.approx(float(row["amount"]) * mean, abs=0.015)
    posted = totals(journal, "group_id", "period_end", "account")
    held = {(row["group_id"], row["as_at"].year): row for row in found.balances.to_dicts()}
    for group, end in found.profit.select("group_id", "period_end").rows():
        for account, column, sign in [*((name, name, -1) for name in LIABILITY), ("oci", "accumulated_oci", 1)]:
            opening, closing = (held.get((group, y), {}).get(column, 0) * RATES[y] for y in (end.year - 1, end.year))
            assert float(posted[group, end, account]) == pytest.approx(sign * (closing - opening), abs=0.01)
    rounding = journal.filter(line="rounding")["converted_amount"].cast(pl.Float64).abs()
    assert (rounding < 0.05 * max(RATES.values())).all()  # A few cents of CU, so it hides no exchange difference.


def test_a_rise_in_the_rate_is_a_loss_on_a_liability_and_oci_still_ends_at_nothing(tmp_path):
    journal = cadangan.ifrs17(case_in(tmp_path)).journal
    by_year = totals(journal.filter(line="exchange"), "period_end", "account")
    margin = (900 - 120 - sum(200 / 1.05**year for year in (1, 2, 3))) * 1.05 * 2 / 3
    liability = 200 / 1.05 + 200 / 1.05**2 + 80 + margin  # It all arose in 2021, at the mean rate.
    assert float(by_year[date(2021, 12, 31), "exchange"]) == pytest.approx(
        liability * (14_269.01 - 14_105) / 2, abs=0.01
    )
    oci = 140 / 1.03 - 140 / 1.05
    assert float(by_year[date(2022, 12, 31), "oci"]) == pytest.approx(oci * (15_731 - 14_269.01) / 2, abs=0.01)
    whole_life = totals(journal, "account")
    assert [whole_life[account,] for account in ("oci", *LIABILITY)] == [0] * 5


def test_groups_in_the_reporting_currency_need_no_rates(tmp_path):
    journal = cadangan.ifrs17(case_in(tmp_path, exchange={"into": "cu", "rates": "absent.csv"})).journal
    assert journal["converted_amount"].equals(journal["amount"]) and "exchange" not in journal["line"]


def test_one_rate_for_every_date_gives_a_warning_and_no_difference(tmp_path):
    found = cadangan.ifrs17(case_in(tmp_path, exchange={"into": "IDR", "rates": {"CU": 16_000}}))
    assert [warning.rule for warning in found.warnings] == ["undated_rates"] and "exchange" not in found.journal["line"]
    assert totals(found.journal, "account")["cash",] == Decimal(16_000 * (900 - 540))


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ("rates.csv", "rate of CU at 2021-12-31 cannot be read: The file has no rates for 2021-12-31"),
        ("rates-{date:%Y}.csv", "rate of CU at 2020-12-31 cannot be read: There is no such file"),
        ({"USD": 16_000}, "no rate for CU at 2020-12-31. Add the price of one CU in IDR"),
    ],
)
def test_a_missing_rate_is_refused_with_its_date_and_currency(rates, words, tmp_path):
    without_2021 = {year: rate for year, rate in RATES.items() if year != 2021}
    result = cli("ifrs17", case_in(tmp_path, exchange=DATED | {"rates": rates}, rates=without_2021), "--direct")
    assert result.status == 1 and words in result.err and not list(tmp_path.glob("warehouse/*/*"))


@pytest.mark.parametrize(("own", "codes"), [({}, ("53", "54")), ({"exchange": "59"}, ("59", "59"))])
def test_the_account_exchange_has_the_code_of_finance_unless_it_has_its_own(own, codes, tmp_path):
    accounts = dict.fromkeys((*LIABILITY, "cash", "revenue", "service_expenses"), "1") | {"finance_expenses": "53"}
    path = case_in(tmp_path, "ie12c-held", accounts=accounts | own, held_accounts={"finance_expenses": "54"})
    found = dict(cadangan.ifrs17(path).journal.filter(account="exchange")["group_id", "account_code"].rows())
    assert (found["G"], found["R"]) == codes


@pytest.mark.slow
def test_a_run_keeps_its_rates_and_writes_them_with_its_files(tmp_path):
    path = case_in(tmp_path)
    journal = cadangan.ifrs17(path).journal
    cli("ifrs17", path, "--direct", "--files", tmp_path / "out").ok()
    (tmp_path / "rates.csv").unlink()
    cli("verify", "--kind", "ifrs17", "--reperform", "--warehouse", tmp_path / "warehouse").ok()
    assert cadangan.ifrs17(tmp_path / "out" / "ifrs17.toml").journal.equals(journal)
