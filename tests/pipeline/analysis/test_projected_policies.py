"""Every command serves the policies that only the projection values."""

import re
from datetime import date

import feature_book
import openpyxl
import pytest
from feature_oracle import FeatureContract
from helpers import TODAY, Project, config, policy
from samples import needs_libreoffice, recalculated

from pipeline.analysis.run_off import run_off
from pipeline.warehouse.store import FolderStore

GROSS = {"step": "month", "method": "gross_premium"}
SHOWN = ("covers 0", "linked 0", "universal 0", "par 0", "group 0", "pension 0")


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("features"))
    project.settings, rows = feature_book.book(project.folder, each=2, interest=0.06, lapse_timing="mid_month")
    project.rows = {row["policy_id"]: row for row in rows}
    project.write(rows, project.settings).save().ok()
    return project


def expected(book, policy_id):
    row = book.rows[policy_id]
    own = FeatureContract(row, book.settings["products"][row["product"]], book.settings["bases"]["best"], TODAY)
    return own.figures()


def steps(project, *dates):
    found = project.command("compare", *dates, "--split", "--format", "json").ok().json()
    return {row["step"]: float(row["amount"]) for row in found if row["amount"]}


@pytest.mark.slow
@pytest.mark.parametrize("policy_id", SHOWN)
def test_the_months_that_explain_shows_add_up_to_the_reserve(book, policy_id):
    text, figures = book.command("explain", policy_id).ok().out, expected(book, policy_id)
    blend = figures["unit_reserve"]
    for weight, body in re.findall(r"Projection of one policy.*weight ([0-9.]+)\n((?:  .*\n)+)", text):
        header, *_, last = body.splitlines()
        blend += float(weight) * float(last.split()[-4 if "ceded" in header else -1].replace(",", ""))
    assert blend == pytest.approx(figures["unfloored_reserve"], rel=1e-6) and "This version" not in text
    assert re.search(r"Look-ups and improvement.*\n +policy_year .*mortality_multiplier +improvement", text)


@needs_libreoffice
@pytest.mark.slow
def test_the_workbooks_formulas_give_the_reserve(book, tmp_path):
    paths = [tmp_path / f"{number}.xlsx" for number in range(len(SHOWN))]
    for policy_id, path in zip(SHOWN, paths, strict=True):
        book.command("explain", policy_id, "--xlsx", path).ok()
    for policy_id, path in zip(SHOWN, recalculated(paths), strict=True):
        figures = {row[0]: row[1] for row in openpyxl.load_workbook(path, data_only=True)["Policy"].values}
        reserve = expected(book, policy_id)["reserve"] * book.rows[policy_id]["policy_count"]
        assert figures["reserve"] == pytest.approx(reserve, abs=0.011), policy_id


@pytest.mark.slow
def test_simulation_the_report_and_the_reperformance(book, tmp_path):
    still = "simulate --paths 2 --speed 1 --mean 0.06 --volatility 0 --start 0.06 --format json"
    figures = {row["statistic"]: float(row["value"]) for row in book.command(*still.split()).ok().json()}
    assert figures["mean"] == pytest.approx(figures["reserve_before_floors"], abs=0.3)
    book.command("report", tmp_path / "report.html").ok()
    assert re.search("(?i)unit.reserve", text := (tmp_path / "report.html").read_text()) and re.search(
        "(?i)to.fund", text
    )
    book.command("verify", "--reperform").ok()
    assert book.sql("SELECT count(*) FROM monthly_schedules") == [(0,)]
    parts = "policy_reserve + unearned_premium_reserve + unexpired_risk + unit_reserve"
    assert book.sql(f"SELECT sum({parts}) FROM provisions") == book.sql("SELECT sum(reserve) FROM reserves")


@pytest.mark.slow
def test_a_setting_of_nothing_moves_and_runs_off_as_the_schedules_do(tmp_path):
    """The causes differ only by the interest on the cost of cover, and by compounding within a month."""
    rows = [policy(f"P{m}", gross_premium=4e6, premium_frequency=m, issue_age=30 + 2 * m) for m in (1, 12)]
    products, both = {"END": {"kind": "endowment", "survival": {6: 0.1}, "guaranteed": {9: 0.1}}}, []
    for commission in ({}, {"commission": 0}):
        basis = GROSS | {"lapse": 0.05, "expenses": {"per_policy": 1e5, "premium_share": 0.03} | commission}
        project = Project(tmp_path / str(len(both))).write(rows, config(basis, products))
        project.save().ok()
        project.save("--date", "2026-04-30").ok()
        ((run_id,),) = project.sql("SELECT run_id FROM runs WHERE valuation_date = '2026-04-30'")
        curve = run_off(FolderStore(project.warehouse / "runs" / run_id))["reserve"].to_list()
        both.append((steps(project, "2025-12-31", "2026-04-30"), steps(project, "2026-04-30", "2025-12-31"), curve))
    for scheduled, projected in zip(*both[:2], strict=True):
        if isinstance(scheduled, list):
            assert projected == pytest.approx(scheduled, abs=0.02) and len(scheduled) > 10
            continue
        assert abs(projected.get("expected_roll_down", 0)) + abs(projected.get("expected_remainder", 0)) < 0.1
        for cause in ("premiums", "benefits", "expenses"):
            assert projected[f"expected_{cause}"] == scheduled[f"expected_{cause}"]
        assert projected["expected_interest"] == pytest.approx(scheduled["expected_interest"], rel=0.01)
        assert projected["expected_cost_of_cover"] == pytest.approx(scheduled["expected_cost_of_cover"], rel=0.02)


def test_a_zeroised_fund_runs_off_to_its_maturity(project):
    """With no deaths or growth the fund stays 1,000, and 11 and then 12 months of expenses of 1 are still to come."""
    basis = GROSS | {"interest": 0, "mortality_multiplier": 0, "fund_return": 0, "floors": ["zeroised"]}
    row = policy(issue_date=TODAY, term=2, status="paid_up", fund_value=1_000)
    project.write([row], config(basis | {"expenses": {"per_policy": 12}}, {"END": {"kind": "unit_linked"}})).save().ok()
    assert run_off(FolderStore(project.warehouse / "runs" / project.runs()[0]))["reserve"].to_list() == [
        1023,
        1012,
        1000,
    ]


@pytest.mark.slow
def test_the_funds_return_and_the_bonuses_declared(project):
    """With no interest, deaths or charges, each reserve is its fund or its sum assured and bonus."""
    bonus = {"reversionary": {1: 0.02, 7: 0}}
    basis = GROSS | {"interest": 0, "mortality_multiplier": 0, "fund_return": 1.01**12 - 1, "bonus": bonus}
    products = {
        "LINK": {"kind": "unit_linked"},
        "PAR": {"kind": "endowment", "participating": True},
        "RISING": {"kind": "annuity", "escalation": {"rate": 0.1, "amount": "current"}},
    }
    same = {"issue_date": date(2019, 12, 31), "sum_assured": 1_000, "status": "paid_up", "term": 8}
    for day, fund, vested, pension in (("2025-11-30", 500, 100, 1_000), ("2025-12-31", 490, 150, 1_100)):
        rows = [policy("L", product="LINK", fund_value=fund), policy("P", product="PAR", vested_bonus=vested)]
        rows = [row | same for row in rows] + [policy("A", product="RISING") | same | {"sum_assured": pension}]
        project.write(rows, config(basis, products)).save("--date", day).ok()
    found = steps(project, "2025-11-30", "2025-12-31")
    assert {step: found.get(step) for step in ("fund_return", "bonuses_declared", "data_changes")} == {
        "fund_return": pytest.approx(490 - 505, abs=0.2),  # A day of November's month is still to run.
        "bonuses_declared": 150 - 120,
        "data_changes": None,
    }
    assert found["expected_benefits"] == -1_100


@pytest.mark.slow
def test_a_change_in_a_look_up_is_named_and_has_its_step(project):
    rows = [policy(gross_premium=4e6, channel="bank", smoker="Y")]

    def run(text, day):
        by = text.partition(",value")[0].split(",")
        basis = GROSS | {"incidence": {"ill": {"rate": {"file": "ill.csv", "by": by}}}}
        project.write(rows, config(basis, {"END": {"kind": "term", "covers": {"ill": {"effect": "once"}}}}, keep=by))
        (project.folder / "ill.csv").write_text(text)
        project.save("--date", day).ok()

    run("channel,value\nbank,0.001\n,0.5\n", "2025-10-31")
    run("channel,value\nbank,0.002\n,0.5\n", "2025-11-30")
    run("smoker,value\nY,0.002\n,0.5\n", "2025-12-31")
    said = project.command("compare", "2025-10-31", "2025-11-30").ok().out
    assert re.search(r"basis b +incidence.ill.rate, channel bank +0.001 +0.002", said) and "file ill.csv" in said
    assert {x for x in steps(project, "2025-10-31", "2025-11-30") if x[:4] in ("basi", "data")} == {"basis_incidence"}
    assert not {x for x in steps(project, "2025-11-30", "2025-12-31") if x[:4] in ("basi", "data")}
