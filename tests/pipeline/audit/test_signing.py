"""A signed run stays the one for its date, whatever runs later, is killed or races."""

import getpass
import hashlib
import shutil
import subprocess
import sys

import duckdb
import openpyxl
import pytest
from helpers import COMMAND, cli, config, policy
from kills import kill_after


def kinds(project):
    return [kind for (kind,) in project.sql("SELECT event FROM events")]


@pytest.mark.slow
def test_a_signed_run_outlasts_a_what_if_and_a_rebuild(months):
    signed, report = months.december, months.folder / "report.xlsx"
    ((reserve,),) = months.sql("SELECT reserve FROM summary")
    months.command("sign", "2025-12-31", "--by", "Aktuaris", "--note", "It's final").ok()
    out = months.write([policy()], config({"interest": 0.02})).run().ok().out
    what_if, digest = months.sql("SELECT run_id, digest FROM runs")[-1]
    assert f"is not the one for 2025-12-31. That is run {signed}, signed by Aktuaris" in out and digest in out
    assert "is not the one" in months.command("sql", "FROM summary").err
    months.run("--date", "2026-01-31").ok()

    before = [months.sql(f"FROM {view}") for view in ("events", "runs", "trend")]
    months.database.unlink()
    months.command("publish").ok()
    assert [months.sql(f"FROM {view}") for view in ("events", "runs", "trend")] == before
    assert months.sql("SELECT run_id, reserve FROM trend WHERE valuation_date = '2025-12-31'") == [(signed, reserve)]
    assert months.sql("SELECT run_id, signed_by FROM runs WHERE signed_at IS NOT NULL") == [(signed, "Aktuaris")]
    found = months.command("sql", "SELECT reserve FROM summary", "--run", "2025-12-31", "--format", "json").json()
    assert found == [{"reserve": reserve}] and signed in months.command("explain", "B", "--run", "2025-12-31").out
    months.command("report", report).ok()
    assert signed in openpyxl.load_workbook(report)["Movement"]["A2"].value

    for refused in (("remove", signed), ("sign", what_if, "--by", "B"), ("sign", signed, "--by", "B")):
        result = months.command(*refused)
        assert result.status == 1 and f"cadangan unsign {signed}" in result.err
    assert "is not signed" in months.command("unsign", what_if, "--by", "B", "--note", "x").err
    months.command("unsign", "2025-12-31", "--by", "B", "--note", "Wrong basis").ok()
    assert months.sql("SELECT run_id FROM trend WHERE valuation_date = '2025-12-31'") == [(what_if,)]
    assert months.sql("FROM runs WHERE signed_by IS NOT NULL") == []
    digest = hashlib.sha256((months.files / "manifest.json").read_bytes()).hexdigest()
    months.command("remove", signed).ok()
    assert months.sql(f"""SELECT event, "user", "by", note FROM events WHERE run_id = '{signed}'""") == [
        ("run", getpass.getuser(), None, "Final <1>"),
        ("sign", getpass.getuser(), "Aktuaris", "It's final"),
        ("unsign", getpass.getuser(), "B", "Wrong basis"),
        ("remove", getpass.getuser(), None, f"Valuation at 2025-12-31, digest {digest}"),
    ]


@pytest.mark.slow
def test_no_other_run_takes_the_place_of_a_signed_one_that_is_lost(months):
    months.command("sign", months.december, "--by", "A").ok()
    months.run().ok()
    shutil.rmtree(months.files)
    months.database.unlink()
    months.command("publish").ok()
    assert months.sql("SELECT run_id FROM trend") == [(months.november,)]
    for command in (("sql", "FROM summary"), ("explain", "A1"), ("verify",)):
        result = months.command(*command, "--run", "2025-12-31")
        assert result.status == 1 and months.december in result.out + result.err
    months.command("unsign", months.december, "--by", "A", "--note", "Lost").ok()
    assert len(months.sql("FROM trend")) == 2


def commands_by_date(project):
    """What each command says when it is given December's date."""
    day, out = ("--run", "2025-12-31"), project.folder / "out"
    model = ("--speed", 0.2, "--mean", 0.05, "--volatility", 0, "--start", 0.05, "--paths", 2)
    commands = [
        ("report", out.with_suffix(".xlsx"), *day),
        ("export", "summary", out.with_suffix(".csv"), *day),
        ("explain", "A1", *day),
        ("simulate", *model, *day),
        ("compare", "2025-11-30", "2025-12-31"),
        ("verify", *day),
    ]
    return {command[0]: (result := project.command(*command)).out + result.err for command in commands}


@pytest.mark.slow
@pytest.mark.parametrize("lines_left", [None, 2], ids=["deleted", "cut short"])
def test_every_command_takes_the_signed_run_and_warns_when_the_log_has_lost_its_signing(months, lines_left):
    months.command("sign", months.december, "--by", "A").ok()
    log = months.warehouse / "events.jsonl"
    if lines_left is None:
        log.unlink()
    else:
        log.write_text("".join(log.read_text().splitlines(keepends=True)[:lines_left]))
    assert f"That is run {months.december}" in months.run().ok().out
    (unsigned,) = set(months.runs()) - {months.november, months.december}
    for name, told in commands_by_date(months).items():
        assert months.december in told and unsigned not in told and "lacks events" in told, name
    standing = openpyxl.load_workbook(months.folder / "out.xlsx")["Run"]["A2"].value
    assert "signed by A" in standing and "lacks events" in standing

    with duckdb.connect(months.database):  # Nothing knows of the signing now, and that is said.
        assert "was not compared" in months.command("explain", "A1", "--run", "2025-12-31").ok().err


@pytest.mark.slow
def test_no_command_takes_an_earlier_run_for_one_that_is_saved_but_not_loaded(months):
    before = months.database.read_bytes()
    months.run().ok()
    months.database.write_bytes(before)
    (latest,) = set(months.runs()) - {months.november, months.december}
    told = commands_by_date(months)
    assert all(latest in text and months.december not in text for text in told.values()), told
    assert "Load it with cadangan publish" in told["export"]


def test_a_scenario_run_cannot_be_signed_and_a_signing_needs_its_words(months):
    months.run("--scenario", "low").ok()
    result = months.command("sign", months.sql("SELECT run_id FROM runs")[-1][0], "--by", "A")
    assert result.status == 1 and "scenario low" in result.err and kinds(months) == ["run"] * 3
    cli("sign", "x").refused("required: --by", status=2)
    cli("sign", "x", "--by", " ").refused("must be some text", status=2)
    cli("unsign", "x", "--by", "A").refused("required: --note", status=2)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.slow
def test_sign_and_remove_killed_midway(months):
    def killed_after(function, *command):
        kill_after(f"pipeline.{function}", *command, "--warehouse", months.warehouse)

    killed_after("warehouse.events.EventLog.add", "sign", months.december, "--by", "A")
    assert "lacks the latest events" in months.command("sql", "FROM trend").err
    assert "cannot be removed" in months.command("remove", months.december).err
    assert months.sql("SELECT signed_by FROM runs") == [(None,), ("A",)]

    for function in ("warehouse.database._delete", "warehouse.events.EventLog.add"):
        killed_after(function, "remove", months.november)
        months.command("publish").ok()
        assert len(months.runs()) == len(months.sql("FROM trend")) == 2
    killed_after("warehouse.folders.rename", "remove", months.november)
    months.command("publish").ok()
    assert kinds(months) == ["run", "run", "sign", "remove", "restore", "remove"]
    assert months.runs() == [months.december] and not list(months.warehouse.glob("staging/*"))
    months.command("verify", "--all").ok()


@pytest.mark.slow
def test_of_two_signers_at_once_one_wins(months):
    months.run().ok()
    rivals = {
        run_id: subprocess.Popen([*COMMAND, "sign", run_id, "--by", run_id, "--warehouse", months.warehouse])
        for (run_id,) in months.sql("SELECT run_id FROM runs WHERE valuation_date = '2025-12-31'")
    }
    outcomes = {rival.wait(): run_id for run_id, rival in rivals.items()}
    assert set(outcomes) == {0, 1} and kinds(months).count("sign") == 1
    assert months.sql("SELECT run_id, signed_by FROM runs WHERE signed_by IS NOT NULL") == [(outcomes[0],) * 2]
