"""One list of sections, as text, as a page and as a workbook."""

import json
import re
from dataclasses import replace
from datetime import UTC, date, datetime
from decimal import Decimal

import openpyxl
import polars as pl
import pytest

from pipeline.reports.charts import Columns, Lines
from pipeline.reports.first_page import all_answers
from pipeline.reports.formats import Format
from pipeline.reports.section import Answer, Headline, Report, Section, percentages, words
from pipeline.reports.terminal import table
from pipeline.reports.writing import write_report
from pipeline.runtime.language import written_in
from schemas.errors import CadanganError, Finding
from schemas.results.manifest import RunRecord

RECORD = RunRecord.model_construct(run_id="R1", valuation_date=date(2025, 12, 31), completed_at=datetime.now(UTC))
YEARS = pl.DataFrame({"currency": "IDR", "year": [2026, 2027], "reserve": [6e9, 9e9], "claims": [1e9, -2e9]})


def report_of(*sections, headlines=()):
    answers = [Answer("Why?", ["Because."])]
    return Report(RECORD, "A title", None, "It is not signed.", headlines, sections, answers, ["Look."], [])


def written(report, path):
    write_report(report, path)
    if path.suffix == ".xlsx":
        return openpyxl.load_workbook(path)
    return path.read_text(encoding="utf-8").split("</main>")[0]


def figures(page):
    return [json.loads(text) for text in re.findall('"application/json">(.*?)</script>', page)]


def test_a_columns_format_goes_by_its_section_and_never_by_its_name(tmp_path):
    rows = pl.DataFrame({"step": ["new_business"], "margin": [0.125], "year": [2026]})
    stated = Section("a", "A", "", rows, formats=words("step") | percentages("margin") | {"year": Format.WHOLE})
    report = report_of(stated, Section("b", "B", "", rows.with_columns(margin=1234.5)))
    cells = re.findall("<td[^>]*>(.*?)<", written(report, tmp_path / "r.html"))
    assert cells == ["New business", "12.50%", "2026", "new_business", "1,234.50", "2,026"]
    text = written(report, tmp_path / "r.txt")
    assert "new_business  12.50%  2026\n" in text and "new_business  1,234.50  2,026\n" in text
    sheets = written(report, tmp_path / "r.xlsx")
    assert [(cell.value, cell.number_format) for cell in sheets["A"][5][1:]] == [(0.125, "0.00%"), (2026, "0")]
    assert sheets["B"]["B5"].number_format == "#,##0.00"


def test_a_chart_goes_with_its_section_whatever_the_title(tmp_path):
    lines = Section("a", "Anything", "", YEARS, chart=Lines("year", ["reserve", "claims"], caption="Amounts"))
    stacked = Section("b", "Else", "", YEARS, chart=Columns("year", ["claims"]))
    page = written(report_of(lines, Section("c", "Run-off", "", YEARS), stacked), tmp_path / "r.html")
    drawn = [[(trace["type"], trace["name"], trace["y"]) for trace in figure["data"]] for figure in figures(page)]
    assert drawn == [[("scatter", "Reserve", [6, 9]), ("scatter", "Claims", [1, -2])], [("bar", "", [1000, -2000])]]
    assert re.findall("<figcaption>(.*?)<", page) == ["Amounts, IDR billion", "IDR million"]


def test_each_form_has_the_first_page_with_billions_rounded_beside_their_cents(tmp_path):
    headlines = [Headline("Large", Decimal("-12345678901234567.89")), Headline("Small", Decimal("999000000.10"))]
    report = report_of(headlines=headlines)
    with written_in("id"):
        page, text, book = (written(report, tmp_path / f"r.{form}") for form in ("html", "txt", "xlsx"))
    rounded, exact = "-12.345.678,90 miliar", "-12.345.678.901.234.567,89"
    assert f"<b>{rounded}</b><small>{exact}</small>" in page and "<b>999.000.000,10</b>" in page
    assert f"Large: {rounded} ({exact})\nSmall: 999.000.000,10\n" in text
    rows = {row[0].value: row for row in book["Ringkasan"]}
    assert (rows["Large"][1].number_format, rows["Large"][2].value) == ('#,##0.00,,, "miliar"', exact)
    assert (rows["Small"][1].value, rows["Small"][2].value) == (999_000_000.1, None)
    for sentence in ("Because.", "Look.", "It is not signed."):
        assert sentence in page and sentence in text and sentence in rows


def test_one_warning_about_several_files_does_not_crowd_out_the_others():
    warnings = [Finding("rule", reason, "key", severity="warning") for reason in "aaabcdd"]
    report = replace(report_of(), record=RECORD.model_copy(update={"warnings": warnings}), alerts=[])
    told = ["Warning (×3): key: a", "Warning: key: b", "Warning: key: c", "The section Data faults has 2 more."]
    assert all_answers(report)[-1].alerts == told


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        (pl.DataFrame({"n": pl.int_range(1_048_573, eager=True)}), 'The sheet "Big" needs 1,048,577 rows'),
        (pl.DataFrame({"text": ["", "x" * 32_768]}), 'Cell A6 of the sheet "Big" needs 32,768 characters'),
        (pl.DataFrame({"text": ["\U0001f600" * 16_384]}), "needs 32,768 characters, and Excel holds at most 32,767"),
    ],
)
def test_what_excel_cannot_hold_is_refused_and_the_old_file_stays(rows, reason, tmp_path):
    fitting = Section("big", "Big", "", pl.DataFrame({"text": ["x" * 32_767]}))
    written(report_of(fitting), path := tmp_path / "r.xlsx")
    with pytest.raises(CadanganError, match=f"{reason}.*Write the report as .html"):
        write_report(report_of(replace(fitting, table=rows)), path)
    assert len(openpyxl.load_workbook(path)["Big"]["A5"].value) == 32_767 and [*tmp_path.iterdir()] == [path]


@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([1234.5, 0.0, -0.0, 5.5, 0.00123], ["1,234.50", "0.00", "0.00", "5.50", "0.00123"]),
        ([Decimal("12.30"), 0.0], ["12.30", "0.00"]),
        ([0.05, 1.0], ["0.05", "1"]),
        ([2025, 3], ["2025", "3"]),
        ([12_025, 3_000], ["12,025", "3,000"]),
    ],
)
def test_a_round_number_has_its_cents_beside_money_and_a_small_one_keeps_its_digits(values, shown):
    assert table(["x"], zip(values)).split()[2:] == shown
