"""Reports in Indonesian."""

import ast
import html
import re
from decimal import Decimal
from pathlib import Path
from string import Formatter

import openpyxl
import pytest
from helpers import config, policy

import pipeline
from pipeline.analysis.positions import STEPS
from pipeline.reports.first_page import MEANINGS
from pipeline.reports.formats import english_label
from pipeline.reports.writing import write_report
from pipeline.runs.kind import run_kind
from pipeline.runtime.language import figure, languages, say, written_in
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from schemas.results.view_columns import ALL_FLOWS, PROVISIONS

PHRASES = languages()["id"].phrases
TEXTS = {
    "title": "<h1>(.*?)<",
    "headline": '"card[^"]*"><span>(.*?)<',
    "section": "<h2>(.*?)<",
    "note": '<p class="note">(.*?)<',
    "column": '<th class="(?:number|word|text|hash)">(.*?)<',
    "entry": 'data-name="(?:Step|Langkah|Entry|Pos|Outcome|Hasil|Provision|Jenis cadangan)">(.*?)<',
}


def literals(node):
    if isinstance(node, ast.IfExp):
        return [*literals(node.body), *literals(node.orelse)]
    return [node.value] if isinstance(node, ast.Constant) else []


def phrases_in_the_source():
    """What is passed to `say`."""
    for path in Path(pipeline.__file__).parent.rglob("*.py"):
        source = path.read_text(encoding="utf-8")
        for node in ast.walk(ast.parse(source)) if "say(" in source else ():
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "say":
                yield from literals(node.args[0])


def test_every_phrase_has_a_translation_with_the_same_blanks():
    def blanks(phrase):
        return sorted((name, form) for _, name, form, _ in Formatter().parse(phrase) if name)

    labels = map(english_label, (*STEPS, *PROVISIONS, *ALL_FLOWS))
    assert {*phrases_in_the_source(), *labels, *MEANINGS.values()} - PHRASES.keys() == set()
    assert [english for english, translated in PHRASES.items() if blanks(english) != blanks(translated)] == []


def test_numbers_take_the_languages_marks_and_a_users_text_is_left_alone():
    with written_in("id"):
        assert figure(Decimal("-1234567890123456.78"), ",.2f") == "-1.234.567.890.123.456,78"
        assert figure(0.0525, ".2%") == "5,25%"
        assert say('By the column "{name}".', name="Total, 1.5 {x}") == 'Menurut kolom "Total, 1.5 {x}".'
    assert say("{count:,} others", count=1234) == "1,234 others"


def test_a_product_named_as_one_of_our_words_keeps_its_name(project):
    project.write([policy(product="Closing")], config(products={"Closing": {"kind": "endowment"}})).save().ok()
    project.command("report", out := project.folder / "r.xlsx", "--language", "id").ok()
    header, row = list(openpyxl.load_workbook(out)["Cadangan per produk"].values)[3:]
    assert (header[1], row[1]) == ("Produk", "Closing")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["valuation", "ifrs17", "study", "profit", "capital", "forecast"])
def test_a_report_in_indonesian_has_the_same_figures_and_no_english_label(company, kind, tmp_path):
    warehouse = Warehouse(company.warehouse)
    run = find_run(warehouse, "2025-12-31", kind)

    def page(language, *more):
        with written_in(language):
            report = run_kind(kind).report(warehouse, run)
            for name in ("r.html", *more):
                write_report(report, tmp_path / name)
        return (tmp_path / "r.html").read_text(encoding="utf-8").split("</main>")[0]

    english, indonesian = page("en"), page("id", "r.xlsx")
    assert '<html lang="id">' in indonesian
    ids = re.findall('<section id="(.*?)"', english)
    assert ids == re.findall('<section id="(.*?)"', indonesian) and len({*ids}) == len(ids) > 5
    for part, pattern in TEXTS.items():
        pairs = zip(re.findall(pattern, english), re.findall(pattern, indonesian), strict=True)
        same = {html.unescape(first) for first, second in pairs if first == second}
        assert {text for text in same if PHRASES.get(text) != text} == set(), part
    numbers = '<td class="number"[^>]*>(.*?)<'
    swapped = [cell.translate(str.maketrans(",.", ".,")) for cell in re.findall(numbers, english)]
    assert re.findall(numbers, indonesian) == swapped != []
    assert openpyxl.load_workbook(tmp_path / "r.xlsx", read_only=True).sheetnames == [
        "Ringkasan",
        *re.findall(TEXTS["section"], indonesian),
    ]
