"""Every change to a run's files, to the log and to the database is caught."""

import hashlib
import json
import shutil
from decimal import Decimal
from pathlib import Path

import duckdb
import openpyxl
import polars as pl
import pytest
from helpers import ROOT, Project

from pipeline.warehouse import atomic
from pipeline.warehouse.differences import differing
from pipeline.warehouse.folders import DamagedRunError, Warehouse
from pipeline.warehouse.lookup import find_run


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def rewrite(folder, table, change):
    for path in (folder / table).iterdir():
        frame = pl.read_parquet(path)
        frame.with_columns(change).cast(frame.schema).write_parquet(path)


def reseal(folder):
    """What someone who can rewrite the folder can do."""
    record = json.loads((folder / "manifest.json").read_text())
    record["files"] = {name: sha256(folder / name) for name in record["files"]}
    (folder / "manifest.json").write_text(json.dumps(record))
    (folder / "manifest.sha256").write_text(f"{sha256(folder / 'manifest.json')}  manifest.json\n")


def differences(project, *flags):
    result = project.command("verify", *flags)
    assert result.status == 1 and "DIFFERS" in result.out, result
    return result.out


@pytest.mark.slow
def test_the_digest_covers_every_file_and_is_shown_everywhere(months):
    digest, record = sha256(months.files / "manifest.json"), json.loads((months.files / "manifest.json").read_text())
    assert record["files"] == {f"{path.parent.name}/{path.name}": sha256(path) for path in months.files.glob("*/*")}
    assert months.sql("SELECT label, digest, signed_by FROM runs")[1] == ("Final <1>", digest, None)
    before = {path: path.read_bytes() for path in months.warehouse.rglob("*") if path.is_file()}
    out = months.command("verify", "--all", "--reperform").ok().out
    assert digest in out and out.count("gives the same results") == out.count("database matches") == 2
    assert {path: path.read_bytes() for path in months.warehouse.rglob("*") if path.is_file()} == before
    months.command("report", months.folder / "report.xlsx").ok()
    assert ("Digest", digest) in openpyxl.load_workbook(months.folder / "report.xlsx")["Run"].values


def test_a_change_to_any_file_is_caught(months):
    warehouse, paths = Warehouse(months.warehouse), [path for path in months.files.rglob("*") if path.is_file()]
    assert {"policies", "rates", "booked", "units", "rejects", "excluded"} < {path.parent.name for path in paths}
    for path in paths:
        content = path.read_bytes()
        for change in (lambda path=path, content=content: path.write_bytes(content + b"0"), path.unlink):
            change()
            with pytest.raises(DamagedRunError, match=path.name):
                find_run(warehouse, "2025-12-31").check()
        path.write_bytes(content)
    shutil.copy(next((months.files / "booked").iterdir()), months.files / "booked" / "more.parquet")
    assert "booked/more.parquet was added" in differences(months)


@pytest.mark.slow
def test_no_command_reads_or_loads_a_changed_file(months):
    for table in ("booked", "summary"):
        rewrite(months.files, table, pl.col("reserve") - Decimal(100))
    months.run("--date", "2026-01-31").ok()
    months.database.unlink()
    for command in (
        ("publish",),
        ("explain", "A1", "--run", "2025-12-31"),
        ("compare", "2025-11-30", "2025-12-31"),
        ("compare", "2025-12-31", "2026-01-31"),
        ("simulate", "--run", months.december, "--history", "bi-rate"),
        ("report", months.folder / "report.xlsx", "--opening", "2025-11-30"),  # December is only in its trend.
        ("sign", "2025-12-31", "--by", "A"),
    ):
        result = months.command(*command)
        assert result.status == 1 and "summary/all.parquet was changed" in result.err, command
    assert [str(day) for (day,) in months.sql("SELECT valuation_date FROM runs")] == ["2025-11-30", "2026-01-31"]


def test_rewritten_hashes_are_caught_by_the_log_and_then_by_reperforming(months):
    rewrite(months.files, "booked", pl.col("reserve") - Decimal("0.01") * (pl.col("policy_id") == "B").cast(int))
    rewrite(months.files, "units", pl.col("reserve") * 1.000001)
    reseal(months.files)
    assert "but the log of events has" in differences(months)
    (months.warehouse / "events.jsonl").unlink()
    assert "lacks events that the database has" in differences(months)
    months.database.unlink()
    months.command("verify").ok()  # Only a digest kept elsewhere would tell now.
    assert 'differs in booked (1 row, as of "B"), units (40 rows).' in differences(months, "--reperform")


def test_a_change_to_the_database_is_caught(months):
    with duckdb.connect(months.database) as connection:
        connection.execute(
            """UPDATE store.booked SET reserve = reserve - 0.01, "keep:branch" = 'y' WHERE policy_id = 'B';
            UPDATE store.units SET reserve = nextafter(reserve, 9) WHERE t = 3;
            INSERT INTO store.summary FROM store.summary;
            DELETE FROM store.rejects;
            UPDATE store.runs SET signed_by = 'No one', valuation_date = '2025-10-31' WHERE run = 2;
            UPDATE store.events SET note = 'other' WHERE number = 1;
            CREATE OR REPLACE VIEW cash_flows AS SELECT 1;
            DROP VIEW history.rates"""
        )
    out = differences(months)
    for part in ('booked (1 row, as of "B")', "units (2 rows)", "summary (1 row", "rejects (1 row", "runs (signed_by)"):
        assert part in out
    assert all(part in out for part in ("runs (valuation_date)", "has them otherwise", "main.cash_flows", "y.rates"))
    months.command("sign", months.december, "--by", "A").refused("log of events", "has them otherwise")


def test_a_view_whose_columns_are_renamed_is_caught(months):
    with duckdb.connect(months.database) as connection:
        listed = "SELECT sql FROM duckdb_views() WHERE schema_name = 'main' AND view_name = 'summary'"
        query = connection.execute(listed).fetchone()[0].partition(" AS ")[2]
        connection.execute(
            f"CREATE OR REPLACE VIEW summary(currency, product, policies, reserve, sum_assured) AS {query}"
        )
    assert "not as this version makes them: main.summary." in differences(months)


def test_a_run_deleted_by_hand_is_missed(months):
    shutil.rmtree(months.warehouse / "runs" / months.november)
    with duckdb.connect(months.database) as connection:
        connection.execute("DELETE FROM store.runs WHERE run = 2")
    out = differences(months, "--all")
    assert "the whole folder is missing" in out and "The database does not have this run" in out
    months.command("remove", months.november).ok()  # Which also loads December again, without its old rows.
    months.command("verify", "--all").ok()


@pytest.mark.slow
def test_a_change_to_the_log_is_caught_and_stops_no_valuation(months):
    months.command("sign", "2025-12-31", "--by", "A").ok()
    log = months.warehouse / "events.jsonl"
    first, second, signing = log.read_text().splitlines(keepends=True)
    for lines, message in (
        ([first, second, signing.replace('"A"', '"B"')], "changed at line 3"),
        ([first, signing], "changed at line 2"),
        ([first, second], "lacks events"),
    ):
        log.write_text("".join(lines))
        assert message in differences(months, "--run", months.november)
        assert message in months.command("remove", months.december).err and months.files.exists()
    assert "lacks events" in months.run().ok().err
    assert months.sql("SELECT run_id FROM trend")[-1] == (months.december,)
    log.write_text(first + second + signing)
    months.command("publish").ok()
    assert months.sql("SELECT event FROM events") == [("run",), ("run",), ("sign",), ("run",)]


@pytest.mark.slow
def test_a_log_that_an_editor_saved_again_is_whole(months):
    months.command("sign", "2025-12-31", "--by", "Aktuaris é").ok()
    log, digest = months.warehouse / "events.jsonl", months.files / "manifest.sha256"
    digest.write_bytes(digest.read_bytes().replace(b"\n", b"\r\n"))
    text = log.read_text()
    for content in (
        text.replace("\n", "\r\n").encode() + b"\r\n",
        text.replace("\n", " \n\n").encode("utf-8-sig"),
        text.rstrip().encode("utf-16"),
    ):
        log.write_bytes(content)
        assert "log" not in months.command("explain", "A1", "--run", "2025-12-31").ok().err
        months.command("verify").ok()
    months.command("unsign", "2025-12-31", "--by", "A", "--note", "Reopened").ok()
    assert log.read_text().startswith(text)
    log.write_text("\n" + log.read_text().replace("Reopened", "Other"))
    assert "changed at line 5" in differences(months)


@pytest.mark.slow
def test_a_run_of_format_1_is_reperformed_and_once_signed_cannot_change(tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "compatibility" / "release_1" / "warehouse.zip", tmp_path)
    old = Project(tmp_path)
    ((run_id,),) = old.sql("SELECT run_id FROM runs WHERE scenario IS NULL AND valuation_date = '2025-11-30'")
    folder = old.warehouse / "runs" / run_id
    # Without its scenarios, whose results have been corrected since.
    record = json.loads((folder / "manifest.json").read_text())
    del record["table_rows"]["scenario_summary"]
    (folder / "manifest.json").write_text(json.dumps(record))
    shutil.rmtree(folder / "scenario_summary")
    with duckdb.connect(old.database) as connection:
        connection.execute("DELETE FROM store.scenario_summary")
    out = old.command("verify", "--run", run_id).ok().out
    assert "has no hashes" in out and "gives the same results" in out and "database matches" in out

    old.command("sign", run_id, "--by", "A").ok()
    rewrite(folder, "summary", pl.col("reserve") - Decimal(100))
    assert "not those that were signed" in old.command("explain", "001", "--run", "2025-11-30").err
    (old.warehouse / "events.jsonl").unlink()
    old.database.unlink()
    out = differences(old, "--run", run_id)
    assert "differs in summary" in out and "Cadangan 0.1.0 made it" in out and "since been corrected" in out


def test_what_a_file_manager_leaves_is_no_damage(months):
    for path in list(months.warehouse.rglob("*")):
        path.with_name(f"._{path.name}").write_bytes(b"\x00\x05\x16\x07")
    for name in (".DS_Store", "booked/Thumbs.db"):
        (months.files / name).write_bytes(b"x")
    months.database.unlink()
    assert months.command("publish").ok().out.count("Loaded") == 2
    months.command("verify", "--reperform").ok()


@pytest.mark.slow
def test_a_run_whose_last_rename_fails_is_tried_again_and_then_kept(months, monkeypatch):
    replace, refusals = Path.replace, [2]

    def held_open(source, target):
        if target.parent.name == "runs" and refusals[0]:
            refusals[0] -= 1
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", held_open)
    monkeypatch.setattr(atomic, "RENAME_PAUSES", (0, 0))
    months.run().ok()
    refusals[0] = 6
    for result in (months.run(), months.command("publish")):
        assert result.status == 3 and "The results are saved in" in result.err and len(months.runs()) == 3
    assert "Loaded" in months.command("publish").ok().out
    assert len(months.sql("FROM runs")) == 4 and not list(months.warehouse.glob("staging/*"))


@pytest.mark.parametrize(
    ("first", "second", "differs"),
    [("1e9", "1e9 + 0.5", False), ("0", "1e-10", False), ("'nan'", "'nan'", False), ("NULL", "NULL", False)]
    + [("1", other, True) for other in ("1 + 1e-8", "NULL", "'nan'", "'inf'")],
)
def test_unrounded_figures_may_differ_by_rounding_only(first, second, differs):
    queries = (f"SELECT 1 AS t, ({value})::DOUBLE AS x" for value in (first, second))
    with duckdb.connect() as connection:
        assert differing(connection, *queries, tolerance=1e-9) == ("1 row" if differs else None)
