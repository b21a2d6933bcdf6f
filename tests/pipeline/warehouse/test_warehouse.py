"""The run folders and the DuckDB file."""

import csv
import hashlib
import json
import os
import random
import shutil
from datetime import date
from decimal import Decimal

import duckdb
import polars as pl
import pytest
from helpers import POLICY, Project, cli, config, policy, process, threaded
from polars.testing import assert_frame_equal

import cadangan
from pipeline.valuation import batches
from pipeline.warehouse import ordered_schedules
from schemas.kinds import KIND_OF_VIEW
from schemas.results.view_columns import VIEWS

HOSTILE_IDS = ["=1+1", "<b>", "x'; --", "a\x1b[2Jb", "@SUM(A1)", "-5"]


def test_the_example_is_a_varied_book_and_init_overwrites_nothing(example, tmp_path):
    book = pl.read_csv(example.folder / "policies.csv", try_parse_dates=True)
    assert (book["product"].n_unique(), book["sex"].n_unique(), book["term"].min(), book["term"].max()) == (
        9,
        2,
        10,
        30,
    )
    assert book["issue_age"].is_between(20, 65).all() and book["issue_date"].min().year == 2006
    assert book["sum_assured"].n_unique() > 100
    assert {"net_level", "illinois", "gross_premium"} <= {
        method for (method,) in example.sql("SELECT method FROM reserves")
    }
    cli("init", example.folder).refused("init overwrites nothing")
    cli("init", tmp_path, "--policies", 9).ok()
    assert pl.read_csv(tmp_path / "policies.csv", try_parse_dates=True).equals(book.head(9))


@pytest.mark.slow
def test_the_python_api_and_the_views_agree(example, tmp_path):
    found = cadangan.value(pl.read_csv(example.folder / "policies.csv"), example.config)
    frames = {
        "reserves": found.reserves,
        "reserve_schedules": found.schedules.collect(),
        "cash_flows": found.cash_flows,
        "summary": found.summary,
        "monthly_cash_flows": found.monthly_cash_flows,
    }
    for view, frame in frames.items():
        example.command("export", view, tmp_path / "out.parquet").ok()
        assert_frame_equal(
            pl.read_parquet(tmp_path / "out.parquet").drop("scenario"), frame, check_row_order=False, check_exact=True
        )
    totals = example.sql(
        "SELECT currency, product, sum(policy_count), sum(sum_assured * policy_count), sum(reserve) "
        "FROM reserves GROUP BY ALL ORDER BY ALL"
    )
    assert totals == found.summary[:, :5].rows()


def test_export_names_its_run_and_orders_its_rows(project, monkeypatch):
    monkeypatch.setitem(ordered_schedules.POLICIES_AT_ONCE, "t", 2)
    terms = {"b": 7, "=1": 9, "A10": 8, "é": 7, "A9": 9}
    project.write([policy(name, term=term) for name, term in terms.items()]).run().ok()
    out, expected = project.folder / "out.csv", [(name, t) for name in terms for t in range(terms[name] + 1)]
    for view in ("reserve_schedules", "history.reserve_schedules"):
        project.command("export", view, out, "--columns", "policy_id,t", "--verbatim").ok()
        assert pl.read_csv(out).rows() == expected
    project.command("export", "reserve_schedules", out.with_suffix(".parquet"), "--columns", "reserve").ok()
    reserves = {row[:2]: row[2:] for row in project.sql("SELECT policy_id, t, reserve FROM reserve_schedules")}
    assert pl.read_parquet(out.with_suffix(".parquet")).rows() == [reserves[key] for key in expected]
    err = project.command("export", "reserves", out, "--run", "2025-12-31").ok().err
    assert f"5 rows of run {project.runs()[0]} (2025-12-31)" in err
    assert pl.read_csv(out)["policy_id"].to_list() == ["b", "'=1", "A10", "é", "A9"]
    project.command("remove", project.runs()[0]).ok()
    assert "Wrote 0 rows" in project.command("export", "reserve_schedules", out.with_suffix(".parquet")).ok().err


def test_a_copy_under_another_name_serves_every_view_to_any_client(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(example.database, "copy.db")
    assert int.from_bytes((tmp_path / "copy.db").read_bytes()[12:20], "little") == 64  # What DuckDB 1.0 writes.
    with duckdb.connect() as connection:
        connection.execute("ATTACH 'copy.db' AS other (READ_ONLY)")
        made = {name for (name,) in connection.execute("SELECT name FROM other.store.views").fetchall()}
        assert "main.earnings" not in made and "history.earnings" in made
        assert example.command("sql", "SELECT count(*) AS n FROM earnings").ok().out.split()[-1] == "0"
        for view in (view for view in VIEWS if f"main.{view}" in made):
            latest, every = (
                len(connection.execute(f"FROM other.{schema}.{view}").fetchall()) for schema in ("main", "history")
            )
            of_paths = ("time_values", "path_values", "path_funds")
            assert every >= latest > 0 or view in ("rejects", "cessions", "studies", *of_paths, *KIND_OF_VIEW)


@pytest.mark.slow
def test_main_shows_the_last_run_and_history_all(project):
    project.write([policy(branch="A")], config(keep=["branch"])).run().ok()
    project.write([POLICY, policy("B")]).run("--date", "2025-11-30").ok()
    project.write([policy(agent="x")], config(keep=["agent"])).run("--date", "2025-11-30").ok()
    first, second, third = (run_id for (run_id,) in project.sql("SELECT run_id FROM runs"))
    assert project.sql("SELECT agent FROM reserves") == [("x",)]
    assert project.sql("SELECT branch, agent FROM history.reserves ORDER BY ALL") == [
        ("A", None),
        (None, "x"),
        (None, None),
        (None, None),
    ]
    assert project.sql("SELECT valuation_date, run_id FROM trend") == [
        (date(2025, 11, 30), third),
        (date(2025, 12, 31), first),
    ]
    for name, rows in ((second, 2), ("2025-11-30", 1)):
        assert len(project.command("sql", "FROM reserves", "--run", name, "--format", "json").json()) == rows

    project.command("remove", third).ok()
    assert project.sql("SELECT count(*) FROM reserves") == [(2,)] and project.runs() == sorted([first, second])
    assert "No run was waiting" in project.command("publish").ok().out
    project.command("remove", "../runs").refused('There is no run "../runs"')
    assert len(project.runs()) == 2


def test_the_audit_trail(example):
    (run,) = example.command("sql", "FROM runs WHERE valuation_date = '2025-12-31'", "--format", "json").json()
    hashes = {file["file"]: file["sha256"] for file in json.loads(run["inputs"])}
    assert hashes["policies.csv"] == hashlib.sha256((example.folder / "policies.csv").read_bytes()).hexdigest()
    assert set(hashes) == {"valuation.toml", "policies.csv", "tmi-2019", "bi-rate"}
    assert json.loads(run["configuration"])["bases"]["net"]["interest"] == 0.055
    assert json.loads(run["bases"])["vasicek"]["net"]["interest"]["speed"] == pytest.approx(0.234309, abs=1e-6)
    assert json.loads(run["packages"])["polars"] == pl.__version__
    assert example.sql("SELECT qx FROM rates WHERE basis = 'net' AND sex = 'M' AND age = 0") == [(0.00524,)]


@pytest.mark.slow
def test_totals_do_not_depend_on_order_batches_slices_or_threads(example, tmp_path, monkeypatch):
    other = Project(tmp_path)
    header, *lines = (example.folder / "policies.csv").read_text().splitlines()
    random.Random(1).shuffle(lines)
    (tmp_path / "policies.csv").write_text("\n".join([header, *lines]))
    other.config.write_text("batch_size = 199\n" + example.config.read_text())
    process("run", other.config, "--direct", env=threaded()).ok()
    for view in ("summary", "reserves", "cash_flows", "monthly_cash_flows", "scenario_summary"):
        assert other.sql(f"FROM {view} ORDER BY ALL") == example.sql(f"FROM {view} ORDER BY ALL")
    monkeypatch.setattr(batches, "SLICE_ROWS", 4000)
    other.config.write_text(example.config.read_text().partition("[scenarios.")[0])
    other.run().ok()
    for view in ("reserves", "cash_flows", "monthly_cash_flows", "reserve_schedules"):
        assert other.sql(f"FROM {view} ORDER BY ALL") == example.sql(f"FROM {view} ORDER BY ALL")


def test_currencies_are_never_added(project):
    products = {"END": {"kind": "endowment"}, "USD": {"kind": "endowment", "currency": "USD"}}
    out = project.write([POLICY, policy("B", product="USD", policy_count=3)], config(products=products)).run().ok().out
    totals = [line.split()[:4] for line in out.splitlines() if "Total" in line]
    assert totals == [["IDR", "Total", "1", "100,000,000.00"], ["USD", "Total", "3", "300,000,000.00"]]


@pytest.mark.slow
def test_publish_rebuilds_a_deleted_database_and_spares_the_users_own_objects(project):
    project.write().run().ok()
    with duckdb.connect(project.database) as connection:
        connection.execute(
            "CREATE TABLE notes AS SELECT 'mine' AS note; CREATE VIEW total AS SELECT sum(reserve) FROM reserves"
        )
    project.run("--date", "2025-11-30").ok()
    assert project.sql("FROM notes") == [("mine",)] and project.sql("FROM total") == project.sql(
        "SELECT reserve FROM summary"
    )
    before = [project.sql(f"FROM {view} ORDER BY ALL") for view in ("history.reserves", "summary", "runs")]
    project.database.unlink()
    assert "cadangan publish" in project.command("sql", "FROM summary").err
    assert project.command("publish").ok().out.count("Loaded") == 2
    assert [project.sql(f"FROM {view} ORDER BY ALL") for view in ("history.reserves", "summary", "runs")] == before


@pytest.mark.slow
@pytest.mark.parametrize("damage", [os.remove, lambda path: path.write_bytes(path.read_bytes()[:-20])])
def test_a_damaged_folder_is_never_half_loaded_and_stops_no_other_run(project, damage):
    project.write().run().ok()
    (run_id,) = project.runs()
    damage(next((project.warehouse / "runs" / run_id / "units").iterdir()))
    project.database.unlink()
    for command in (("publish",), ("explain", "A1")):
        result = project.command(*command)
        assert result.status == 1 and "is damaged" in result.err
    assert project.sql("FROM history.reserves") == []
    assert "is damaged" in project.run().ok().err
    project.command("remove", run_id).ok()
    assert len(project.runs()) == len(project.sql("FROM runs")) == 1


@pytest.mark.parametrize("where", ["database", "folder"])
def test_a_newer_format_is_refused_untouched(project, where):
    project.write().run().ok()
    if where == "database":
        with duckdb.connect(project.database) as connection:
            connection.execute("UPDATE store.format SET version = 99")
    else:
        manifest = next(project.warehouse.glob("runs/*/manifest.json"))
        manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))

    def contents():
        return {path: path.read_bytes() for path in project.warehouse.rglob("*") if path.is_file()}

    before = contents()
    for result in (project.run(), project.command("publish"), project.command("remove", project.runs()[0])):
        assert result.status == 1 and "format version 99" in result.err
    assert contents() == before


def test_users_text_stays_text(tmp_path):
    project, name = Project(tmp_path / "it's [a] x=1*"), 'b"; DROP TABLE x; --'
    rows = [policy(text, product="<i>'", **{name: text}) for text in HOSTILE_IDS]
    settings = config(products={"<i>'": {"kind": "term"}}, keep=[name], scenarios={"it's": {"interest": 0.04}})
    project.write(rows, settings).run("--scenario", "it's").ok()
    found = project.command("sql", "FROM reserves", "--format", "json").json()
    assert [(row["policy_id"], row[name], row["scenario"]) for row in found] == [
        (text, text, "it's") for text in HOSTILE_IDS
    ]
    assert (
        "\x1b" not in project.command("sql", "FROM reserves").out + project.command("explain", HOSTILE_IDS[3]).ok().out
    )

    def ids(text):
        return [row["policy_id"] for row in csv.DictReader(text.splitlines())]

    out, guarded = project.folder / "it's.csv", ["'=1+1", "<b>", "x'; --", "a\x1b[2Jb", "'@SUM(A1)", "-5"]
    assert ids(project.command("sql", "FROM reserves", "--format", "csv").out) == guarded
    for flags, expected in (((), guarded), (("--verbatim",), HOSTILE_IDS)):
        project.command("export", "reserves", out, *flags).ok()
        assert ids(out.read_text()) == expected


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="Windows allows no such names")
@pytest.mark.parametrize("name", ["close [2025]", "why?", "back\\slash [1]?*"])
def test_any_folder_may_hold_the_book_and_the_warehouse(name, tmp_path, monkeypatch):
    project = Project(tmp_path / name).write()
    (tmp_path / "back" / "slash 1xy").mkdir(parents=True)
    monkeypatch.chdir(project.folder)
    project.run("--portfolio", "pol*.csv").ok()
    cli("sign", "2025-12-31", "--by", "A").ok()
    cli("verify", "--reperform").ok()
    cli("export", "trend", "trend.csv").ok()
    assert pl.read_csv((project.folder / "trend.csv").read_bytes())["policies"].to_list() == [1]
    assert {path.parent for path in tmp_path.rglob("*.duckdb*")} == {project.warehouse}


@pytest.mark.slow
def test_a_header_that_looks_like_a_formula_is_text_in_every_csv_file(project):
    name, out = "=1+1", project.folder / "out.csv"
    project.write([policy(**{name: "x"})], config(keep=[name])).run("--date", "2025-11-30").ok()
    project.run().ok()
    compare = ("compare", "2025-11-30", "2025-12-31", "--by", name)
    for command in (("export", "reserves", out), (*compare, "--detail", out)):
        project.command(*command).ok()
        assert "'=1+1" in pl.read_csv(out)
    for command in (("sql", "FROM reserves"), compare):
        assert ",'=1+1," in project.command(*command, "--format", "csv").ok().out
    project.command("export", "reserves", out, "--verbatim").ok()
    assert name in pl.read_csv(out)


def test_sql_cannot_change_the_database_and_is_exact(example):
    for query, reason in (("DROP VIEW summary", "read-only"), ("FROM nothing", "does not exist"), ("", "is empty")):
        example.command("sql", query).refused(reason)
    exact = example.command("sql", "SELECT 123456789012345678.91::DECIMAL(38, 2) AS x", "--format", "json").json()
    assert exact == [{"x": Decimal("123456789012345678.91")}]


def test_a_column_of_counts_has_separators_and_one_of_years_has_none(example):
    lines = example.command("sql", "FROM (VALUES (2025, 3019), (2026, 11600)) AS t(year, n)").out.splitlines()
    assert lines[2:] == ["2025   3,019", "2026  11,600"]


def test_wrong_usage_and_a_missing_warehouse(tmp_path):
    assert cli("--version").out == f"cadangan {cadangan.__version__}\n"
    for arguments, reason in (
        ([], "required: COMMAND"),
        (["run"], "required: CONFIG"),
        (["run", "x", "--direct", "--dask", "y"], "not allowed with argument --direct"),
        (["export", "summary", "x.txt"], "must end in .parquet or .csv"),
        (["run", "x", "--date", "1/1/25"], "must be a date such as"),
    ):
        cli(*arguments).refused(reason, status=2)
    cli("sql", "FROM runs", "--warehouse", tmp_path / "none").refused("There is no database")
    for arguments in (["publish"], ["explain", "A"], ["remove", "x"], ["simulate"]):
        cli(*arguments, "--warehouse", tmp_path / "none").refused("There is no run")
    assert not list(tmp_path.iterdir())


def test_monthly_schedules_are_exported_in_order_even_with_a_row_taken_out(project):
    project.write([policy("B", term=6), policy("A", term=7)], config({"step": "month"})).run().ok()
    with duckdb.connect(project.database) as connection:
        connection.execute("DELETE FROM store.monthly_units WHERE month = 3")
    project.command("export", "monthly_schedules", out := project.folder / "out.csv").ok()
    expected = [(name, month) for name, last in (("B", 72), ("A", 84)) for month in range(last + 1) if month != 3]
    assert pl.read_csv(out).select("policy_id", "month").rows() == expected
