"""The draft of a first run's files."""

from datetime import date

import openpyxl
import polars as pl
import pytest
from helpers import ROOT, cli
from months import DECEMBER, Months, contract

import cadangan

JANUARY = DECEMBER + 1
TREATY = {"kind": "yrt", "retention": 1_500_000, "rates": "rates.csv"}
PRODUCTS = {"TERM": {"kind": "term", "reinsurance": TREATY}, "SHORT": {"kind": "term"}, "=1+1": {"kind": "term"}}
FIRST = {name: f"first/{name}.csv" for name in ("groups", "members", "opening")}


def in_force(policy_id, product, year, **more):
    return contract(policy_id, product, date(year, 6, 1), 150_000, term=5, **more)


@pytest.mark.slow
def test_a_draft_is_refused_until_it_is_filled_in_and_then_runs(tmp_path):
    book = Months(tmp_path, PRODUCTS)
    policies = [
        in_force("retained", "TERM", 2022),
        in_force("ceded", "TERM", 2023, sum_assured=2_000_000),
        in_force("short", "SHORT", 2024),
    ]
    died = in_force("died", "TERM", 2020, status="died", exit_date=date(2024, 3, 1))
    lapsed = in_force("lapsed", "TERM", 2021, status="lapsed", exit_date=date(2024, 11, 1))
    book.value(DECEMBER, [*policies, died, lapsed])
    book.value(JANUARY, [*policies, in_force("lapsed", "TERM", 2021)])
    settings = {"runs": {"models": {"SHORT": "paa"}}} | FIRST
    told = book.measure(DECEMBER, JANUARY, "--draft", tmp_path / "first", **settings).ok().out
    assert "5 groups, of which 1 is held, for 4 policies" in told and 'opening = "first/opening.csv"' in told
    assert len(book.runs()) == 2
    assert pl.read_csv(tmp_path / FIRST["groups"]).select("group_id", "model", "held").rows() == [
        ("SHORT/IDR/2024/remaining", "paa", False),
        ("TERM/IDR/2021/remaining", "gmm", False),
        ("TERM/IDR/2022/remaining", "gmm", False),
        ("TERM/IDR/2023/remaining", "gmm", False),
        ("TERM/IDR/2023/remaining/held", "gmm", True),
    ]
    with pytest.raises(cadangan.InputError, match=r'csm: is not a number.*opening.csv, row 4: "FILL IN"'):
        book.in_memory(DECEMBER, JANUARY, **settings)

    opening = tmp_path / FIRST["opening"]
    opening.write_text(filled := opening.read_text().replace("FILL IN", "700", 3).replace("FILL IN", ""))
    again = book.measure(DECEMBER, JANUARY, "--draft", tmp_path / "first", **settings)
    assert again.status == 1 and "would be overwritten" in again.err and opening.read_text() == filled
    found = book.in_memory(DECEMBER, JANUARY, **settings)
    balances = found.balances.filter(as_at=date(2024, 12, 31)).sort("group_id")
    assert balances["csm"].to_list() == [0, 0, 700, 700, 0] and balances["lrc_excluding_loss"][0] == 700
    assert found.groups.height == 5 and not found.movements["new_outflows"].abs().sum()  # The lapsed policy is not new.
    (blank,) = (warning for warning in found.warnings if warning.rule == "blank_opening")
    assert blank.reason.startswith("the groups TERM/IDR/2023/remaining/held have")


@pytest.mark.slow
def test_a_name_that_looks_like_a_formula_stays_text(tmp_path):
    book = Months(tmp_path, PRODUCTS)
    for month in (DECEMBER, JANUARY):
        book.value(month, [in_force("007", "=1+1", 2022)])
    book.measure(DECEMBER, JANUARY, "--draft", tmp_path / "first").ok()
    workbook = openpyxl.load_workbook(path := tmp_path / "first" / "opening.xlsx")
    assert (workbook.active["A2"].value, workbook.active["A2"].data_type) == ("=1+1/IDR/2022/remaining", "s")
    workbook.active["C2"] = 700
    workbook.save(path)
    files = {"groups": "first/groups.xlsx", "members": "first/members.parquet", "opening": "first/opening.xlsx"}
    book.measure(DECEMBER, JANUARY, **files).ok()
    assert book.sql("SELECT policy_id, group_id FROM ifrs17_members") == [("007", "=1+1/IDR/2022/remaining")]
    assert book.one("SELECT csm FROM ifrs17_balances ORDER BY as_at LIMIT 1") == 700


def test_a_run_from_cash_flows_has_no_draft(tmp_path):
    result = cli("ifrs17", ROOT / "tests" / "cases" / "ifrs17" / "ie07" / "ifrs17.toml", "--draft", tmp_path / "first")
    assert result.status == 1 and "Name them under [ifrs17.runs]" in result.err and not (tmp_path / "first").exists()
