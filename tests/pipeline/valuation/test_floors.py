"""What the floors leave open: a negative reserve net of reinsurance, and a reserve below the fund."""

from datetime import date
from decimal import Decimal

import openpyxl
import polars as pl
import pytest
from helpers import config, policy, value
from samples import needs_libreoffice, recalculated

GROSS = {"step": "month", "method": "gross_premium", "floors": ["zero"]}
YRT = {"kind": "yrt", "retention": 5e8, "rates": "tmi-2019", "rate_multiplier": 0.9}
PRODUCTS = {"WL": {"kind": "whole_life", "reinsurance": YRT}}
LARGE = {"product": "WL", "issue_date": date(2025, 6, 30), "term": None, "premium_term": 20, "sum_assured": 2e9}
ROWS = [
    policy("profitable", **LARGE, gross_premium=4e7, policy_count=2),
    policy("underpriced", **LARGE, gross_premium=1.5e7),
    policy("retained", **LARGE | {"sum_assured": 1e8}, gross_premium=4e6),
]


def ceding(scenarios=None, **basis):
    return config(GROSS | basis, PRODUCTS, scenarios=scenarios or {})


def said(result):
    return [(x.rule, x.field, [place.policy_id for place in x.places]) for x in result.warnings]


def test_a_negative_net_reserve_is_kept_and_warned_of_until_net_floor_is_given():
    unsaid, accepted = value(ROWS, ceding()), value(ROWS, ceding(net_floor=False))
    assert said(unsaid) == [("negative_net_reserve", "bases.b.net_floor", ["profitable"])]
    assert said(accepted) == []
    assert unsaid.reserves.equals(accepted.reserves) and unsaid.reserves["net_reserve"][0] < 0


@pytest.mark.parametrize(("rows", "floors"), [(ROWS[1:], ["zero"]), (ROWS, [])])
def test_nothing_is_said_where_no_floor_is_undone(rows, floors):
    assert said(value(rows, ceding(floors=floors))) == []


@pytest.mark.parametrize("basis", [{}, {"schedules": False}, {"step": "year"}])
def test_net_floor_caps_each_ceded_reserve_at_the_gross_one(basis):
    uncapped = value(ROWS, ceding(**basis, net_floor=False)).reserves
    result = value(ROWS, ceding({"same": {"interest": 0.05 + 1e-15}}, **basis, net_floor=True))
    assert said(result) == []
    assert uncapped["ceded_reserve"][0] > 0 and uncapped["ceded_reserve"][1] > 0
    assert result.reserves["reserve"].equals(uncapped["reserve"])
    assert result.reserves["ceded_reserve"].to_list() == [0, uncapped["ceded_reserve"][1], 0]
    assert result.scenario_summary["ceded_reserve"].item() == uncapped["ceded_reserve"][1]


def test_a_policy_that_cedes_nothing_has_no_ceded_reserve_to_cap():
    reserves = value(ROWS[2:], ceding(floors=[], net_floor=True)).reserves
    assert reserves["reserve"].item() < 0 and reserves["ceded_reserve"].item() == 0


@pytest.mark.slow
def test_the_summary_and_the_report_count_the_negative_net_reserves(project):
    summary = project.write(ROWS, ceding()).save().ok().out
    ((short,),) = project.sql("SELECT -net_reserve FROM reserves WHERE policy_id = 'profitable'")
    (line,) = (line for line in summary.splitlines() if "negative after reinsurance" in line)
    assert line.split()[-2:] == ["2", f"{short:,.2f}"]
    project.command("report", out := project.folder / "r.html", "--language", "id").ok()
    page = out.read_text(encoding="utf-8")
    assert "menjadi negatif setelah reasuransi: 2." in page and "Negatif setelah reasuransi" in page


@pytest.mark.slow
@needs_libreoffice
def test_explain_and_its_workbook_apply_the_cap(project, tmp_path):
    assert "after reinsurance" not in project.write(ROWS, ceding(net_floor=True)).save().ok().out
    assert "At most the booked reserve" in project.command("explain", "profitable").ok().out
    project.command("explain", "profitable", "--xlsx", path := tmp_path / "policy.xlsx").ok()
    workbook = openpyxl.load_workbook(*recalculated([path]), data_only=True)
    figures = dict(row[:2] for row in workbook["Policy"].values)
    assert figures["projected_ceded"] > 1e6 and figures["ceded_reserve"] == figures["booked_ceded_reserve"] == 0


def linked(charge=0.015, **basis):
    fund = {"allocation": 0.95 if charge else 1, "management_charge": charge, "cost_of_insurance": charge}
    row = policy(product="LINK", sum_assured=100_000, gross_premium=12_000, premium_frequency=12, fund_value=24_000)
    return value([row], config(GROSS | {"fund_return": 0.05} | basis, {"LINK": {"kind": "unit_linked", "fund": fund}}))


def test_a_reserve_below_the_fund_is_kept_and_warned_of_until_it_is_accepted():
    unsaid, accepted = linked(), linked(floor_below_fund=True)
    assert said(unsaid) == [("reserve_below_fund", "bases.b.floors", ["A1"])]
    assert '"zeroised"' in unsaid.warnings[0].reason and "floor_below_fund = true" in unsaid.warnings[0].reason
    assert said(accepted) == []
    assert unsaid.reserves.equals(accepted.reserves) and unsaid.reserves["reserve"].item() < 24_000


@pytest.mark.parametrize("changes", [{"floors": ["zero", "zeroised"]}, {"charge": 0}])
def test_nothing_is_said_where_the_fund_is_held(changes):
    result = linked(**changes)
    assert said(result) == []
    assert result.reserves.select(pl.col("reserve") >= Decimal(24_000)).item()


@pytest.mark.parametrize("rating", [{"mortality_multiplier": 2}, {"flat_extra": 0.003}])
def test_a_rated_policy_with_a_fund_is_warned_of_until_rated_charges_is_given(rating):
    """A rate of 0.003 that is doubled, or raised by 0.003, charges as much as a standard rate of 0.006."""
    row = policy(product="LINK", gross_premium=6e6, fund_value=2e7)
    standard_row = row | {"policy_id": "standard"}

    def valued(rows=(standard_row, row | rating), rate=0.003, **fund):
        products = {"LINK": {"kind": "unit_linked", "fund": {"cost_of_insurance": rate, **fund}}}
        return value(
            rows, config(GROSS | {"floors": [], "fund_return": 0.06}, products, columns={x: x for x in rating})
        )

    unsaid, standard, rated = valued(), valued(rated_charges=False), valued(rated_charges=True)
    assert said(unsaid) == [("unrated_charges", "products.LINK.fund.rated_charges", ["A1"])]
    assert said(standard) == said(rated) == [] and unsaid.reserves.equals(standard.reserves)
    doubled = valued([row | rating], 0.006, rated_charges=False).reserves["reserve"].item()
    assert rated.reserves["reserve"].to_list() == [standard.reserves["reserve"][0], doubled]
