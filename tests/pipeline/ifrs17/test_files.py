"""The files of an IFRS 17 run: the conventions that they may come in, and what is refused."""

import json
import shutil

import polars as pl
import pytest
from helpers import ROOT, cli

import cadangan

CASES = ROOT / "tests" / "cases" / "ifrs17"


def changed(case, folder, file="ifrs17.toml", old="", new=""):
    shutil.copytree(CASES / case, folder, dirs_exist_ok=True)
    text = (folder / file).read_text()
    assert old in text
    (folder / file).write_text(text.replace(old, new, 1))
    return folder / "ifrs17.toml"


@pytest.mark.slow
@pytest.mark.parametrize("bad", json.loads((CASES / "refusals.json").read_text()), ids=lambda bad: bad["what"])
def test_a_refusal_names_its_file_and_row_and_saves_nothing(bad, tmp_path):
    result = cli("ifrs17", changed(bad["case"], tmp_path, bad["file"], bad["old"], bad["new"]), "--direct")
    assert result.refused(bad["saying"], bad["file"]).out == ""
    assert ", row " in result.err or bad["what"] == "a missing file"
    assert not list(tmp_path.glob("warehouse/*/*"))


def test_indonesian_conventions_units_and_other_headers_give_the_same(tmp_path):
    plain = cadangan.ifrs17(CASES / "own-curve-and-variances" / "ifrs17.toml")
    settings = '{ file = "actuals.csv", columns = { group_id = "Kelompok" }, where = { Buku = "A" } }'
    path = changed("own-curve-and-variances", tmp_path, old='"actuals.csv"', new=settings)

    def rewrite(name, *columns, **renamed):
        rows = pl.read_csv(tmp_path / name, try_parse_dates=True).with_columns(*columns).rename(renamed)
        text = rows.write_csv(separator=";", decimal_comma=True, date_format="%d/%m/%Y")
        (tmp_path / name).write_text("PT Contoh (sintetis)\n\n" + text, encoding="utf-16")

    rewrite("cash_flows.csv", pl.col("premiums") / 1_000, premiums="Premiums (Rp ribu)")
    rewrite("curves.csv", pl.col("rate") * 100, rate="Rate (%)")
    rewrite("actuals.csv", pl.lit("A").alias("Buku"), group_id="Kelompok")
    assert cadangan.ifrs17(path).journal.equals(plain.journal)


def test_an_amount_that_is_not_known_is_not_zero(tmp_path):
    with pytest.raises(cadangan.InputError, match=r'premiums: is not a number.*actuals.csv, row 2: "n/a"'):
        cadangan.ifrs17(changed("ie07", tmp_path, "actuals.csv", "900", "n/a"))


def test_contracts_from_before_the_start_need_an_opening_row(tmp_path):
    path = changed("ie07", tmp_path, old="start = 2020-12-31", new="start = 2021-01-31")
    with pytest.raises(cadangan.InputError, match="has contracts at 2021-01-31, but no opening row"):
        cadangan.ifrs17(path)


def test_accounts_give_every_row_of_the_journal_a_code_or_are_refused(tmp_path):
    codes = 'cash = 1100, lrc_excluding_loss = "2110", loss_component = "2120", lic = "2210", revenue = "4100"'
    path = changed("ie12c-held", tmp_path, old="[ifrs17]", new=f"[ifrs17]\naccounts = {{ {codes} }}")
    with pytest.raises(cadangan.InputError, match="no code for service_expenses"):
        cadangan.ifrs17(path)
    text = path.read_text().replace(" }", ', service_expenses = "5100" }\nheld_accounts = { revenue = "5210" }', 1)
    path.write_text(text)
    journal = cadangan.ifrs17(path).journal
    revenue = journal.filter(account="revenue").select(pl.col("group_id") == "R", "account_code").unique()
    assert sorted(revenue.rows()) == [(False, "4100"), (True, "5210")]
    assert set(journal.filter(account="cash")["account_code"]) == {"1100"}
