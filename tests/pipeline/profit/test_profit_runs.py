"""`cadangan profit` as a kind of run: its refusals, its place among the runs, and the commands that read it."""

import re
import shutil
from datetime import date

import polars as pl
import pytest
from helpers import ROOT, TODAY, Project, cli, config, policy

import cadangan

GROSS = {"step": "month", "method": "gross_premium", "expenses": {"initial": 500_000, "commission": {1: 0.4, 2: 0.05}}}
NET = {"mortality": "tmi-2019", "interest": 0.04}
NEW = {"discount": 0.1}


def book(test, products=None, **bases):
    settings = config(
        GROSS, {name: x | {"basis": "b"} for name, x in (products or {"END": {"kind": "endowment"}}).items()}
    )
    return settings | {"bases": settings["bases"] | {"net": NET} | bases, "profit": {"t": test}}


def profit(rows, settings):
    return cadangan.profit(pl.from_dicts(rows, infer_schema_length=None), settings)


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    """A valuation, and then a profit run of the same date. Tests only read it."""
    project = Project(
        shutil.copytree(ROOT / "tests/cases/products/in-force", tmp_path_factory.mktemp("profit") / "book")
    )
    project.run().ok()
    project.said = cli("profit", project.config, "--direct", "--label", "Pricing").ok()
    project.valuation, project.profit = (run_id for (run_id,) in project.sql("SELECT run_id FROM runs"))
    return project


@pytest.mark.slow
def test_it_values_as_run_does_and_stays_out_of_the_trend(tested):
    assert tested.sql("SELECT DISTINCT run_id FROM trend") == [(tested.valuation,)]
    assert tested.sql("SELECT kind FROM runs") == [("valuation",), ("profit",)]
    assert tested.sql("SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE (run_id) FROM history.reserves)") == [(4,)]
    assert tested.sql("SELECT DISTINCT run_id FROM history.profits") == [(tested.profit,)]
    assert f"show the profit run {tested.profit}" in tested.command("sql", "FROM summary").ok().err
    assert "profit run" not in tested.command("sql", "FROM summary", "--run", "2025-12-31").ok().err
    assert "No assumption has changed" in tested.command("compare", "2025-12-31", tested.profit).ok().out


@pytest.mark.slow
def test_the_summary_and_python_have_the_views_figures(tested):
    ((total,),) = tested.sql("SELECT sum(round(npv, 2)) FROM profit_summary WHERE test = 'vif'")
    assert f"vif: value of in-force in IDR: {total:,.2f}" in tested.said.out
    result = cadangan.profit(tested.folder / "policies.csv", tested.config)
    for view in ("profits", "profit_summary", "profit_years"):
        assert getattr(result, view).rows() == tested.sql(f"FROM {view}")


def test_explain_shows_years_that_add_up_to_the_stored_value(tested):
    text = tested.command("explain", "T2").ok().out
    for name, npv in tested.sql("SELECT test, npv FROM profits WHERE policy_id = 'T2' AND test <> 'same'"):
        _, years, measures, *_ = text.partition(f"Profit test {name}\n")[2].split("\n\n")
        assert years.split()[-1] == f"{npv:,.2f}" and f"{npv:,.2f}" in measures
        opening, premiums, *outgo, signature, _, _, _ = (
            float(x.replace(",", "")) for x in years.split("\n")[3].split()[2:]
        )
        assert opening + premiums - sum(outgo) == pytest.approx(signature, abs=0.03)
    assert "Profit test" not in tested.command("explain", "T2", "--kind", "valuation").ok().out


def test_the_report_charts_each_products_signature(tested, tmp_path):
    tested.command("report", tmp_path / "profit.html").ok()
    captions = re.findall(r"<figcaption>(\w+), (\w+), IDR", (tmp_path / "profit.html").read_text())
    assert captions == tested.sql("SELECT test, product FROM profit_summary")
    tested.command("report", tmp_path / "profit.xlsx").ok()


@pytest.mark.slow
def test_it_is_verified_and_worked_out_again(tested, monkeypatch):
    assert "gives the same results" in tested.command("verify", "--reperform").ok().out
    monkeypatch.setattr("pipeline.profit.measuring.payback_year", lambda values: values[:, 0] * 0 + 99)
    differing = tested.command("verify", "--reperform")
    assert differing.status == 1 and "differs in profits (4 rows" in differing.out and "profit_summary" in differing.out


@pytest.mark.slow
@pytest.mark.parametrize("target", [{"margin": 0.08}, {"npv": 3e6}, {"irr": 0.25}])
def test_the_solved_premium_meets_its_target_with_the_covers_and_look_ups_that_follow_it(target, tmp_path):
    (tmp_path / "upkeep.csv").write_text("gross_premium,value\n0,0\n2000000,150000\n")
    expenses = GROSS["expenses"] | {"per_policy": {"file": str(tmp_path / "upkeep.csv"), "by": ["gross_premium"]}}
    best = NET | GROSS | {"interest": 0.07, "expenses": expenses, "incidence": {"waiver": {"rate": 0.004}}}
    settings = book(
        NEW | {"reserves": "prudent", "target": target},
        {"END": {"kind": "endowment", "covers": {"waiver": {"effect": "waives"}}}},
        b=best,
        prudent=best | {"interest": 0.04, "floors": ["zero"]},
    )
    (premium,) = profit([policy(gross_premium=1e6, policy_count=3)], settings).profits["solved_premium"]
    rows = [policy(name, gross_premium=premium + cents) for name, cents in (("below", -0.01), ("above", 0.01))]
    ((measure, aim),) = target.items()
    below, above = profit(rows, settings).profits[measure]
    assert premium > 2e6 and below < aim < above


@pytest.mark.parametrize(
    ("test", "row", "rule"),
    [
        (NEW | {"business": "in_force"}, {}, "no_reserves"),
        (NEW, {"status": "paid_up"}, "paid_up_as_new"),
        (NEW, {"gross_premium": 0, "premium_term": 1}, "no_premium"),
        (NEW | {"target": {"margin": 0.99}}, {}, "target_not_met"),
    ],
)
def test_figures_that_may_mislead_are_warned_of(test, row, rule):
    warnings = profit([policy(**{"gross_premium": 4e6} | row)], book(test)).warnings
    assert [warning.rule for warning in warnings] == [rule]


@pytest.mark.parametrize(
    ("test", "message"),
    [
        ({}, "profit.t.discount: is needed"),
        ({"discount": 12}, "profit.t.discount: 12 looks like a percentage"),
        ({"discount": {"spot": "absent.csv"}}, "absent.csv"),
        (NEW | {"basis": "net"}, 'profit.t.basis: must name a basis with step = "month"'),
        (NEW | {"reserves": "nett"}, 'profit.t.reserves: there is no basis "nett". Did you mean "net"?'),
        (NEW | {"scenario": "low"}, 'profit.t.scenario: there is no scenario "low"'),
        (NEW | {"target": {"npv": 1, "irr": 0.1}}, "profit.t.target: must give one of margin, npv, strain_irr and irr"),
        (NEW | {"target": {"npv": 1}, "business": "in_force"}, 'profit.t.target: works only with business = "new"'),
    ],
)
def test_a_bad_test_is_refused_and_run_ignores_it(test, message, project):
    refused = cli("profit", project.write([policy(gross_premium=4e6)], book(test)).config, "--direct")
    assert refused.status == 1 and message in refused.err and not project.runs()
    if not test:
        project.run().ok()


@pytest.mark.slow
def test_a_row_that_a_test_cannot_take_refuses_the_run_whatever_max_rejects_is(project):
    (project.write().folder / "lapse.csv").write_text("policy_year,value\n3,0.05\n")
    (project.folder / "cash.csv").write_text("year,value\n" + "".join(f"{t},{40 * t}\n" for t in range(1, 8)))
    lapsing = NET | GROSS | {"lapse": {"file": "lapse.csv", "by": ["policy_year"]}}
    covered = {"END": {"kind": "endowment", "participating": True}}
    floored = {"END": {"kind": "endowment", "surrender": {"table": "cash.csv", "per": 1000}}}
    cases = {
        "profit.t.basis: gross_premium is blank": (book(NEW), {"premium_term": 2, "gross_premium": None}),
        "profit.t.basis: product has no row in the look-up": (book(NEW, b=lapsing), {}),
        "profit.t.basis: basis is yearly or net premium": (book(NEW, b=NET), {}),
        "profit.t.reserves: basis cannot value this product": (
            book(NEW | {"reserves": "net"}, covered),
            {"vested_bonus": 0},
        ),
        "profit.t.reserves: term_months is not whole years": (
            book(NEW | {"reserves": "net"}),
            {"term": None, "term_months": 100},
        ),
        "products.END.surrender.table: ends too early": (
            book(NEW | {"reserves": "net"}, floored, net=NET | {"floors": ["surrender_value"]}),
            {},
        ),
    }
    for message, (settings, changes) in cases.items():
        project.write([policy(**{"gross_premium": 4e6} | changes)], settings | {"max_rejects": 9})
        refused = cli("profit", project.config, "--direct")
        assert refused.status == 1 and message.replace("term_months", "term") in refused.err and not project.runs()
        assert "policies.csv, row 2, policy A1" in refused.err or "table" in message


def test_a_book_with_nothing_in_force_or_a_count_of_0_has_no_profit():
    ended = profit([policy(issue_date=date(1990, 1, 1))], book(NEW))
    assert ended.profits.is_empty() and ended.profit_summary.is_empty()
    nobody = profit([policy(issue_date=TODAY, gross_premium=4e6, policy_count=0)], book(NEW))
    assert nobody.profit_summary["npv", "margin", "irr"].rows() == [(0, None, None)]
