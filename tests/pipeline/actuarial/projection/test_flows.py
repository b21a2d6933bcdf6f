"""The projection's views, against sums by hand, the oracle and the reserves. The books are synthetic."""

from collections import Counter
from datetime import date

import matrix
import polars as pl
import pytest
from helpers import BASIS, config, policy, value
from hypothesis import given
from matrix import valued
from oracle_inputs import spot_discount
from polars.testing import assert_frame_equal
from strategies import FEW, books

import cadangan
from schemas.results.view_columns import CASH_FLOWS

VIEWS = ("projected_flows", "projected_policies", "present_values")
pytestmark = pytest.mark.xdist_group("matrix")


def test_two_months_by_hand(tmp_path):
    """On the policy's monthly date there is one standpoint: 1% die in each month, and then 10% lapse."""
    (law := tmp_path / "table.csv").write_text(f"age,qx\n35,{1 - 0.99**12}\n36,1\n")
    expenses = {"per_policy": 120, "premium_share": 0.1}
    basis = {"step": "month", "method": "gross_premium", "fractional": "constant_force", "mortality": str(law)}
    product = {"kind": "endowment", "reinsurance": {"kind": "coinsurance", "share": 0.5}}
    row = policy(issue_date=date(2025, 2, 28), term=1, sum_assured=1_000, gross_premium=1_200, premium_frequency=12)
    configuration = config(basis | {"lapse": 1 - 0.9**12, "expenses": expenses}, {"END": product})
    result = value([row | {"policy_count": 100}], configuration | {"valuation_date": date(2025, 12, 28)})
    counts = result.projected_policies.select("month", "in_force", "cover", "deaths", "lapses", "other_exits").rows()
    assert counts == [pytest.approx(x) for x in [(1, 100, 1e5, 1, 9.9, 0), (2, 89.1, 89_100, 0.891, 0, 88.209)]]
    names = ("premiums", "death_benefits", "survival_benefits", "expenses", "ceded_premiums", "ceded_benefits")
    flows = {(x["month"], x["timing"]): [x[name] for name in names] for x in result.projected_flows.to_dicts()}
    assert flows == {
        (1, "during"): pytest.approx([0, 1_000, 0, 0, 0, 500]),
        (1, "end"): pytest.approx([8_910, 0, 0, 891 + 891, 4_455, 445.5]),
        (2, "during"): pytest.approx([0, 891, 0, 0, 0, 445.5]),
        (2, "end"): pytest.approx([0, 0, 88_209, 0, 0, 44_104.5]),
    }


@pytest.mark.slow
@pytest.mark.parametrize(("method", "interest"), [x for x in matrix.CASES if x[1] in ("flat", "spot")])
def test_the_flows_discount_to_the_gross_and_the_ceded_reserves(method, interest):
    configuration, rows = matrix.book(method, interest, floors=[])
    curve = matrix.INTEREST["spot"]["spot"] if interest == "spot" else {1: 0.05}
    during = 0.5 if interest == "flat" else 0
    gross, ceded = Counter(), Counter()
    for flow in valued(method, interest).projected_flows.to_dicts():
        months = flow["month"] - {"start": 1, "during": during, "end": 0}[flow["timing"]]
        discount, at_end = spot_discount(curve, months / 12), spot_discount(curve, flow["month"] / 12)
        outgo = flow["death_benefits"] + flow["survival_benefits"] + flow["expenses"] - flow["premiums"]
        gross[flow["policy_id"]] += discount * outgo + at_end * flow["surrenders"]
        ceded[flow["policy_id"]] += discount * (flow["ceded_benefits"] - flow["ceded_premiums"])
    for row, contract in zip(rows, matrix.contracts(configuration, rows), strict=True):
        expected = [contract.booked(), contract.ceded_reserve()]
        assert [gross[row["policy_id"]], ceded[row["policy_id"]]] == pytest.approx(expected, abs=1e-4), row


@pytest.mark.parametrize("interest", ["flat", "by policy year"])
def test_each_flows_present_value_is_the_oracles(interest):
    configuration, rows = matrix.book("gross_premium", interest)
    values = valued("gross_premium", interest).present_values.to_dicts()
    for contract, found in zip(matrix.contracts(configuration, rows), values, strict=True):
        if not contract.part_run(1):
            months = contract.project(contract.months)
            expected = sum((x for key, (_, x) in months.items() if key != (0, "start")), Counter())
            count = contract.policy.get("policy_count", 1)
            assert [found[x] for x in CASH_FLOWS] == pytest.approx([count * expected[x] for x in CASH_FLOWS], abs=1e-4)


def test_the_exits_lead_to_the_next_months_policies_in_force():
    counts = valued("gross_premium", "flat").projected_policies
    staying = pl.col("in_force") - pl.col("deaths") - pl.col("lapses") - pl.col("other_exits")
    gaps = counts.select(staying - pl.col("in_force").shift(-1, fill_value=0).over("policy_id")).to_series()
    assert counts["lapses"].sum() > 1 and gaps.abs().max() < 1e-12


def test_which_benefits_are_investment_components():
    totals = valued("gross_premium", "flat").projected_flows.group_by("product").agg(pl.col(pl.Float64).sum())
    of = {row["product"]: row for row in totals.to_dicts()}
    for name in ("pure endowment", "annuity", "whole life", "loan"):
        assert of[name]["investment_component"] == 0
    for name in ("endowment", "guaranteed", "died", "steps", "returned premiums"):
        assert of[name]["investment_component"] == pytest.approx(of[name]["survival_benefits"])
    configuration, rows = matrix.book("gross_premium", "flat")
    row = next(row for row in rows if row["policy_id"] == "tariff 1")
    (contract,) = matrix.contracts(configuration, [row])
    first = (
        valued("gross_premium", "flat").projected_flows.filter(policy_id="tariff 1", timing="during").row(0, named=True)
    )
    on_deaths = 3 * contract.dying(60) * contract.cash_value(61, 0)
    assert first["investment_component"] == pytest.approx(first["surrenders"] + on_deaths) and on_deaths


def assert_same_results(projected, scheduled):
    assert_frame_equal(
        *(x.reserves.cast({pl.Decimal: pl.Float64}) for x in (projected, scheduled)), abs_tol=0.011, rel_tol=1e-13
    )
    assert projected.monthly_schedules.collect().is_empty() and projected.schedules.collect().is_empty()
    for view in (*VIEWS, "monthly_cash_flows", "cash_flows"):
        assert_frame_equal(getattr(projected, view), getattr(scheduled, view), check_exact=True)


@pytest.mark.slow
@pytest.mark.parametrize("interest", matrix.INTEREST)
def test_without_schedules_every_other_result_is_the_same(interest):
    projected, scheduled = valued("gross_premium", interest, schedules=False), valued("gross_premium", interest)
    assert_same_results(projected, scheduled)
    assert_frame_equal(projected.scenario_summary, scheduled.scenario_summary)


@pytest.mark.slow
@FEW
@given(books(["gross_premium"], step="month"))
def test_and_so_it_is_for_any_book(book):
    configuration, rows, _ = book
    scheduled = value(rows, configuration)
    configuration["bases"]["main"]["schedules"] = False
    assert_same_results(value(rows, configuration), scheduled)


def test_a_scenario_has_its_own_ceded_and_net_reserves():
    configuration, rows = matrix.book("gross_premium", "flat", mortality_multiplier=1.2)
    expected = Counter()
    for row, contract in zip(rows, matrix.contracts(configuration, rows), strict=True):
        expected[row["product"]] += contract.ceded_reserve()
    for total in valued("gross_premium", "flat").scenario_summary.to_dicts():
        assert float(total["ceded_reserve"]) == pytest.approx(expected[total["product"]], abs=0.03)
        assert total["net_reserve"] == total["reserve"] - total["ceded_reserve"]


def test_no_digit_depends_on_the_order_of_rows_or_on_the_batches(monkeypatch):
    configuration, rows = matrix.book("gross_premium", "spot")
    configuration |= {"project_by": ["issue_year"], "columns": {}}
    rows = [x | {"policy_id": f"{x['policy_id']}/{n}", "sum_assured": 1e8 / 7**n} for x in rows[:12] for n in range(9)]
    whole = value(rows, configuration)
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 25)
    monkeypatch.setattr("pipeline.actuarial.projection.blocks._FEWEST_POLICIES", 4)
    monkeypatch.setattr("pipeline.actuarial.projection.sums._MOST_SUMS", 1)
    in_pieces = value(rows[::-1], configuration | {"batch_size": 25})
    for view in VIEWS:
        assert_frame_equal(getattr(whole, view), getattr(in_pieces, view), check_exact=True, check_row_order=False)


@pytest.mark.slow
def test_the_views_have_the_groups_of_each_run_and_match_the_api(project):
    rows = [policy(branch="x'; --"), policy("B", sex="F", issue_date=date(2019, 1, 5)), policy("C", branch="x'; --")]
    by = ["branch", "product", "issue_year", "sex", "issue_date"]
    configuration = config({"step": "month"}, keep=["branch"], project_by=by)
    project.write(rows, config({"step": "month"}, project_by=["term"])).run("--date", "2025-11-30").ok()
    project.write(rows, configuration).run().ok()
    result = value(rows, configuration)
    for view in VIEWS:
        assert project.sql(f"SELECT * EXCLUDE (scenario) FROM {view}") == getattr(result, view).rows()
        project.command("export", view, project.folder / f"{view}.csv").ok()
    first = (
        "SELECT term, branch, issue_year, round(in_force) FROM history.projected_policies WHERE month = 1 ORDER BY ALL"
    )
    assert project.sql(first) == [(20, None, None, 3), (None, "x'; --", 2020, 2), (None, None, 2019, 1)]
    project.command("verify", "--all", "--reperform").ok()


def test_a_yearly_basis_and_a_book_with_no_amounts_have_no_flows():
    yearly = value([policy()], config(project_by=["issue_date"]))
    assert all(getattr(yearly, view).is_empty() for view in VIEWS) and "issue_date" in yearly.projected_flows
    nothing = value([policy(sum_assured=0)], config({"step": "month"}))
    assert nothing.projected_flows.is_empty() and nothing.projected_policies["in_force"][0] == 1


@pytest.mark.parametrize(
    ("configuration", "key", "words"),
    [
        (config(project_by=["issue_yaer"]), "project_by", "issue_year"),
        (config(project_by=["Month"], keep=["Month"]), "project_by", "already have a column"),
        (config({"schedules": False, "step": "month"}), "bases.b.schedules", 'method = "gross_premium"'),
    ],
)
def test_settings_that_cannot_work_are_refused(configuration, key, words):
    with pytest.raises(cadangan.InputError) as refused:
        value([policy()], configuration)
    (finding,) = refused.value.findings
    assert finding.field == key and words in finding.reason


def test_many_schedules_get_a_notice_whose_key_ends_it(monkeypatch):
    monkeypatch.setattr("pipeline.valuation.advice.MANY_SCHEDULES", 2)
    rows = [policy(str(n), mortality_multiplier=n, gross_premium=4e6) for n in (1, 2, 3)]
    basis = BASIS | {"step": "month", "method": "gross_premium"}
    for schedules in (True, False):
        notices = value(rows, config(basis | {"schedules": schedules})).notices
        assert any("stores 3 schedules" in x and "schedules = false" in x for x in notices) == schedules
