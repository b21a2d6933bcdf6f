"""An IFRS 17 run in the warehouse, beside valuations."""

import shutil
import sys

import polars as pl
import pytest
from helpers import ROOT, Project, cli
from kills import kill_after

CASE = ROOT / "tests" / "cases" / "ifrs17" / "ie07"  # It ends on this date:
END = "2023-12-31"


@pytest.fixture(scope="module")
def _both(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("both"))
    project.write().run("--date", END).ok()
    shutil.copytree(CASE, project.folder, dirs_exist_ok=True)
    project.before = {view: project.sql(f"FROM {view}") for view in ("reserves", "summary", "trend")}
    cli("ifrs17", project.folder / "ifrs17.toml", "--direct", "--label", "Year end").ok()
    return project


@pytest.fixture
def both(_both, tmp_path):
    """A valuation, and then an IFRS 17 run of the same date."""
    project = Project(shutil.copytree(_both.folder, tmp_path / "book"))
    project.before = _both.before
    project.valuation, project.ifrs17 = (run_id for (run_id,) in project.sql("SELECT run_id FROM runs"))
    return project


@pytest.mark.slow
def test_it_leaves_the_valuations_alone_and_is_signed_apart_from_them(both):
    assert {view: both.sql(f"FROM {view}") for view in both.before} == both.before
    assert both.sql("SELECT kind, label FROM runs") == [("valuation", None), ("ifrs17", "Year end")]
    assert both.ifrs17 in both.command("sign", END, "--kind", "ifrs17", "--by", "Actuary").ok().out
    assert both.valuation in both.command("sign", END, "--by", "Actuary").ok().out
    assert both.sql("FROM trend") == both.before["trend"]
    again = cli("ifrs17", both.folder / "ifrs17.toml", "--direct").ok()
    assert f"That is run {both.ifrs17}, signed by Actuary" in again.out
    assert "is already the one" in both.command("sign", both.sql("SELECT run_id FROM runs")[-1][0], "--by", "B").err
    assert "cannot be removed" in both.command("remove", both.ifrs17).err
    both.command("unsign", both.ifrs17, "--by", "Actuary", "--note", "Wrong curve").ok()
    both.command("remove", both.ifrs17).ok()
    assert both.sql("SELECT count(DISTINCT run_id) FROM history.ifrs17_profit") == [(1,)]
    both.command("verify", "--all", "--reperform").ok()


@pytest.mark.slow
def test_a_name_never_shows_another_dates_run(both):
    both.run("--date", "2024-12-31").ok()
    query = ("sql", "SELECT count(*) FROM ifrs17_profit", "--format", "csv")
    counts = [both.command(*query, *run).ok().out.split()[1] for run in ((), ("--run", END), ("--run", "2024-12-31"))]
    assert counts == ["3", "3", "0"]
    assert "is of the kind ifrs17" in both.command("compare", both.valuation, both.ifrs17).err


def test_it_is_exported_rebuilt_and_held_to_its_files(both):
    out = both.folder / "journal.csv"
    assert f"run {both.ifrs17}" in both.command("export", "ifrs17_journal", out).ok().err
    assert pl.read_csv(out)["line"][0] == "revenue"
    journal = both.sql("FROM ifrs17_journal")
    both.database.unlink()
    both.command("publish").ok()
    assert both.sql("FROM ifrs17_journal") == journal
    (part,) = (both.warehouse / "runs" / both.ifrs17 / "input_actuals").iterdir()
    pl.read_parquet(part).with_columns(pl.col("claims") + 1).write_parquet(part)
    verdict = both.command("verify", "--kind", "ifrs17")
    assert verdict.status == 1 and "input_actuals/all.parquet was changed" in verdict.out


def test_reperforming_finds_a_result_that_the_inputs_do_not_give(both, monkeypatch):
    monkeypatch.setattr("pipeline.actuarial.measurement.period.share_provided", lambda now, later: 0.5 if later else 1)
    verdict = both.command("verify", "--run", both.ifrs17, "--reperform")
    assert verdict.status == 1 and "it differs in ifrs17_balances" in verdict.out


@pytest.mark.slow
def test_a_group_is_explained_and_reported_as_text(both):
    name = "<b>=G\x1b"
    for path in both.folder.glob("*.csv"):
        path.write_text(path.read_text().replace("\nG,", f"\n{name},"))
    cli("ifrs17", both.folder / "ifrs17.toml", "--direct").ok()
    told = both.command("explain", name).ok().out
    assert "Group <b>=G\\x1b" in told and "Released for the cover provided (44(e))" in told
    assert "Policy A1" in both.command("explain", "A1").ok().out
    for out in (both.folder / "report.html", both.folder / "report.xlsx"):
        both.command("report", out, "--kind", "ifrs17").ok()
    page = (both.folder / "report.html").read_text()
    assert "&lt;b&gt;=G" in page and "<b>=G" not in page and "Coverage and claims" in page


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_run_that_is_killed_once_it_is_saved_is_loaded_whole(both):
    kill_after("pipeline.runs.saving.save", "ifrs17", both.folder / "ifrs17.toml", "--direct")
    both.command("publish").ok()
    assert len(both.runs()) == len(both.sql("FROM runs")) == 3 and not list(both.warehouse.glob("staging/*"))
    both.command("verify", "--all").ok()
