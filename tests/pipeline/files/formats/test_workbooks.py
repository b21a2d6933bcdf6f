"""A workbook gives what its user sees, whichever program wrote it."""

import io
import re
import zipfile
from datetime import date
from xml.dom import minidom

import openpyxl
import pytest
import xlsxwriter
import xlwt
from helpers import POLICY, config, policy
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import CLEAN, FORMS, ROWS, needs_libreoffice, policies, read, recalculated, refusal, rewritten, xls, xlsx

from pipeline.assumptions.interest.interest_rates import read_history
from pipeline.files.formats import sheet_xml
from pipeline.files.formats.source import cell_text
from schemas.configuration.reading import InputOptions

SHEETS = "xl/worksheets/"
HEAD = [*POLICY, "premium_term"]


def line(name, last=None):
    return [*policy(name, issue_date="2020-03-25").values(), last]


def written(rows, finish=lambda sheet: None, **options):
    """By XlsxWriter, which shares its strings, and stores 0 for a formula unless it is told the result."""
    with xlsxwriter.Workbook(out := io.BytesIO(), options | {"default_date_format": "dd/mm/yyyy"}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        finish(sheet)
    return out.getvalue()


def prefixed(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace('xmlns="', 'xmlns:x="')


def strict(xml):
    xml = xml.replace("schemas.openxmlformats.org/spreadsheetml/2006", "purl.oclc.org/ooxml/spreadsheetml")
    xml = re.sub(r'( s="\d+")><v>43915<', r'\1 t="d"><v>2020-03-25T00:00:00<', xml)
    return xml.replace("schemas.openxmlformats.org/officeDocument/2006", "purl.oclc.org/ooxml/officeDocument")


PLAIN = written([list(POLICY), *(list(row.values()) for row in ROWS)])
WRITINGS = {
    "shared strings": PLAIN,
    "strict": rewritten(PLAIN, strict),
    "prefixed": rewritten(rewritten(PLAIN, prefixed, SHEETS), prefixed, "xl/shared"),
    "indented": rewritten(PLAIN, lambda xml: minidom.parseString(xml).toprettyxml()),
    "no places": rewritten(PLAIN, lambda xml: re.sub(r' r="\w+"', "", xml), SHEETS),
    "other order and quotes": rewritten(PLAIN, lambda xml: re.sub(r'r="(\w+)"( t="s")?', r"\2 r='\1'", xml), SHEETS),
    "UTF-16": rewritten(PLAIN, lambda xml: xml.replace("UTF-8", "UTF-16").encode("utf-16"), SHEETS),
    "runs and asides": rewritten(
        PLAIN,
        lambda xml: xml.replace(
            "<t>Bé 2</t>", "<r><t>B&#233;</t></r><!-- <si> --><r><t><![CDATA[ 2]]></t></r><rPh><t>x</t></rPh>"
        ),
    ),
    "1904": written(
        [list(POLICY), list(ROWS[0].values()), list((ROWS[1] | {"issue_date": 43558 - 1462}).values())], date_1904=True
    ),
}


@pytest.mark.parametrize("form", WRITINGS)
def test_every_way_to_write_the_xml_gives_the_same_policies(project, form):
    assert policies(project.write(WRITINGS[form])) == ROWS


TEXTS = st.text("a<>&'\" é/=", min_size=1, max_size=6).filter(lambda text: text[0] != "=")
CELLS = st.one_of(st.none(), st.booleans(), st.integers(-(10**14), 10**14), TEXTS, st.sampled_from([0.1, -2.5]))


@settings(max_examples=25)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=5), st.integers(1, 400))
def test_cells_are_those_that_openpyxl_reads_wherever_a_block_ends(rows, size):
    content = written(rows)
    expected = [
        (cell.row, cell.column - 1, cell_text(cell.value))
        for row in openpyxl.load_workbook(io.BytesIO(content)).active.rows
        for cell in row
        if cell.value is not None
    ]
    archive = zipfile.ZipFile(io.BytesIO(content))
    shared = archive.read("xl/sharedStrings.xml") if "xl/sharedStrings.xml" in archive.namelist() else b"<sst/>"
    strings = sheet_xml.shared_strings(io.BytesIO(shared), size)
    blocks = sheet_xml.cell_blocks(archive.open(SHEETS + "sheet1.xml"), size, strings, [], "1900")
    assert [cell[:3] for block in blocks for cell in block.rows()] == expected


FORMULA = [HEAD, line("A", "=2+3")]
UNCALCULATED = {
    "no result": xlsx(Data=FORMULA),
    "stored as 0": written(FORMULA),
    "prefixed": rewritten(xlsx(Data=FORMULA), prefixed, SHEETS),
    "empty text": written(FORMULA, lambda sheet: sheet.write_formula("H2", '=IF(F2>5,5,"")', value="")),
    "empty text, unflagged": rewritten(
        written(FORMULA),
        lambda xml: xml.replace(' fullCalcOnLoad="1"', "").replace("><f>2+3</f><v>0", ' t="str"><f>2+3</f><v>'),
    ),
    "xls": xls([HEAD, line("A", xlwt.Formula("2+3"))]),
}


@pytest.mark.parametrize("form", UNCALCULATED)
def test_a_formula_that_was_never_calculated_is_a_fault(project, form):
    _, rows, reason = refusal(project.write(UNCALCULATED[form]))
    assert rows == [2] and "never calculated" in reason


def test_an_uncalculated_rate_refuses_a_table(project):
    project.write(settings=config({"mortality": "q.xlsx"}))
    rates = [[age, "=0.01*1" if age == 40 else 0.01 + age / 200] for age in range(111)]
    (project.folder / "q.xlsx").write_bytes(written([["age", "qx"], *rates]))
    assert refusal(project)[1] == [42]


@pytest.mark.slow
@needs_libreoffice
def test_formulas_are_read_once_a_spreadsheet_has_calculated_them(project, tmp_path):
    rows = [[*HEAD, "gross_premium", "status"], [*line("A", "=2+3"), "=F2-F2", '=IF(F2>5,"","lapsed")']]
    (source := tmp_path / "book.xlsx").write_bytes(xlsx(Data=rows))
    for kind in ("xlsx", "xls"):
        found, manifest = read(project.write(recalculated([source], kind)[0].read_bytes()))
        assert found.select("premium_term", "gross_premium").row(0) == (5, 0) and not manifest.all_findings


def test_formulas_that_cannot_be_trusted_but_reject_nothing_are_warned_of(project):
    def finish(sheet):
        sheet.write_formula("H2", "=2+3", value=5)
        sheet.write_formula("H3", '=""', value="")

    content = written([[*HEAD, "branch", "unused"], [*line("A"), "=A1", "=A1"], line("B")], finish)
    content = rewritten(content, lambda xml: xml.replace('r="H3"', 'r="H3" t="str"'))
    found, manifest = read(project.write(content, config(keep=["branch"])))
    assert found["premium_term"].to_list() == [5, 20]
    assert [(x.rule, x.field, x.places[0].row) for x in manifest.warnings] == [
        ("uncalculated_formula", None, 2),
        ("uncalculated_formula", "branch", 2),
    ]


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_merged_ranges_are_filled_but_titles_and_spacing_are_not(project, kind):
    cells = {(0, 0, 0, 9): "Extract", (1, 2, 8, 9): "status", (4, 6, 8, 9): "lapsed", (3, 3, 5, 6): 10}
    cells |= {(1, 2, column, column): name for column, name in enumerate([*HEAD[:6], "premium_term", "sum_assured"])}
    for row, name in enumerate("ABCDE", 3):
        own = {column: x for column, x in enumerate([*line(name)[:6], None, 1_000]) if x and (row, column) != (3, 5)}
        cells |= {(row, row, column, column): x for column, x in own.items()}
    book = xlwt.Workbook() if kind == "xls" else openpyxl.Workbook()
    sheet = book.add_sheet("Data") if kind == "xls" else book.active
    for (top, bottom, left, right), content in cells.items():
        if kind == "xls":
            sheet.write_merge(top, bottom, left, right, content)
        else:
            sheet.cell(top + 1, left + 1, content)
            sheet.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(out := io.BytesIO())
    found, manifest = read(project.write(out.getvalue()))
    assert found.select("policy_id", "term", "premium_term").rows() == [("A", 10, 10), ("E", 20, 20)]
    assert manifest.excluded == 3 and not manifest.all_findings


def test_an_xls_of_1904_counts_its_days_from_then(project):
    book = xlwt.Workbook()
    book.dates_1904, sheet = True, book.add_sheet("Data")
    for row, cells in enumerate(
        [list(POLICY), policy(issue_date=(date(2020, 3, 25) - date(1904, 1, 1)).days).values()]
    ):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(out := io.BytesIO())
    assert policies(project.write(out.getvalue())) == [POLICY]


def test_a_history_counts_its_days_from_its_own_workbooks_epoch(tmp_path):
    days = [date(2020, month, 1) for month in range(1, 13)]
    rows = [["date", "rate"], *([(day - date(1904, 1, 1)).days, 0.05] for day in days)]
    (tmp_path / "rates.xlsx").write_bytes(written(rows, date_1904=True))
    assert read_history("rates.xlsx", tmp_path, InputOptions()).frame["date"].to_list() == days


@pytest.mark.slow
def test_a_sheet_that_is_filled_to_its_last_row_is_warned_of(project):
    for last, rules in ((1_048_575, ["full_sheet"]), (1_048_574, [])):
        content = written([HEAD, line("A")], lambda sheet, last=last: sheet.write_row(last, 0, line("B")))
        assert [found.rule for found in read(project.write(content))[1].warnings] == rules


def test_digits_that_excel_has_cut_are_warned_of(project):
    def warned(content):
        return [found.field for found in read(project.write(content))[1].warnings]

    assert warned([policy("3.17123E+15", sum_assured="1.23457E+11")]) == ["policy_id", "sum_assured"]
    assert warned(written([HEAD, line(3171234567890120)])) == ["policy_id"]
    assert warned(written([HEAD, line("3171234567890120"), line(317123456789012)])) == []
    assert warned([policy("12E4", sum_assured="1.5E+11")]) == []


def test_only_a_proven_cause_is_named(project):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("policies.csv", CLEAN)
    assert "zip archive, but no xlsx" in refusal(project.write(out.getvalue()))[2]
    assert "cut short" in refusal(project.write(FORMS["xlsx"][:-200]))[2]
    assert "cannot be read as one" in refusal(project.write(rewritten(PLAIN, lambda xml: xml[:-300], SHEETS)))[2]
