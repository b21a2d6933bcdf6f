"""The HTML report and its workbook."""

import json
import re
from datetime import datetime
from html.parser import HTMLParser

import openpyxl
import pytest
from helpers import BASIS, TODAY, config, policy
from oracle import Contract


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts, self.figures, self._open = set(), [], {}, [], None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [text for name, text in attributes if name in ("src", "href")]
        self._open = "figure" if ("type", "application/json") in attributes else tag

    def handle_data(self, data):
        if data.strip():
            self.texts.setdefault(self._open, []).append(data)
            self.figures += [json.loads(data)] if self._open == "figure" else []


def test_both_reports_hold_every_section_with_the_runs_figures(example, tmp_path):
    for name in ("r.html", "r.xlsx"):
        example.command("report", tmp_path / name).ok()
    page, sheets = Page(tmp_path / "r.html"), openpyxl.load_workbook(tmp_path / "r.xlsx")
    (total,) = example.sql("SELECT sum(reserve) FROM summary")[0]
    assert page.texts["h2"] == sheets.sheetnames and len(sheets.sheetnames) == 17
    assert f"{total:,}" in page.texts["b"] and len(page.figures) == 9
    assert all(link.startswith("#") for link in page.links)
    (waterfall,) = (trace for figure in page.figures for trace in figure["data"] if trace["type"] == "waterfall")
    assert sum(waterfall["y"][:-1]) == pytest.approx(waterfall["y"][-1]) == pytest.approx(float(total) / 1e9)
    assert list(sheets["Trend"].values)[-1][::4] == (datetime(2025, 12, 31), float(total))


def test_the_run_off_is_the_expected_reserve_of_survivors_and_of_stipends_still_owed(project):
    row, product = (
        policy(issue_date=TODAY.replace(year=2020), issue_age=60),
        {"kind": "endowment", "guaranteed": {17: 0.4}},
    )
    project.write([row], config(products={"END": product})).run().ok()
    project.command("report", project.folder / "r.xlsx").ok()
    found = [line[3] for line in list(openpyxl.load_workbook(project.folder / "r.xlsx")["Run-off"].values)[4:]]
    own = Contract(row, product, BASIS, TODAY)
    later = [
        own.survival(5, t) * own.reserve(t) + (1 - own.survival(5, t)) * own.guaranteed_value(t) for t in range(6, 21)
    ]
    assert found == pytest.approx([own.booked(), *later], abs=0.011)


def test_users_text_stays_text(project):
    name = "</script><img src=x><a href='//x'>"
    rows = [policy(product=name), policy("<u>", product="=1+1"), policy("<i>", product=name, sex="=2+2")]
    products = {name: {"kind": "term"}, "=1+1": {"kind": "term", "currency": "<em>"}}
    project.write(rows, config(products=products, max_rejects=1, scenarios={"<s>": {"interest": 0.04}})).run().ok()
    for out in ("r.html", "r.xlsx"):
        project.command("report", project.folder / out).ok()
    page = Page(project.folder / "r.html")
    assert not page.tags & {"img", "i", "u", "em", "s"} and name in page.texts["td"]
    assert set(re.findall(r"<(\w+)", json.dumps(page.figures))) <= {"b", "br"}
    cells = [cell for sheet in openpyxl.load_workbook(project.folder / "r.xlsx") for row in sheet for cell in row]
    assert "=1+1" in [cell.value for cell in cells] and not any(
        cell.data_type == "f" or cell.hyperlink for cell in cells
    )
