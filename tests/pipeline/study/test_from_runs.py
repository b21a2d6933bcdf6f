"""Studies whose census is made from the warehouse's runs."""

import math
import random
import shutil
from datetime import date, timedelta

import polars as pl
import pytest
from censuses import MONTHLY, YEAR, counted, left, life, refused, warned, write
from helpers import ROOT, Project, cli, config, csv_text

import cadangan
from pipeline.study import spells
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import id_of

JANUARY, FEBRUARY, MAY = date(2025, 1, 31), date(2025, 2, 28), date(2025, 5, 31)
RUNS = {"source": "runs", "exposure": "central", "by": ["policy_id"]}
LAW = {"law": "gompertz", "B": 0.00035, "c": 1.07}
PRODUCTS = {"END": {"kind": "endowment"}, "PENSION": {"kind": "annuity", "guaranteed": {10: 1}}}


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    """Three runs. Only the last keeps `branch`, and only the first has the product OLD."""
    project = Project(tmp_path_factory.mktemp("runs"))
    pension = {"product": "PENSION", "premium_term": 1}
    first_term, second_term = ({"issue_date": date(year, 2, 11), "term": 1} for year in (2024, 2025))
    always = [life("stays", branch="Medan")]
    months = {
        JANUARY: [life("renews", **first_term), life("pension", **pension), life("old", product="OLD"), life("bad")],
        FEBRUARY: [
            life("renews", **second_term),
            left("pension", "died", date(2025, 2, 20), **pension),
            life("old", status="lapsed"),
            life("bad", sex="?"),
            life("group", policy_count=9),
            life("undated"),
        ],
        MAY: [life("renews", **second_term), life("group", policy_count=7), life("undated", status="died")],
    }
    for day, rows in months.items():
        products = PRODUCTS | ({"OLD": {"kind": "term"}} if day == JANUARY else {})
        write(project, always + rows, products=products, keep=["branch"] * (day == MAY), max_rejects=1)
        project.save("--date", day).ok()
    return project


def study_of(book, study=None, **settings):
    keys = {"products": PRODUCTS, "max_rejects": 1, "keep": ["branch"]} | settings
    return cadangan.study(write(book, None, RUNS | {"to": MAY} | (study or {}), **keys).config)


@pytest.mark.slow
@pytest.mark.parametrize("at_once", [spells.POLICIES_AT_ONCE, 3])
def test_each_policy_is_followed_through_the_runs(book, monkeypatch, at_once):
    monkeypatch.setattr(spells, "POLICIES_AT_ONCE", at_once)
    result = study_of(book, {"by": ["policy_id", "branch"]})
    assert counted(result, "death", "policy_id", "branch", "claims", pl.col("exposure") * 365) == [
        pytest.approx(row)
        for row in [
            ("group", None, 0, 7 * 92),
            ("pension", None, 1, 20),
            ("renews", None, 0, 10 * 365 / 366 + 92),
            ("stays", "Medan", 0, 120),
            ("undated", None, 1, 46),
        ]
    ]
    assert result.counts == {"rows_read": 8, "exposed": 6, "not_exposed": 1, "rejected": 1}
    assert result.rejects.select("policy_id", "rule", "value").rows() == [("old", "unknown_product", "OLD")]
    examples = {rule: finding.places[0].policy_id for rule, finding in warned(result).items()}
    assert examples == {
        "rejected_in_a_run": "bad",
        "count_changed": "group",
        "estimated_exit": "undated",
        "unkept_column": None,
        "no_lapses": None,
    }


@pytest.mark.slow
def test_a_study_is_re_performed_from_its_runs(book):
    write(book, None, RUNS | {"to": MAY}, products=PRODUCTS, max_rejects=1)
    cli("study", book.config, "--direct").ok()
    verdict = book.command("verify", "--kind", "study", "--reperform").ok().out
    assert "gives the same results" in verdict and "not worked out again" not in verdict


@pytest.mark.slow
def test_runs_that_cannot_serve_are_refused(book, project):
    assert "the warehouse has 0" in refused(project, None, RUNS)["too_few_runs", "study.source"].reason
    assert "set to = 2025-05-31" in refused(book, None, RUNS)["too_few_runs", "study.to"].reason
    (book.folder / "lapse.csv").write_text("branch,sex,value\n,M,0.2\n")
    basis = MONTHLY | {"lapse": {"file": "lapse.csv", "by": ["branch", "sex"]}}
    with pytest.raises(cadangan.InputError, match='lapse: goes by "branch", which this run did not store'):
        study_of(book, basis=basis)
    (book.folder / "lapse.csv").write_text("sex,value\nM,0.2\n")
    basis["lapse"]["by"] = ["sex"]  # Every run has stored that.
    ratios = counted(
        study_of(book, {"exposure": "annual"}, basis=basis), "lapse", pl.col("expected") / pl.col("exposure")
    )
    assert {round(ratio, 9) for (ratio,) in ratios} == {0, 0.2}


@pytest.mark.slow
@pytest.mark.parametrize("release", ["release_1", "release_2"])
def test_the_runs_of_an_earlier_release_are_studied(tmp_path, release):
    project = Project(shutil.copytree(ROOT / "tests" / "compatibility" / release, tmp_path / "book"))
    shutil.unpack_archive(project.folder / "warehouse.zip", project.folder)
    in_force = "SELECT policy_id FROM history.reserves JOIN trend USING (run_id, product) WHERE valuation_date = '{}'"
    november, december = ({row[0] for row in project.sql(in_force.format(day))} for day in ("2025-11-30", "2025-12-31"))
    study = '\n[study]\nfrom = 2025-12-01\nto = 2025-12-31\nsource = "runs"\nvanished = "ignored"\nby = ["policy_id"]\n'
    project.config.write_text(project.config.read_text() + study)
    exposed = {policy_id for (policy_id,) in counted(cadangan.study(project.config), "lapse", "policy_id")}
    in_force_later = {row[0] for row in project.sql("SELECT policy_id FROM reserves WHERE status <> 'died'")}
    assert set() < november & december & in_force_later <= exposed <= november


def simulated_lives(size, start, end):
    """Synthetic lives who die at 80% of the basis's rates, and lapse at 12% a year where it expects 8%."""
    draw = random.Random(3)
    for number in range(size):
        issued, age = start - timedelta(draw.randrange(1, 1_500)), draw.randrange(60, 85)
        row, year = life(f"P{number}", issue_date=issued, issue_age=age, sex=draw.choice("MF")), 0
        while (begins := issued + timedelta(round(365.25 * year))) <= end and row["status"] == "in_force":
            chances = {"died": 0.8 * table_rate(age + year), "lapsed": 0.12}
            exits = [(draw.randrange(1, 365), status) for status, chance in chances.items() if draw.random() < chance]
            if exits:
                row |= {"status": min(exits)[1], "exit_date": begins + timedelta(min(exits)[0])}
            year += 1
        if row.get("exit_date", end) > start:
            yield row


def table_rate(age):
    return 1 - math.exp(-LAW["B"] * LAW["c"] ** age * (LAW["c"] - 1) / math.log(LAW["c"]))


@pytest.mark.slow
def test_two_years_of_runs_find_the_true_mortality_and_the_proposal_moves_only_mortality_and_lapses(project):
    month_ends = [date(2024 + month // 12, month % 12 + 1, 1) - timedelta(1) for month in (1, *range(3, 25, 3))]
    lives = list(simulated_lives(9_000, month_ends[0], month_ends[-1]))
    bases = {"tariff": {"mortality": LAW, "interest": 0.05}}
    bases["best"] = {"extends": "tariff", "method": "gross_premium", "lapse": 0.08}
    products = {"END": {"kind": "endowment", "basis": "best", "surrender": {"basis": "tariff", "share": 0.8}}}
    study = YEAR | {"from": month_ends[0], "source": "runs"}
    project.write(None, config(products=products, bases=bases, study=study), "{date:%Y%m}.csv")
    for day in month_ends:
        known = [
            row if row.get("exit_date", date.max) <= day else row | {"status": "in_force", "exit_date": None}
            for row in lives
        ]
        (project.folder / f"{day:%Y%m}.csv").write_text(csv_text(known))
        project.save("--date", day).ok()
    old_run = id_of(Warehouse(project.warehouse), "2025-12-31")

    found = cadangan.study(project.config, propose=project.folder / "proposal").summary
    deaths = sum(row["status"] == "died" and row["exit_date"] <= month_ends[-1] for row in lives)
    by_count = found.filter(weight="count").sort("decrement")["claims", "ae_low", "ae_high"].rows()
    (claims, low, high), (_, lapse_low, lapse_high) = by_count
    assert claims == deaths and 0.65 < low < 0.8 < high < 0.95 and lapse_low < 1.5 < lapse_high

    project.save(config=project.folder / "proposal" / "valuation.toml").ok()
    steps = project.command("compare", old_run, "2025-12-31", "--split", "--format", "json").ok().json()
    assert {step["step"] for step in steps if step["amount"]} == {
        "opening",
        "basis_mortality",
        "basis_lapses",
        "closing",
    }
