"""The HTML report in Chromium, with 30 products and two currencies: on a desktop, on a phone and on paper."""

import html
import json
import os
import re
import shutil
import subprocess

import pypdf
import pytest
from helpers import TODAY, config, policy

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync", "--no-pdf-header-footer"),
    *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
]
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not BROWSER and not os.environ.get("CI"), reason="needs Chromium or Chrome on the PATH"),
]

# Runs at the end of the report, and tells what a reader would see with every table unfolded.
MEASURE = """<script>
const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const box = (element) => element.getBoundingClientRect();
const meet = (a, b) => a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 1 && b.top < a.bottom - 1;
const covered = (figure) => {
  const labels = all("svg text, .bars span, .legend span, figcaption", figure);
  return labels.filter((a) => labels.some((b) => a !== b && meet(box(a), box(b))));
};
const measure = () => ({
  drawn: all(".chart").map((chart) => all("svg .trace", chart).length > 0),
  cut: all("html, .table, .chart, .card, .bars").filter((part) => part.scrollWidth > part.clientWidth + 1)
    .map((part) => part.textContent.slice(0, 80)),
  covered: all("figure").flatMap(covered).map((label) => label.textContent),
  colours: [...new Set(all(".bars .rise, .bars .fall").map(
    (bar) => bar.parentNode.nextElementSibling.textContent[0] + getComputedStyle(bar).backgroundColor))],
  width: innerWidth,
});
for (const details of all("details")) details.open = true;
parent.postMessage(measure(), "*");
</script>"""
SCREENS = """<!doctype html><pre></pre>
<script>onmessage = (event) => document.querySelector("pre").append(JSON.stringify(event.data) + "\\n")</script>
<iframe src="measured.html" width="1280" height="800"></iframe><iframe src="measured.html" width="375"></iframe>"""


def browse(page, *flags):
    assert BROWSER, "CI must have Chromium on the PATH"
    command = [BROWSER, *FLAGS, f"--user-data-dir={page.with_suffix('.profile')}", *flags, page.as_uri()]
    return subprocess.run(command, capture_output=True, text=True, check=True, timeout=200).stdout


def printed_sheets(page):
    browse(page, f"--print-to-pdf={page.with_suffix('.pdf')}")
    return [sheet.extract_text() for sheet in pypdf.PdfReader(page.with_suffix(".pdf")).pages]


def test_nothing_is_cut_off_covered_or_left_out(project):
    names = [f"DWIGUNA_SYARIAH_SERI_{n}" if n % 2 else f"Proteksi Keluarga Sejahtera Plus {n}" for n in range(30)]
    names[0] = "Staff_benefit"
    products = {
        name: {"kind": "term" if n % 3 else "endowment", "currency": "USD" if n > 27 else "IDR"}
        for n, name in enumerate(names)
    }
    rows = [
        policy(f"P{n}", product=name, term=7 + n % 4, sum_assured=(n + 1) * (3_001 if n > 27 else 700_000_000_001))
        for n, name in enumerate(names)
    ]
    vasicek = {"model": "vasicek", "history": "bi-rate"}
    scenarios = {"up": {"interest_shift": 0.01}, "down": {"interest_shift": -0.01}, "model": {"interest": vasicek}}
    products[names[3]]["reinsurance"] = {"kind": "coinsurance", "share": 0.5}
    settings = config(products=products, scenarios=scenarios, exchange={"into": "IDR", "rates": {"USD": 16_250}})
    project.write(rows[1:], settings).save("--date", TODAY.replace(month=11, day=30)).ok()
    project.write(rows[:-1], settings).save().ok()
    report = project.folder / "report.html"
    project.command("report", report).ok()
    page = report.read_text(encoding="utf-8")

    (project.folder / "measured.html").write_text(page + MEASURE, encoding="utf-8")
    (project.folder / "screens.html").write_text(SCREENS)
    shown = browse(project.folder / "screens.html", "--dump-dom", "--virtual-time-budget=5000")
    screens = [json.loads(html.unescape(line)) for line in re.search("<pre>(.*?)</pre>", shown, re.S)[1].splitlines()]
    assert sorted(screen["width"] for screen in screens) == [375, 1280]
    for screen in screens:
        assert (
            screen["drawn"] == [True] * page.count('class="chart"') != [] and screen["cut"] == screen["covered"] == []
        )
        assert sorted(colour[0] for colour in screen["colours"]) == ["+", "−"]
        assert len({colour[1:] for colour in screen["colours"]}) == 2

    ((random_id, digest),) = project.sql(f"SELECT run_id, digest FROM runs WHERE valuation_date = '{TODAY}'")
    run_id, axis = f"{random_id[:-6]}ffd712", "Years off the"
    report.write_text(page.replace(random_id, run_id).replace("Years from the", axis), encoding="utf-8")
    sheets = printed_sheets(report)
    questions = ("How much?", "How did it move?", "Why?", "Is anything wrong?", "Rejected")
    assert [question for question in questions if question not in sheets[0]] == []
    printed = "".join("".join(sheets).split())
    cells = re.findall('<td class="(?:number|hash)"[^>]*>([^<]+)', page)
    assert len(cells) > 1_000 and [cell for cell in [*cells, digest] if cell not in printed] == []
    assert printed.count("Yearsoffthevaluationdate") == 4 and all(run_id in sheet for sheet in sheets)

    # A font may draw "ff" or "fi" as one sign. An id or a name that is copied with that sign matches nothing.
    assert re.findall("[\ufb00-\ufb06]", printed) == [] and names[0] in printed
    assert printed.count(run_id) > len(sheets)  # In the heading, and at the foot of each sheet.
