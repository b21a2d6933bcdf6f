"""Every command serves the policies of a basis with `schedules = false`, and `explain` shows their months."""

import re

import matrix
import openpyxl
import pytest
from helpers import Project
from samples import needs_libreoffice, recalculated

from pipeline.analysis.run_off import run_off
from pipeline.warehouse.store import FolderStore

KINDS = ("loan", "flat loan", "guaranteed", "past the table", "yearly values", "died", "tariff")
SHOWN = ("loan 0", "flat loan 1", "guaranteed 2", "past the table 2", "yearly values 3", "died 0", "tariff 0")


def book(schedules):
    configuration, rows = matrix.book("gross_premium", "spot", schedules=schedules)
    return configuration | {"columns": {}}, [row for row in rows if row["product"] in KINDS]


def contract(policy_id):
    configuration, rows = book(True)
    configuration["bases"]["main"]["mortality_multiplier"] = 1.1
    return matrix.contracts(configuration, [row for row in rows if row["policy_id"] == policy_id])[0]


def december_run_off(project):
    ((run_id,),) = project.sql("SELECT run_id FROM runs WHERE valuation_date = '2025-12-31'")
    return run_off(FolderStore(project.warehouse / "runs" / run_id))


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    both = []
    for schedules in (False, True):
        configuration, rows = book(schedules)
        both.append(Project(tmp_path_factory.mktemp("book")).write(rows, configuration))
        both[-1].save("--date", "2025-10-31").ok()
        configuration["bases"]["main"]["mortality_multiplier"] = 1.1
        both[-1].write(rows, configuration).save().ok()
    return both


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "compare 2025-10-31 2025-12-31 --split",
        "simulate --paths 20 --speed 0.3 --mean 0.05 --volatility 0.01 --start 0.06",
    ],
)
def test_the_answers_are_those_with_schedules(projects, command):
    without, scheduled = (project.command(*command.split(), "--format", "json").ok().json() for project in projects)
    assert without == scheduled and len(without) > 10


@pytest.mark.slow
def test_the_run_off_the_report_and_the_reperformance(projects, tmp_path):
    without, scheduled = map(december_run_off, projects)
    assert without.equals(scheduled) and without["year"].max() > 3
    projects[0].command("report", tmp_path / "report.html").ok()
    projects[0].command("export", "monthly_schedules", tmp_path / "none.parquet").ok()
    projects[0].command("verify", "--reperform").ok()


@pytest.mark.parametrize("policy_id", SHOWN)
def test_the_months_that_are_shown_add_up_to_the_reserve(projects, policy_id):
    text = projects[0].command("explain", policy_id).ok().out
    blend = 0
    for weight, body in re.findall(r"Projection of one policy.*weight ([0-9.]+)\n((?:  .*\n)+)", text):
        header, *_, last = body.splitlines()
        assert re.search("in force +deaths +lapses.*discount +running value", header)
        blend += float(weight) * float(last.split()[-4 if "ceded" in header else -1].replace(",", ""))
    expected = contract(policy_id)
    assert blend == pytest.approx(expected.interpolated(), abs=1e-6 * expected.S) and "This version" not in text


@needs_libreoffice
@pytest.mark.slow
def test_the_workbooks_formulas_give_the_gross_and_the_ceded_reserve(projects, tmp_path):
    paths = [tmp_path / f"{number}.xlsx" for number in range(len(SHOWN))]
    for policy_id, path in zip(SHOWN, paths, strict=True):
        projects[0].command("explain", policy_id, "--xlsx", path).ok()
    for policy_id, path in zip(SHOWN, recalculated(paths), strict=True):
        figures = {row[0]: row[1] for row in openpyxl.load_workbook(path, data_only=True)["Policy"].values}
        expected = contract(policy_id)
        found = figures["reserve"], figures.get("ceded_reserve", 0)
        assert found == pytest.approx((expected.booked(), expected.ceded_reserve()), abs=0.006), policy_id
