"""One policy's explanation, and its workbook."""

from datetime import date

import openpyxl
import oracle
import pytest
from helpers import BASIS, TODAY, Project, config, policy
from samples import needs_libreoffice, recalculated
from strategies import NET_METHODS

BASES = {method: BASIS | {"method": method, "claims": "udd"} for method in NET_METHODS}
BASES["zillmer"] |= {"zillmer_rate": 0.03, "zillmer_years": 10}
BASES["education"] = BASIS | {"claims": "mid_year", "instalments": "woolhouse", "interest": [0.04, 0.05, 0.06]}
BASES["gross"] = BASIS | {
    "method": "gross_premium",
    "lapse": {1: 0.05},
    "expenses": {"per_policy": {1: 9e4}, "premium_share": {1: 0.1}, "inflation": 0.03},
}
PRODUCTS = {name: {"kind": "endowment", "basis": name} for name in BASES}
PRODUCTS["education"]["guaranteed"] = {5: 0.1, 11: 0.2}
PRODUCTS["gross"]["surrender"] = {"basis": "fpt", "share": {3: 0.8}}
PRODUCTS["crvm"]["death"] = {4: 1.5}
PRODUCTS["life"] = {"kind": "whole_life", "basis": "illinois"}
ROWS = {
    name: policy(name, product=name, term=25, premium_frequency=4, gross_premium=2_500_000, policy_count=2)
    for name in BASES
}
ROWS["orphan"] = policy("orphan", product="education", status="died")
ROWS["=1+1"] = policy("=1+1", product="life", term=None, issue_age=106)
ROWS["single"] = policy("single", product="crvm", premium_term=1)
ROWS["life"] = policy("life", product="life", term=None)
ROWS["paid up"] = policy("paid up", product="zillmer", status="paid_up")

BASES["net by month"] = BASIS | {
    "step": "month",
    "claims": "udd",
    "interest": [0.04, 0.05],
    "floors": ["unearned_premium"],
}
BASES["by month"] = BASES["gross"] | {"step": "month", "claims": "start_of_month", "fractional": "constant_force"}
BASES["curve"] = BASES["by month"] | {
    "interest": {"spot": {1: 0.04, 10: 0.07}},
    "claims": "mid_month",
    "floors": ["surrender_value"],
}
BACK = {"return_of_premium": {"death": {2: 1}, "maturity": 0.5}, "surrender": {"refund": 0.3}}
YRT = {"reinsurance": {"kind": "yrt", "rates": "tmi-2011", "share": 0.5}}
for name, product, changes in (
    (
        "loan",
        {"basis": "net by month", "loan": {"repayment": "annuity", "rate": 0.1}} | YRT,
        {"term_months": 77, "term": None},
    ),
    ("returns", {"basis": "gross"} | BACK, {"premium_term": 1, "gross_premium": 2e7}),
    ("returns by month", {"basis": "by month"} | BACK, {"premium_term": 1, "gross_premium": 2e7}),
    (
        "curve",
        PRODUCTS["gross"] | {"basis": "curve", "guaranteed": {9: 0.2}, "reinsurance": {"kind": "coinsurance"}},
        {"premium_frequency": 4},
    ),
    (
        "oldest",
        {"basis": "curve", "guaranteed": {9: 0.2}},
        {"issue_age": 106, "issue_date": date(2020, 1, 9), "gross_premium": 7e7},
    ),
):
    PRODUCTS[name] = {"kind": "term"} | product
    ROWS[name] = policy(name, product=name, gross_premium=5e6) | changes


def contract(name):
    product = PRODUCTS[ROWS[name]["product"]]
    cash_basis = BASES.get(product.get("surrender", {}).get("basis"))
    return oracle.contract(ROWS[name], product, BASES[product["basis"]], TODAY, cash_basis)


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    others = [policy("old", product="fpt", issue_date=date(2001, 1, 1)), policy("bad", product="fpt", sex="?")]
    project = Project(tmp_path_factory.mktemp("explain")).write(
        [*ROWS.values(), *others], config(products=PRODUCTS, bases=BASES, max_rejects=1)
    )
    project.save().ok()
    return project


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("illinois", "exceeds the 20-pay life premium"),
        ("life", "so fpt applies"),
        ("single", "no premium follows"),
        ("orphan", "The insured has died"),
        ("gross", "net of its expense share"),
        ("=1+1", "no one survives the year"),
        ("paid up", "The policy is paid up"),
        ("loan", "Floor: unearned premium, to which the reserve is lifted"),
        ("curve", f" {1.04 ** (1 / 12) - 1:.8g} "),
        ("oldest", "no one survives the month"),
    ],
)
def test_the_text_says_why_and_ends_in_the_booked_figure(book, name, words):
    text = book.command("explain", name).ok().out
    (booked,) = (line for line in text.splitlines() if "Booked reserve" in line)
    assert words in text and booked.endswith(f" {contract(name).booked():,.2f}")
    assert "This version computes" not in text
    if "reinsurance" in contract(name).product:
        (ceded,) = (line for line in text.splitlines() if "Ceded reserve" in line)
        assert ceded.endswith(f" {contract(name).ceded_reserve():,.2f}")


def test_a_policy_that_was_not_valued_shows_its_reason(book):
    assert "Excluded as expired" in book.command("explain", "old").ok().out
    assert "Rejected: sex is not M or F" in book.command("explain", "bad").ok().out
    book.command("explain", "nobody").refused('has no policy "nobody"')


def test_the_workbook_holds_formulas_and_keeps_text_as_text(book, tmp_path):
    book.command("explain", "=1+1", "--xlsx", tmp_path / "p.xlsx").ok()
    cells = {row[0].value: row[1] for row in openpyxl.load_workbook(tmp_path / "p.xlsx")["Policy"]}
    assert (cells["policy_id"].value, cells["policy_id"].data_type, cells["reserve"].data_type) == ("=1+1", "s", "f")


@needs_libreoffice
@pytest.mark.slow
def test_libreoffice_recalculates_each_workbook_to_the_engines_figures(book, tmp_path):
    paths = [tmp_path / f"{number}.xlsx" for number in range(len(ROWS))]
    for name, path in zip(ROWS, paths, strict=True):
        book.command("explain", name, "--xlsx", path).ok()
    for name, path in zip(ROWS, recalculated(paths), strict=True):
        sheets = openpyxl.load_workbook(path, data_only=True)
        figures = {row[0]: row[1] for row in sheets["Policy"].values}
        assert figures["reserve"] == pytest.approx(contract(name).booked(), abs=0.006), name
        assert figures["difference"] == pytest.approx(0, abs=1e-6)
        if contract(name).is_monthly:
            assert figures["projected"] == pytest.approx(contract(name).interpolated(), abs=1e-4), name
        if "ceded_reserve" in figures:
            assert figures["ceded_reserve"] == pytest.approx(contract(name).ceded_reserve(), abs=0.006), name
        header, *years = sheets["Schedule"].values
        if "reserve" not in header:  # A projection from today.
            continue
        pairs = [(row[header.index("reserve")], row[-1]) for row in years if row[-1] is not None]
        assert len(pairs) > 5 and [ours for ours, _ in pairs] == pytest.approx(
            [engine for _, engine in pairs], abs=1e-4
        )
