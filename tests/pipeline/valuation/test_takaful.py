"""Sharia products: the tabarru' fund's reserve apart from the company's, in each kind of run."""

from datetime import date

import feature_book
import openpyxl
import polars as pl
import pytest
from feature_oracle import FeatureContract
from helpers import TODAY, config, policy, value
from months import DECEMBER, Months, contract
from samples import needs_libreoffice, recalculated

import cadangan

BASIS = {"step": "month", "method": "gross_premium", "interest": 0, "mortality_multiplier": 0}
TAKAFUL = {"kind": "term", "takaful": {"ujrah": 0.3}}
# Nine contributions of 1,000 are to come, and no one dies.
ROW = policy(product="SY", issue_date=TODAY, term=10, gross_premium=1_000, sum_assured=100_000)


def sharia(product=None, top=None, **basis):
    return config(BASIS | basis, {"SY": TAKAFUL | (product or {}), "TERM": {"kind": "term"}}, **top or {})


@pytest.mark.slow
@pytest.mark.parametrize("floors", [[], ["zeroised"], ["zero", "surrender_value"]])
def test_each_reserve_agrees_with_the_chain_of_states(tmp_path, floors):
    changes = {"floors": floors, "lapse_timing": "mid_month"}
    settings, rows = feature_book.book(tmp_path, len(floors), 2, feature_book.takaful_products, **changes)
    found = value(rows, settings)
    for row, own in zip(rows, found.reserves.join(found.present_values, on="policy_id").to_dicts(), strict=True):
        oracle = FeatureContract(row, settings["products"][row["product"]], settings["bases"]["best"], TODAY)
        expected = {name: figure * row["policy_count"] for name, figure in oracle.figures().items()}
        assert {name: float(own[name]) for name in expected} == pytest.approx(expected, abs=0.006, rel=1e-10), row
    for view in (found.reserves, found.summary):
        assert (view["tabarru_reserve"] + view["ujrah_reserve"] + view["unit_reserve"]).equals(view["reserve"])
    assert found.provisions["tabarru_reserve", "ujrah_reserve"].equals(
        found.summary["tabarru_reserve", "ujrah_reserve"]
    )
    group = found.provisions.filter(product="sharia group")
    assert floors or group["policy_reserve"].item() == 0


def test_the_participants_surplus_does_not_pay_the_company_s_costs():
    """The costs are 119 months at 40. The company has 2,700 of ujrah for them, and the fund has 6,300 to spare."""
    rows = [ROW, ROW | {"policy_id": "conventional", "product": "TERM"}]
    found = value(rows, sharia(floors=["zero"], expenses={"per_policy": 480}))
    shown = found.reserves["unfloored_reserve", "reserve", "tabarru_reserve", "ujrah_reserve"].rows()
    assert shown == [(-4_240, 2_060, 0, 2_060), (-4_240, 0, None, None)]
    flows = found.projected_flows.group_by("product").agg(pl.sum("premiums", "ujrah", "tabarru")).sort("product")
    assert flows.rows() == [("SY", 9_000, pytest.approx(2_700), pytest.approx(6_300)), ("TERM", 9_000, 0, 0)]


def test_each_party_holds_what_it_has_been_paid_ahead():
    """A single contribution of 1,000 had the ujrah of its own year, and half of its term is left."""
    row = ROW | {"issue_date": date(2024, 12, 31), "term": 2, "premium_term": 1}
    found = value([row], sharia({"takaful": {"ujrah": {1: 0.6, 2: 0.1}}}, floors=["unearned_premium"])).reserves
    assert found["tabarru_reserve", "ujrah_reserve"].row(0) == (200, 300)


def test_the_company_earns_the_ujrah_on_a_single_contribution_over_the_term():
    top = {"profit": {"new": {"discount": 0, "reserves": "own"}}}
    settings = sharia({"takaful": {"ujrah": {1: 0.6, 2: 0.1}}}, top, floors=["unearned_premium"])
    found = cadangan.profit(pl.DataFrame([ROW | {"term": 4, "premium_term": 1}]), settings)
    assert found.profit_years.filter(pl.col("year") > 0)["signature"].to_list() == pytest.approx([150] * 4)


@pytest.mark.parametrize(
    ("product", "basis", "reason"),
    [
        ({"kind": "endowment"}, {}, "SY.kind.*need a fund of their own"),
        ({"survival": {5: 0.1}}, {}, "SY.survival.*need a fund of their own"),
        ({"renewable": {"pool": "product"}}, {}, "SY.renewable.pool.*beside takaful"),
        ({"kind": "whole_life", "participating": True}, {}, "SY.participating.*beside takaful"),
        ({"takaful": {"ujrah": {2: 0.3}}}, {}, "ujrah.*policy year 1"),
        ({}, {"step": "year"}, 'SY.takaful.*step = "month"'),
    ],
)
def test_what_takaful_cannot_value_is_refused_by_name(product, basis, reason):
    with pytest.raises(cadangan.InputError, match=f"(?s){reason}"):
        value([ROW], sharia(product, **basis))


def test_a_profit_test_counts_only_the_company_s_flows_and_warns_of_a_deficit():
    def tested(**basis):
        top = {"profit": {"new": {"discount": 0, "reserves": "own"}}}
        costs = {"initial": 500, "per_policy": 120}
        return cadangan.profit(pl.DataFrame([ROW]), sharia(top=top, floors=["zero"], expenses=costs, **basis))

    sound = tested()
    assert sound.profits["npv", "strain"].row(0) == pytest.approx((3_000 - 500 - 1_200, 500 + 10 - 300))
    assert not sound.warnings
    short = tested(mortality_multiplier=20)
    assert ("tabarru_deficit", "products.SY.takaful.ujrah") in [(x.rule, x.field) for x in short.warnings]
    assert 0 < short.profits["npv"].item() < 1_300  # Claims are the fund's. They only leave fewer to contribute.


@pytest.mark.slow
@needs_libreoffice
def test_explain_and_its_workbook_show_both_reserves_and_a_kept_ujrah_keeps_its_name(project):
    row = ROW | {"issue_date": date(2024, 5, 9), "ujrah": "high"}
    basis = {
        "interest": 0.05,
        "mortality_multiplier": 9,
        "lapse": 0.1,
        "floors": ["zero"],
        "expenses": {"per_policy": 9},
    }
    settings = sharia(top={"keep": ["ujrah"], "project_by": ["ujrah"]}, **basis)
    project.write([row], settings).save().ok()
    assert project.sql("SELECT DISTINCT ujrah FROM projected_flows WHERE tabarru > 0") == [("high",)]
    ((tabarru, ujrah),) = project.sql("SELECT tabarru_reserve, ujrah_reserve FROM reserves")
    told = project.command("explain", "A1", "--xlsx", path := project.folder / "policy.xlsx").ok().out
    (line,) = (line for line in told.splitlines() if "The tabarru reserve" in line)
    assert line.endswith(f"{tabarru:,.2f}") and tabarru > 0 == ujrah
    figures = dict(row[:2] for row in openpyxl.load_workbook(*recalculated([path]), data_only=True)["Policy"].values)
    assert (figures["tabarru_reserve"], figures["difference"]) == pytest.approx((float(tabarru), 0))
    project.command("report", page := project.folder / "report.html", "--language", "id").ok()
    assert "Cadangan ujrah" in page.read_text(encoding="utf-8")


@pytest.mark.slow
def test_ifrs17_leaves_them_out_unless_they_already_have_a_group(tmp_path):
    products = {"TERM": {"kind": "term"}, "OLD": {"kind": "term"}, "SY": TAKAFUL}
    book = Months(tmp_path, products, {"floors": ["zero"]})
    rows = [contract(name, name, date(2025, 1, 1), 90_000) for name in products]
    book.value(DECEMBER, [])
    book.value(DECEMBER + 1, rows)
    book.actuals = [{"policy_id": name, "month_end": date(2025, 1, 31), "premiums": 90_000} for name in products]
    assert "The takaful policies of SY are left out" in book.measure(DECEMBER, DECEMBER + 1).ok().err
    assert book.sql("SELECT policy_id FROM ifrs17_members ORDER BY ALL") == [("OLD",), ("TERM",)]
    steps = dict(book.sql("SELECT step, amount FROM ifrs17_bridge"))
    assert steps["takaful"] == -float(book.one("SELECT reserve FROM reserves WHERE product = 'SY'")) < 0
    assert steps["floors"] == pytest.approx(0) and steps.pop("liability") == pytest.approx(sum(steps.values()))

    book.products["OLD"], book.actuals = TAKAFUL, []
    book.value(DECEMBER + 2, [*rows, contract("later old", "OLD", date(2025, 2, 1), 90_000)])
    found = book.in_memory(DECEMBER + 1, DECEMBER + 2)
    assert [x.reason.split()[2] for x in found.warnings if x.rule == "takaful_in_groups"] == ["OLD/IDR/2025/onerous"]
    assert found.members["policy_id"].to_list() == ["OLD", "TERM"]


@pytest.mark.slow
def test_a_draft_of_the_first_ifrs17_files_gives_them_no_group(tmp_path):
    book = Months(tmp_path, {"TERM": {"kind": "term"}, "SY": TAKAFUL})
    for month in (DECEMBER, DECEMBER + 1):
        book.value(month, [contract(name, name, date(2024, 6, 1), 90_000) for name in book.products])
    book.measure(DECEMBER, DECEMBER + 1, "--draft", tmp_path / "draft").ok()
    assert pl.read_csv(tmp_path / "draft" / "members.csv")["policy_id"].to_list() == ["TERM"]
