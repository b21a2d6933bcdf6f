"""The HTML report and its workbook."""

import json
import re
from datetime import datetime
from html.parser import HTMLParser

import openpyxl
import polars as pl
import pytest
from helpers import BASIS, TODAY, config, policy
from oracle import Contract

from pipeline.reports.charts import Waterfall
from pipeline.reports.drawings import Bar
from pipeline.reports.formats import Format

RELEASE_1_SHEETS = {
    *("Totals", "Control counts", "Reserves by product", "Movement", "Movement by product", "Trend", "Sensitivities"),
    *("Run-off", "Reserve curves", "Cash flows", "Rate forecast", "Liability distribution"),
    *("Data faults", "Bases", "Products", "Inputs"),
}


class Page(HTMLParser):
    """`texts` are by tag, and `bars` are each bar's name and amount by section."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.figures, self._open = set(), [], {}, [], None
        source = path.read_text(encoding="utf-8")
        self.feed(source)
        self.bars = {
            section.split('"')[0]: re.findall(r'"name">(.*?)<.*?"number">(.*?)<', section, re.S)
            for section in source.split("</main>")[0].split('<section id="')[1:]
        }

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [text for name, text in attributes if name in ("src", "href")]
        self._open = "figure" if ("type", "application/json") in attributes else tag

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self._open, []).append(data)
            self.figures += [json.loads(data)] if self._open == "figure" else []


def page_of(project, folder=None, *flags):
    path = (folder or project.folder) / "r.html"
    project.command("report", path, *flags).ok()
    return Page(path)


def sheets_of(project, folder=None, *flags):
    """Each sheet's rows: its title, two notes, its header and its table."""
    path = (folder or project.folder) / "r.xlsx"
    project.command("report", path, *flags).ok()
    return {sheet.title: list(sheet.values) for sheet in openpyxl.load_workbook(path)}


@pytest.mark.slow
def test_both_reports_hold_every_section_with_the_runs_figures(example, tmp_path):
    page, sheets = page_of(example, tmp_path), sheets_of(example, tmp_path)
    (total,) = example.sql("SELECT sum(reserve) FROM summary")[0]
    assert ["Summary", *page.texts["h2"]] == list(sheets) and sheets.keys() >= RELEASE_1_SHEETS
    assert (page.texts["b"][0], page.texts["small"][0]) == (f"{total / 10**9:.2f} billion", f"{total:,}")
    assert ("Total reserve in IDR", float(total), f"{total:,}") in sheets["Summary"]
    assert set(page.texts["li"]) <= {row[0] for row in sheets["Summary"]}
    assert page.links == [f"#{section_id}" for section_id in page.bars]
    assert page.bars["movement"][-1] == ("Closing", f"{total / 10**9:.2f} billion")
    assert sheets["Trend"][-1][:5:4] == (datetime(2025, 12, 31), float(total))


@pytest.mark.slow
def test_many_products_share_a_bar_and_one_product_gets_no_chart(project):
    products = {f"P{n}": {"kind": "endowment"} for n in range(15)} | {"USD": {"kind": "endowment", "currency": "USD"}}
    rows = [policy(name, product=name, sum_assured=(n + 1) * 10**8) for n, name in enumerate(products)]
    project.write(rows, config(products=products)).save().ok()
    bars = page_of(project).bars["reserves-by-product"]
    smallest = sum(Contract(row, {"kind": "endowment"}, BASIS, TODAY).booked() for row in rows[:4])
    assert [name for name, _ in bars] == [*(f"P{n}" for n in range(14, 3, -1)), "4 others"]
    assert bars[-1][1] == f"{smallest / 1e6:.2f} million"


@pytest.mark.parametrize(
    ("amount", "text"),
    [
        (0, "0.00"),
        (-0.004, "0.00"),
        (-0.01, "−0.01"),
        (-40_000, "−40,000.00"),
        (999_999_999, "+1.00 billion"),
        (2.5e12, "+2,500.00 billion"),
    ],
)
def test_a_change_is_labelled_in_a_unit_of_its_own(amount, text):
    assert Bar("", 0, amount, is_change=True).text == text


@pytest.mark.parametrize(
    ("amounts", "places"),
    [
        ((1000, 40, -20, 1020), [(0, 20), (20, 100), (60, 100), (0, 60)]),
        ((-1000, -40, 20, -1020), [(80, 100), (0, 80), (0, 40), (40, 100)]),
        ((50, -100, 75, 25), [(50, 100), (0, 100), (0, 75), (50, 75)]),
        ((0, 0, 0, 0), [(0, 0)] * 4),
    ],
)
def test_each_step_of_the_waterfall_starts_where_the_last_ended(amounts, places):
    steps = pl.DataFrame({"step": ["opening", "a", "b", "closing"], "amount": amounts})
    (chart,) = Waterfall("step", "amount").draw(steps, lambda column: Format.WORD)
    assert [tuple(map(chart.place, bar.ends)) for bar in chart.bars] == places


@pytest.mark.slow
def test_the_workbook_gives_a_total_of_more_than_15_digits_exactly(project):
    rows = [policy(f"P{n}", sum_assured="600000000000.07") for n in range(101)]
    project.write([*rows, policy("W", product="WL", term=None)]).save().ok()
    sheets = sheets_of(project)
    *_, (remark, *_), header, totals = sheets["Totals"]
    assert "15 digits" in remark and dict(zip(header, totals, strict=True))["sum_assured_exact"] == "60600100000007.07"
    assert not any(sheets["Control counts"][2])


@pytest.mark.slow
def test_the_report_says_what_was_doubted_how_files_were_read_and_who_signed(project):
    table = "Usia;qx;catatan\n" + "".join(f"{age};0,{age:03};a\n" for age in range(20, 100))
    adjust = [{"when": {"sex": "F"}, "scale": {"mortality_multiplier": 2}}]
    project.write(settings=config({"mortality": "t.csv"}, adjust=adjust))
    (project.folder / "t.csv").write_text(table)
    project.save().ok()
    project.command("sign", TODAY, "--by", "The actuary").ok()
    page, sheets = page_of(project), sheets_of(project)
    ((digest,),) = project.sql("SELECT digest FROM runs")
    assert digest in page.texts["span"] and ("Digest", digest) in sheets["Run"]
    assert "signed by The actuary" in page.texts["p"][0] and "signed by The actuary" in sheets["Run"][1][0]
    assert page.texts["b"][-1] == "1" and sheets["Data faults"][4][:2] == ("warning", "adjust.1")
    (reading,) = (row for row in sheets["How files were read"] if row[0] == "t.csv")
    assert "semicolon" in reading[1] and reading[2:] == ('"Usia" as age, qx', "catatan")
    assert any("closed with q = 1 at age 100" in row[0] for row in sheets["Notices"][4:])


@pytest.mark.slow
def test_a_kept_column_groups_the_reserves_and_the_movement_and_a_changed_basis_is_shown(project, monkeypatch):
    rows = [policy("A", share="Retail"), policy("B", share="Retail", issue_age=50), policy("C", share=None)]
    project.write(rows, config(keep=["share"])).save("--date", "2025-11-30").ok()
    project.write(rows, config({"interest": 0.04}, keep=["share"])).save().ok()
    sheets = sheets_of(project, None, "--by", "share", "--split")
    old, new = (
        [Contract(row, {"kind": "endowment"}, BASIS | {"interest": rate}, TODAY).booked() for row in rows]
        for rate in (0.05, 0.04)
    )
    reserves = {row[1]: row[4] for row in sheets["Reserves by group"][4:]}
    assert reserves == pytest.approx({"Retail": new[0] + new[1], "(blank)": new[2]}, abs=0.011)
    steps = {row[1:3]: row[4] for row in sheets["Movement by group"][4:]}
    assert steps["(blank)", "basis_interest"] == pytest.approx(new[2] - old[2], abs=0.011)
    assert sheets["Changed assumptions"][4:] == [("basis b", "interest", "0.05", "0.04")]
    assert [name for name, _ in page_of(project, None, "--by", "share").bars["reserves-by-group"]] == [*reserves]
    monkeypatch.setattr("pipeline.reports.reserve_sections.MOST_GROUPS", 1)
    for column, words in (("shares", 'Did you mean "share"'), ("share", "has 2 values")):
        refused = project.command("report", project.folder / "no.html", "--by", column)
        assert refused.status == 1 and words in refused.err


@pytest.mark.slow
def test_the_report_says_what_each_scenario_changes(project):
    scenarios = {"low": {"interest_shift": -0.01}, "same": {"interest": 0.05}}
    project.write(settings=config(scenarios=scenarios)).save().ok()
    assert sheets_of(project)["Scenarios"][4:] == [
        ("low", "interest_shift: -0.01", "b: interest from 5% to 4%"),
        ("same", "interest: 0.05", "None"),
    ]
    project.save("--scenario", "low").ok()
    assert sheets_of(project)["Scenarios"][4:] == [("low", "interest_shift: -0.01")]


@pytest.mark.slow
def test_gross_ceded_net_and_converted_reserves(project):
    treaty = {"kind": "coinsurance", "share": 0.25}
    products = {"END": {"kind": "endowment", "reinsurance": treaty}, "US": {"kind": "endowment", "currency": "USD"}}
    rows = [policy(line="a"), policy("B", product="US", sum_assured=10_000, line="a")]
    exchange = {"into": "USD", "rates": {"IDR": 0.0000625}}
    project.write(rows, config(products=products, exchange=exchange, keep=["line"])).save().ok()
    rupiah, dollars = (Contract(row, {"kind": "endowment"}, BASIS, TODAY).booked() for row in rows)
    page, sheets = page_of(project), sheets_of(project, None, "--by", "line")
    expected = [(rupiah, rupiah / 4, rupiah * 3 / 4), (dollars, 0, dollars)]
    for name in ("Totals", "Reinsurance", "Reserves by group"):
        assert sheets[name][3][-3:] == ("reserve", "ceded_reserve", "net_reserve")
        assert [row[-3:] for row in sheets[name][4:]] == [pytest.approx(row, abs=0.011) for row in expected]
    gross, ceded = rupiah / 16_000 + dollars, rupiah / 4 / 16_000
    in_dollars = pytest.approx([gross, ceded, gross - ceded], abs=0.016)
    assert sheets["Converted total"][-1][0] == "Total" and list(sheets["Converted total"][-1][3:]) == in_dollars
    assert page.texts["span"][1:4] == [f"{kind} reserve in USD" for kind in ("Total", "Ceded", "Net")]
    assert [float(text.replace(",", "")) for text in page.texts["b"][:3]] == in_dollars
    ((net,),) = project.sql("SELECT sum(converted_net_reserve) FROM summary")
    assert page.texts["b"][2] == f"{net:,}" and f"Net reserve in USD: {net:,}" in project.save().out
    ((of_both_currencies,),) = project.sql("SELECT sum(reserve) FROM summary")
    assert "0.0000625" in page.texts["td"] and f"{of_both_currencies:,}" not in page.texts["td"]


@pytest.mark.slow
def test_a_monthly_basis_and_the_negative_reserves_that_its_floor_hides(project):
    basis = {"method": "gross_premium", "step": "month"}
    row = policy(gross_premium=12_000_000, premium_frequency=12, policy_count=3)
    short = [policy(name, term=None, term_months=6, issue_date=TODAY, gross_premium=1) for name in "BC"]
    project.write([row], config(basis)).save().ok()
    ((unfloored,),) = project.sql("SELECT reserve FROM summary")
    project.write([row], config(basis | {"floor_at_zero": True})).save().ok()
    sheets = sheets_of(project)
    assert sheets["Low reserves"][4:] == [
        ("IDR", "negative", 3, -float(unfloored), 0, 0),
        ("IDR", "below surrender value", 0, 0, 0, 0),
    ]
    months = sheets["Monthly cash flows"][4:]
    assert len(months) == 36 and months[0][1:3] == (datetime(2026, 1, 31), pytest.approx(3_000_000, rel=0.001))
    assert sum(month[2] for month in months[:12]) == pytest.approx(sheets["Cash flows"][4][2], abs=0.1)
    assert "floors: zero" in sheets["Bases"][4][1]
    project.write([row, *short], config(basis)).save().ok()
    assert [line[4] for line in sheets_of(project)["Reserve curves"][4:]] == list(range(21))


def test_a_run_that_valued_nothing_has_a_report(project):
    project.write([policy(status="lapsed")], config(exchange={"into": "IDR"})).save().ok()
    assert "Excluded: lapsed" in page_of(project).texts["td"] and sheets_of(project)["Control counts"][-1][1] == 1


def test_the_run_off_is_the_expected_reserve_of_survivors_and_of_stipends_still_owed(project):
    row, product = (
        policy(issue_date=TODAY.replace(year=2020), issue_age=60),
        {"kind": "endowment", "guaranteed": {17: 0.4}},
    )
    project.write([row], config(products={"END": product})).save().ok()
    found = [line[3] for line in sheets_of(project)["Run-off"][4:]]
    own = Contract(row, product, BASIS, TODAY)
    later = [
        own.survival(5, t) * own.reserve(t) + (1 - own.survival(5, t)) * own.guaranteed_value(t) for t in range(6, 21)
    ]
    assert found == pytest.approx([own.booked(), *later], abs=0.011)


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [1, 1_000])
def test_the_run_off_floors_each_policy_whatever_the_batches(project, batch_size):
    rows = [policy(str(premium), issue_date=TODAY.replace(year=2020), gross_premium=premium) for premium in (1e5, 9e6)]
    basis, term = {"method": "gross_premium", "floors": ["zero"]}, {"kind": "term"}
    project.write(rows, config(basis, {"END": term}, batch_size=batch_size)).save().ok()
    cheap, dear = (Contract(row, term, BASIS | basis, TODAY) for row in rows)
    assert dear.reserve(6) < -cheap.reserve(6) < 0
    expected = [cheap.survival(5, t) * cheap.reserve(t) for t in range(6, 21)]
    assert [line[3] for line in sheets_of(project)["Run-off"][5:]] == pytest.approx(expected, abs=0.006)


def test_the_run_off_floors_a_single_premium_only_while_the_insured_lives(project):
    row = policy(issue_date=TODAY.replace(year=2020), premium_term=1, gross_premium=9e7, status="died")
    product = {"kind": "term", "guaranteed": {8: 0.1}}
    rows, products = [row, row | {"policy_id": "B", "product": "LIVE", "status": ""}], {"END": product}
    project.write(rows, config({"floors": ["unearned_premium"]}, products | {"LIVE": {"kind": "term"}})).save().ok()
    found = {line[1:3]: line[3] for line in sheets_of(project)["Run-off"][4:]}
    assert [found["END", year] for year in range(4)] == pytest.approx([1e7 / 1.05**n for n in (3, 2, 1, 0)], abs=0.011)
    assert found["LIVE", 5] == pytest.approx(4.5e7 * Contract(row, product, BASIS, TODAY).survival(5, 10), abs=0.011)


@pytest.mark.slow
def test_users_text_stays_text(project):
    name = "</script><img src=x><a href='//x'>"
    rows = [policy(product=name), policy("<u>", product="=1+1"), policy("<del>", product=name, sex="=2+2")]
    products = {name: {"kind": "term"}, "=1+1": {"kind": "term", "currency": "<em>"}}
    project.write(rows, config(products=products, max_rejects=1, scenarios={"<s>": {"interest": 0.04}})).save().ok()
    for out in ("r.html", "r.xlsx"):
        project.command("report", project.folder / out).ok()
    page = Page(project.folder / "r.html")
    assert not page.tags & {"img", "del", "u", "em", "s"} and name in page.texts["td"]
    assert "&lt;img" in json.dumps(page.figures) and "<" not in json.dumps(page.figures)
    cells = [cell for sheet in openpyxl.load_workbook(project.folder / "r.xlsx") for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and not any(
        cell.data_type == "f" or cell.hyperlink for cell in cells
    )
