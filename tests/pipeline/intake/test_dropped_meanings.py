"""A unit or a meaning in a cell, its format or its type is kept, or warned of with a remedy that works."""

import io
import struct
from datetime import date
from decimal import Decimal

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from helpers import config, csv_text, policy
from remedies import BYSTANDER, adjusted, assert_remedy_works, columns, outcome, row
from samples import CLEAN, ROWS, parquet, policies, read, refusal, xls, xlsx


def sheet(*rows):
    return [list(rows[0]), *(list(own.values()) for own in rows)]


def arrow(**own):
    table = pa.Table.from_pylist([row()])
    for name, column in own.items():
        table = table.set_column(table.column_names.index(name), name, column)
    pq.write_table(table, out := io.BytesIO())
    return out.getvalue()


RATED = {"when": {"EM": 50}, "set": {"mortality_multiplier": 1.5}}
DAYS = (date(2020, 3, 25) - date(1970, 1, 1)).days
CASES = {
    "a dash for a cession of 0": (
        [row(product="CEDED", ceded_sum="-")], {}, "dash", '"-" = 0',
        {"values": {"ceded_sum": {"-": 0}}}, [row(product="CEDED", ceded_sum=0)],
    ),
    "a dash for a blank": (
        [row(product="LOAN", premium_term=1, loan_rate="-")], {}, "dash", '"-" = ""',
        {"values": {"loan_rate": {"-": ""}}}, [row(product="LOAN", premium_term=1)],
    ),
    "a rating that nothing catches": (
        [row(EM=50), row(policy_id="B", EM=75), row(policy_id="C", EM=0)], {"adjust": [RATED]}, "unrated", "Add an",
        {"adjust": [RATED, {"when": {"EM": 75}, "set": {"mortality_multiplier": 1.75}}]},
        [row(mortality_multiplier=1.5), row(policy_id="B", mortality_multiplier=1.75), row(policy_id="C")],
    ),
    "an extra as the whole multiple": (
        [row(**{"Extra (%)": 50})], columns(mortality_multiplier="Extra (%)"), "other_unit", "as extra_mortality",
        columns(extra_mortality="Extra (%)"), [row(mortality_multiplier=1.5)],
    ),
    "millions in a format": (
        xlsx(S=sheet(row(sum_assured=(100, '#,##0" jt"')))), {}, "cell_format", "sum_assured = 1000000",
        adjusted(scale={"sum_assured": 1e6}), [row()],
    ),
    "months in a format": (
        xls(sheet(row(issue_date="2025-03-25", term=(18, '0" bulan"')))), {}, "cell_format", "name it as term_months",
        columns(term_months="term"), [row("term", issue_date="2025-03-25", term_months=18)],
    ),
    "dollars in a format": (
        xlsx(S=sheet(row(sum_assured=(10**8, '[$USD] #,##0')))), {}, "marked_currency", "currency",
        adjusted(set={"product": "US"}), [row(product="US")],
    ),
    "days from 1970": (
        parquet(pl.DataFrame([row("term", product="WL", issue_date=DAYS)])), {}, "other_epoch", "epoch = 1970",
        {"input": {"epoch": 1970}}, [row("term", product="WL")],
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_remedy_reaches_the_plain_figure(project, case):
    assert_remedy_works(project, *CASES[case])


def under(header, *amounts):
    return xlsx(S=sheet(*(row("sum_assured", policy_id=f"P{n}", **{header: x}) for n, x in enumerate(amounts))))


@pytest.mark.parametrize(
    ("header", "amounts"),
    [
        ("UP (juta)", [(10**8, "#,##0,,"), (10**8, '"Rp "0.0,," jt"'), (100, "#,##0"), (100, '0" jt"'), "100"]),
        ("SA (000)", [(10**8, "#,##0,_);(#,##0,)"), (10**5, '#,##0",-"')]),
    ],
    ids=range(2),
)
def test_a_cell_that_is_shown_in_its_headers_unit_is_not_multiplied_again(project, header, amounts):
    found, manifest = read(project.write(under(header, *amounts), config(**columns(sum_assured=header))))
    assert found["sum_assured"].to_list() == [10**8] * len(amounts) and not manifest.all_findings


@pytest.mark.parametrize("shown", ["#,##0,", '[>=1000000]0,," jt";0'], ids=range(2))
def test_a_cell_that_is_shortened_in_another_way_is_warned_of(project, shown):
    content, named = under("UP (juta)", (10**7, shown)), columns(sum_assured="UP (juta)")
    found, manifest = read(project.write(content, config(**named)))
    assert found["sum_assured"][0] == 10**13 and "scale = { sum_assured = 1e-06 }" in manifest.warnings[0].reason
    found, manifest = read(project.write(content, config(**named, adjust=[{"scale": {"sum_assured": 1e-06}}])))
    assert found["sum_assured"][0] == 10**7 and not manifest.all_findings


def test_ordinary_formats_raise_no_warning(project):
    formats = ['_("Rp"* #,##0_);_("Rp"* \\(#,##0\\);_("Rp"* "-"_);_(@_)', '#,##0,," jt"', "#,##0.00", "0.00E+00"]
    rows = [row(policy_id=f"P{n}", sum_assured=(10**8, x), term=(20, '0" th"')) for n, x in enumerate(formats)]
    assert outcome(project, xlsx(S=sheet(*rows)))[1] == []


@pytest.mark.parametrize(
    ("content", "rule"),
    [
        (arrow(policy_id=pa.array([2.0**60])), "digits_lost"),
        (arrow(policy_id=pa.array([2.0**25], pa.float32())), "digits_lost"),
        (xlsx(S=sheet(row(policy_id=12_345_678_901_234_500))), "digits_lost"),
        (xlsx(S=sheet(row(policy_id=(12, '"POL-"00000')))), "cell_format"),
    ],
    ids=range(4),
)
def test_an_id_that_is_not_whole_is_warned_of(project, content, rule):
    assert [finding.rule for finding in outcome(project, content)[1]] == [rule]


@pytest.mark.parametrize("kind", [pa.decimal128(30, 2), pa.decimal256(50, 0)], ids=str)
def test_a_long_decimal_id_keeps_every_digit(project, kind):
    digits = "1234567890123456789012345"
    assert policies(project.write(arrow(policy_id=pa.array([Decimal(digits)], kind))))[0]["policy_id"] == digits


@pytest.mark.parametrize(
    "endless",
    [pa.array([2**31 - 1], pa.date32()), pa.array([2**63 - 1], pa.timestamp("us", "UTC")), pa.array(["-infinity"])],
    ids=range(3),
)
def test_a_date_of_infinity_is_a_fault_of_its_row(project, endless):
    (finding,) = outcome(project, arrow(issue_date=endless))[1]
    assert finding.field == "issue_date" and "infinity" in finding.places[0].value


@pytest.mark.slow
@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ({"term": "240 months"}, {}),
        ({"term": "20 Tahun", "issue_age": "35 th"}, {}),
        ({"term": "30 bln", "premium_term": "2 yrs"}, {"term": "", "term_months": 30, "premium_term": 2}),
        ({"term": "", "term_months": "3 years"}, {"term": 3}),
        ({"issue_date": "Dec-2023"}, {"issue_date": "2023-12-01"}),
        ({"issue_date": "Agustus 2023"}, {"issue_date": "2023-08-01"}),
    ],
    ids=range(6),
)
def test_cells_that_carry_their_unit_are_read(project, written, plain):
    written, plain = ([row(issue_date="2025-01-15") | cells, BYSTANDER] for cells in (written, plain))
    assert outcome(project, written) == (outcome(project, plain)[0], [])


def html(text):
    rows = "".join(f"<tr>{''.join(f'<td><b>{x}</b>&nbsp;' for x in line.split(','))}" for line in text.splitlines())
    return f"<html><style>td {{}}</style><table><tr><td colspan=7>Extract</tr>{rows}</table></html>"


def test_html_saved_as_xls_is_read(project):
    assert policies(project.write(html(CLEAN), name="policies.xls")) == ROWS
    assert policies(project.write(html(CLEAN).encode("utf-16"), name="policies.xls")) == ROWS
    assert refusal(project.write(html(CLEAN)[:-30]))[0] == "truncated_file"
    assert refusal(project.write(html(CLEAN.replace("END,F,", "END,"))))[:2] == ("ragged_row", [4])


def test_an_xls_whose_sectors_overlap_is_read_with_a_notice(project):
    content = bytearray(xls(sheet(policy(issue_date="2020-03-25"))))
    (table,) = struct.unpack_from("<i", content, 76)  # The first sector of the table of sectors.
    (folder,) = struct.unpack_from("<i", content, 48)
    last = content.index(struct.pack("<i", -2), 512 * (table + 1))
    struct.pack_into("<i", content, last, folder)  # The workbook's chain runs on into the folder's.
    entry = 512 * (folder + 1) + 128 + 120
    struct.pack_into("<i", content, entry, struct.unpack_from("<i", content, entry)[0] + 512)
    found, manifest = read(project.write(bytes(content)))
    assert found["sum_assured"].to_list() == [10**8] and "overlaps itself" in " ".join(manifest.notices)


def test_a_folder_is_read_without_its_litter_and_warned_of_inside_a_logged_table(project):
    project.write(None, config(portfolio="lake/book"))
    (book := project.folder / "lake" / "book").mkdir(parents=True)
    for name, content in {"a.csv": csv_text([policy()]), "desktop.ini": "[.ShellClassInfo]", "Thumbs.db": "x"}.items():
        (book / name).write_text(content)
    assert project.findings() == {}
    (book.parent / "_delta_log").mkdir()
    assert list(project.findings()) == [("logged_table", "portfolio")]


def test_the_members_of_a_group_policy_are_told_apart_as_advised(project):
    members = [row(**{"No Peserta": number}, issue_age=30 + number) for number in (1, 2)]
    plain = [row(policy_id=str(number), issue_age=30 + number) for number in (1, 2)]
    followed = columns(policy_id=["policy_id", "No Peserta"])
    assert_remedy_works(project, members, {}, "duplicate", '["policy_id", "No Peserta"]', followed, plain)
