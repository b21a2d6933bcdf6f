"""A study in the warehouse: its views, its output, its report, and what every kind of run can do."""

import csv
import io
import json
import re
import shutil
from datetime import date

import openpyxl
import polars as pl
import pytest
from censuses import GROSS, left, life, write
from helpers import Project, cli, script

import cadangan

BRANCH = '=<b>"x"</b>\'; --'
ROWS = [
    life("A", **{BRANCH: "=1+1"}),
    left("B", "died", date(2025, 3, 14), **{BRANCH: "</script><i>\x1b[2J"}),
    left("C", "lapsed", date(2025, 6, 1), issue_age=45),
    life("D", sex="?"),
]
SETTINGS = {"basis": GROSS, "keep": [BRANCH], "max_rejects": 1}
SUMS = ["claims", "exposure", "actual", "expected"]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """A valuation, and then two studies with other columns. Tests only read it."""
    project = Project(tmp_path_factory.mktemp("studies"))
    write(project, ROWS, {"by": ["issue_date", "age_band"], "bands": {"age": [0, 45]}}, **SETTINGS).run().ok()
    project.first = cli("study", project.config, "--direct", "--label", "First").ok()
    write(project, ROWS, {"by": [BRANCH, "policy_year", "basis"]}, **SETTINGS)
    project.second = cli(
        "study", project.config, "--direct", "--format", "csv", "--report", project.folder / "r.html"
    ).ok()
    project.ids = [study_id for (study_id,) in project.sql("SELECT study_id FROM studies")]
    return project


def columns(book, view):
    return [name for name, *_ in book.sql(f"DESCRIBE {view}")]


@pytest.mark.slow
def test_main_shows_the_latest_study_and_history_all_of_them(book):
    keys = ["decrement", "weight", "basis", "currency"]
    assert columns(book, "study_summary")[:10] == [*keys, BRANCH, "policy_year", *SUMS]
    assert columns(book, "study_cells") == [
        *keys,
        BRANCH,
        "product",
        "sex",
        "age",
        "policy_year",
        "calendar_year",
        *SUMS,
    ]
    assert columns(book, "history.study_summary")[:9] == [
        "study_id",
        *keys,
        "issue_date",
        "age_band",
        BRANCH,
        "policy_year",
    ]
    assert columns(book, "studies") == ["study_id", "completed_at", "configuration", "inputs", "notices", "digest"]
    assert columns(book, "study_rejects") == columns(book, "rejects")
    assert sorted(path.name for path in (book.warehouse / "studies").iterdir()) == sorted(book.ids)
    first = (
        f"SELECT DISTINCT issue_date, age_band FROM history.study_summary WHERE study_id = '{book.ids[0]}' ORDER BY 2"
    )
    assert book.sql(first) == [(date(2020, 1, 1), 0), (date(2020, 1, 1), 45)]
    shown = book.command(
        "sql", "SELECT max(age_band) AS band FROM study_cells", "--run", book.ids[0], "--format", "json"
    )
    assert shown.ok().json() == [{"band": 45}]
    assert json.loads(book.sql("SELECT configuration FROM studies")[1][0])["study"]["to"] == "2025-12-31"


@pytest.mark.slow
def test_python_gives_the_same_views(book):
    result = cadangan.study(book.config)
    for name in ("summary", "cells", "graduation", "lapses", "rejects"):
        frame = getattr(result, name)
        assert frame.height and (frame.columns, frame.rows()) == (
            columns(book, f"study_{name}"),
            book.sql(f"FROM study_{name}"),
        )


def test_a_study_adds_nothing_to_the_views_of_a_valuation(book):
    for view in ("rates", "excluded", "rejects", "reserves", "trend"):
        assert book.sql(f"SELECT DISTINCT run_id FROM history.{view}") == [(*book.runs(),)]


def test_the_summary_accounts_for_the_rows_and_csv_is_alone_on_standard_output(book):
    assert (
        "(First)\n4 rows read: 3 exposed, 0 not exposed, 1 rejected\nCounted: 1 of 1 death and 1 of 1 lapse"
        in book.first.out
    )
    rows = list(csv.DictReader(io.StringIO(book.second.out)))
    assert len(rows) == 12 and "'=1+1" in {row[f"'{BRANCH}"] for row in rows}
    assert "Digest" in book.second.err and "\x1b" not in book.second.err


def test_the_report_draws_each_split_and_keeps_text_as_text(book, tmp_path):
    page = (book.folder / "r.html").read_text()
    splits = ["By age", "By policy year", "By calendar year", "By b x b"]
    assert re.findall("<h2>(.*)</h2>", page)[:8] == [
        "Actual over expected",
        "Data faults",
        *splits,
        "Death rates",
        "Lapse rates",
    ]
    assert "</script><i>" not in page and '<b>"x"' not in page
    charts = [json.loads(text) for text in re.findall('type="application/json">(.*?)</script>', page)]
    ((claims, expected),) = book.sql(
        "SELECT sum(claims), sum(expected) FROM study_cells WHERE decrement = 'death' AND weight = 'count'"
    )
    assert charts[0]["data"][0]["y"] == [pytest.approx(claims / expected)]
    assert charts[-2]["layout"]["yaxis"]["type"] == "log"
    assert [[trace["name"] for trace in chart["data"]] for chart in charts[-2:]] == [
        ["Crude", "Assumed", "Proposed"]
    ] * 2
    book.command("report", tmp_path / "r.xlsx", "--kind", "study").ok()
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "r.xlsx")["By b x b"].iter_rows() for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_a_study_in_which_nothing_is_expected_has_a_report(project):
    write(project, [life()], products={"END": {"kind": "term", "lives": "joint"}})
    result = cli("study", project.config, "--direct", "--report", project.folder / "r.html", "--format", "json").ok()
    assert [(row["decrement"], row["ae"]) for row in result.json()] == [("lapse", None)] * 2
    assert "<h2>By age</h2>" in (project.folder / "r.html").read_text()


@pytest.mark.slow
def test_a_study_is_verified_signed_exported_and_removed_as_any_run_is(book, tmp_path):
    project = Project(shutil.copytree(book.folder, tmp_path / "book"))
    first, second = book.ids
    assert project.command("verify", "--run", second, "--reperform").ok().out.count("the same results") == 1
    project.command("sign", second, "--by", "An actuary").ok()
    project.command("export", "study_cells", tmp_path / "cells.parquet").ok()
    assert pl.read_parquet(tmp_path / "cells.parquet").rows() == book.sql("FROM study_cells")
    assert "by = " in project.command("explain", "A", "--kind", "study").err
    project.command("remove", first).ok()
    assert project.sql("SELECT DISTINCT study_id FROM history.study_cells") == [(second,)]
    next((project.warehouse / "studies" / second / "study_summary").iterdir()).write_bytes(b"Changed")
    assert "DIFFERS" in project.command("verify", "--kind", "study").out


def test_a_refused_study_saves_nothing(book):
    (book.folder / "taken").mkdir(exist_ok=True)
    (book.folder / "taken" / "mortality-b.csv").touch()
    cli("study", book.config, "--direct", "--propose", book.folder / "taken").refused("overwrites nothing")
    assert len(list((book.warehouse / "studies").iterdir())) == 2 and not list((book.warehouse / "staging").iterdir())


@pytest.mark.slow
def test_a_study_imports_no_compiler(book):
    code = "import sys, cadangan, cadangan.commands.study; cadangan.study(sys.argv[1]); print('numba' in sys.modules)"
    assert script(code, book.config).ok().out == "False\n"
