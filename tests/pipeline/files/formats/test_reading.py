"""Portfolios as people save them give the same policies as a clean file, or a fault that is named."""

from datetime import date

import polars as pl
import pytest
from helpers import POLICY, config, policy
from samples import CLEAN, FORMS, HEADER, INDONESIAN, ROWS, SHEET, parquet, policies, read, refusal, xlsx

from pipeline.files.formats import delimited


@pytest.mark.slow
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_policies(project, form):
    assert policies(project.write(FORMS[form])) == ROWS


def test_what_was_detected_is_shown_and_recorded(project):
    result = project.write(INDONESIAN).run().ok()
    for words in (
        "separator 'semicolon'",
        "decimal ','",
        "date order 'dmy'",
        "P is female",
        "totals row at row 8",
        "ignored the columns No.",
    ):
        assert words in result.err
    assert project.sql("SELECT inputs->>'$[#-1].detected.decimal' FROM runs") == [(",",)]


@pytest.mark.parametrize(
    ("cells", "rule", "setting", "column", "expected"),
    [
        (
            "M,35,03/04/2020,20,1000",
            "ambiguous_date_order",
            {"input": {"date_order": "mdy"}},
            "issue_date",
            date(2020, 3, 4),
        ),
        ("M,35,2020-01-01,20,1.500", "ambiguous_decimal", {"input": {"decimal": ","}}, "sum_assured", 1500),
        ("M,35.0,2020-01-01,20,1.500", "ambiguous_decimal", {"input": {"decimal": "."}}, "sum_assured", 1.5),
        ("P,35,2020-01-01,20,1000", "ambiguous_sex_code", {"values": {"sex": {"P": "M"}}}, "sex", "M"),
    ],
)
def test_an_ambiguity_is_named_and_its_setting_settles_it(project, cells, rule, setting, column, expected):
    text = f"{HEADER}A,END,{cells}\n"
    found, rows, reason = refusal(project.write(text, config(max_rejects=9)))
    assert (found, rows) == (rule, [2]) and next(iter(setting)) in reason
    assert policies(project.write(text, config(**setting)))[0][column] == expected


def test_the_last_row_settles_the_conventions_for_the_first_chunk(project, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 150)
    doubtful = [policy(str(n), sex="P", issue_date="03/04/2020", sum_assured="1.500") for n in range(8)]
    last = policy("last", sex="W", issue_date="03/25/2020", sum_assured="1.500.000")
    found = policies(project.write([*doubtful, last]))
    assert found[:8] == [policy(str(n), issue_date=date(2020, 3, 4), sum_assured=1500) for n in range(8)]


@pytest.mark.parametrize(
    ("column", "texts", "rule"),
    [
        ("issue_date", ["25/03/2020", "03/25/2020"], "mixed_date_order"),
        ("sum_assured", ["1.234,56", "1,234.56"], "mixed_decimal"),
        ("sex", ["L", "W", "P"], "mixed_sex_code"),
    ],
)
def test_mixed_conventions_are_refused(project, column, texts, rule):
    rows = [policy(str(n), **{column: text}) for n, text in enumerate(texts)]
    assert refusal(project.write(rows, config(max_rejects=9)))[:2] == (rule, [2, 3])


NAMED = HEADER.replace("\n", ",name\n") + "".join(f"{n},END,M,35,2020-03-25,20,1000,name{n}\n" for n in range(5))


@pytest.mark.parametrize(
    ("content", "rule", "row"),
    [
        (CLEAN[:-14], "ragged_row", 3),
        (CLEAN.replace("1234567.89", "1,234,567.89"), "ragged_row", 2),
        (NAMED.replace("1000,name1", "1,000,name1").replace(",name3", ""), "ragged_row", 3),
        (NAMED.replace("1000,name2", "1,000,"), "ragged_row", 4),
        (NAMED.replace("name1", '"name1'), "truncated_file", 3),
        (NAMED.replace("name1", '"name1').replace("name3", 'name3"'), "open_quote", 3),
        (NAMED.replace("name1", '"name1').replace("name2", '"name2'), "open_quote", 3),
        ("".join(sorted(NAMED.replace("\n4,", "\nz,").splitlines(keepends=True))), "data_above_header", 1),
        (CLEAN + "\0" * 50, "not_text", 4),
        (b"\xef\xbb\xbf" + CLEAN.encode("cp1252"), "encoding", 3),
        (FORMS["UTF-16 tabs"][:-1], "encoding", 3),
        (FORMS["gzip"][:-12], "truncated_file", None),
        (FORMS["Parquet"][:-40], "truncated_file", None),
        (FORMS["xlsx"][:-200], "damaged_workbook", None),
        (FORMS["xls"][:1500], "damaged_workbook", None),
        (xlsx(A=SHEET, B=SHEET), "ambiguous_sheet", None),
    ],
    ids=lambda found: found if isinstance(found, str) and len(found) < 20 else "",
)
def test_a_broken_file_is_a_named_error_and_never_fewer_policies(project, content, rule, row):
    assert refusal(project.write(content, config(max_rejects=9)))[:2] == (rule, [row])


@pytest.mark.parametrize("block", [40, 10**6])
def test_rows_keep_their_line_numbers_past_blank_lines_and_line_breaks_in_values(project, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    text = (
        NAMED.replace("name1", '"Jl. Mawar 5,\nBlok ""B""\nJakarta"\n')
        .replace("name2", '12" pipe')
        .replace("\n", "\r\n")
    )
    found, _ = read(project.write(text, config(keep=["name"])))
    assert list(found["row"]) == [2, 3, 7, 8, 9]
    assert list(found["keep:name"])[1:3] == ['Jl. Mawar 5,\nBlok "B"\nJakarta', '12" pipe']


def test_sheets_that_were_passed_over_get_a_notice(project):
    content = xlsx(First=SHEET[:-1], Overflow=[SHEET[-2]], Empty=[])
    assert read(project.write(content))[1].notices == ["policies.csv: did not read the sheets Overflow."]


def test_a_last_line_without_an_end_gets_a_notice(project):
    assert "row 3 has no line end" in read(project.write(CLEAN[:-3]))[1].notices[0]
    assert read(project.write(CLEAN))[1].notices == []


def test_a_row_with_data_only_in_ignored_columns_is_rejected_not_skipped(project):
    frame = pl.DataFrame([POLICY | {"name": "a"}, {"name": "b"}, {}])
    for content in (parquet(frame), frame.write_csv()):
        manifest = read(project.write(content, config(max_rejects=1)))[1]
        assert (manifest.rows_read, manifest.rejected) == (2, 1)


def test_a_policy_called_total_is_no_totals_row(project):
    assert refusal(project.write([policy("TOTAL"), policy("Total 2", issue_date="")]))[:2] == ("missing", [3])


def test_workbook_cells_that_hold_no_value_are_faults_not_blanks(project):
    rows = [[*POLICY, "mortality_multiplier"]]
    rows += [[*policy(str(n)).values(), cell] for n, cell in enumerate([(1.25, "0%"), 1.125, "#N/A", "=1+1"])]
    found, manifest = read(project.write(xlsx(A=SHEET, B=rows), config(max_rejects=2, input={"sheet": "b"})))
    assert list(found["mortality_multiplier"]) == [1.25, 1.125]
    assert sorted((x.places[0].row, x.places[0].value) for x in manifest.findings) == [(4, "#N/A"), (5, "=1+1")]


def test_columns_values_defaults_and_keep(project):
    text = "Kontrak;policy_id;JK;age_at_entry;Mulai;UP;Cara Bayar;Masa Asuransi;Cabang;reserve\n"
    text += "K1;x;1;35;25 Mar 2020;1000;Bulanan;99;007;5\nK2;x;2;35;25 Mar 2020;1000;Sekaligus;99;;6\n"
    settings = config(
        columns={"policy_id": "kontrak", "issue_date": "Mulai", "branch": "Cabang", "old_reserve": "reserve"},
        values={"sex": {"1": "M", "2": "F"}, "term": {"99": ""}},
        defaults={"product": "WL", "mortality_multiplier": 1.125},
        keep=["branch", "old_reserve"],
    )
    project.write(text, settings).run().ok()
    assert project.sql(
        "SELECT policy_id, sex, product, premium_frequency, premium_term, branch, old_reserve FROM reserves"
    ) == [("K1", "M", "WL", 12, None, "007", "5"), ("K2", "F", "WL", 1, 1, None, "6")]
    assert list(read(project)[0]["mortality_multiplier"]) == [1.125, 1.125]


def test_missing_and_doubled_columns_are_all_listed(project):
    text = "No Polis,policy_id,product,sex,usia,issue_date,Uang Pertanggungan (juta)\n1,1,END,M,35,2020-01-01,100\n"
    assert project.write(text).findings() == {
        ("two_candidates", "policy_id"): [1],
        ("missing_column", "sum_assured"): [1],
        ("missing_column", "issue_age"): [1],
    }


def test_several_files_in_several_formats_are_each_read_once(project):
    project.write(xlsx(Data=[list(POLICY), list(policy("X").values())]), name="b [1].xlsx")
    project.write(INDONESIAN, config(portfolio=["a*.csv", "a.csv", "b [1].xlsx"]), name="a.csv")
    assert policies(project) == [*ROWS, policy("X")]
    assert refusal(project.write(None, config(portfolio=["a.csv", "c*.csv"])))[0] == "missing_file"
