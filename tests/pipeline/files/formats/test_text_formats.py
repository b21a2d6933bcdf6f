"""Prophet's marked rows, columns set apart by spaces, and a header whose row is given."""

import re
import tomllib
from pathlib import Path

import pytest
from helpers import config
from samples import CLEAN, HEADER, ROWS, SHEET, policies, read, refusal, xlsx

from pipeline.files.formats import delimited
from pipeline.files.formats.input_file import File
from pipeline.files.formats.tabular import open_table
from schemas.configuration.reading import InputOptions
from schemas.limits import MIB

FIRST, SECOND = CLEAN.splitlines()[1:]
PROPHET = f"Output_Format, MPF\nNUMLINES,  2\nVARIABLE_TYPES,T1,T8\n!,{HEADER}&,{HEADER}*,{FIRST}\n*,{SECOND}\n"


@pytest.mark.parametrize(
    "content",
    [
        PROPHET,
        PROPHET.replace("\n", "\r\n") + "##END##\r\n",
        PROPHET.replace("*,", '"*",').replace("!,", '"!",'),
        f"Title\n!2,{HEADER}*,{FIRST}\n\n*,{SECOND}\n",
    ],
    ids=range(4),
)
def test_prophet_data_is_the_rows_marked_so(project, content):
    assert policies(project.write(content, name="points.rpt")) == ROWS


def test_an_unmarked_prophet_row_is_named_in_any_block(project, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 64)
    found, manifest = read(project.write(PROPHET + f"x,{FIRST}\n"))
    assert found["row"].to_list() == [6, 7]
    assert manifest.notices == ['policies.csv: skipped what is not marked "*", at row 8.']


@pytest.mark.parametrize(
    ("content", "rule", "row"),
    [
        (PROPHET.replace(f"*,{SECOND}\n", ""), "row_count", 2),
        (f"*,{FIRST}\n!,{HEADER}*,{SECOND}\n", "data_above_header", 1),
        (PROPHET + f"!,{HEADER}", "second_table", 8),
        (PROPHET.replace(",END,F", ",F"), "ragged_row", 7),
    ],
    ids=range(4),
)
def test_faults_in_a_prophet_file(project, content, rule, row):
    assert refusal(project.write(content))[:2] == (rule, [row])


SPACED = CLEAN.replace("Bé 2", '"Bé 2"').replace(",", " ")
ALIGNED = "Policies in force\n\n" + CLEAN.replace("_", " ").replace(",", "   ").replace("\n", "\n-----  ---\n", 1)


@pytest.mark.parametrize("content", [SPACED, ALIGNED], ids=range(2))
def test_columns_set_apart_by_spaces(project, content):
    assert policies(project.write(content)) == ROWS


def test_a_blank_between_spaces_is_not_guessed_at(project):
    assert refusal(project.write(SPACED.replace(" 20 5", " 5")))[:2] == ("ragged_row", [3])


@pytest.mark.parametrize(("above", "row"), [(HEADER, 2), ("Note\n" * 300, 301)], ids=range(2))
def test_header_row_names_the_header(project, above, row):
    assert policies(project.write(above + CLEAN, config(input={"header_row": row}))) == ROWS


def test_a_header_row_with_nothing_in_it(project):
    assert refusal(project.write("\n" + CLEAN, config(input={"header_row": 1})))[:2] == ("missing_header", [1])


def test_policies_above_a_stated_header_are_not_dropped_in_silence(project):
    project.write(f"{FIRST}\n{HEADER}{SECOND}\n")
    file = File.at(Path("policies.csv"), project.folder, MIB)
    with open_table(file, InputOptions(header_row=2), str) as table:
        assert table.whole(range(7), 3)["row"].to_list() == [3]
    assert [(found.rule, found.places[0].row) for found in table.source.warnings] == [("data_above_header", 1)]


def test_an_encoding_is_named_as_advised(project):
    content = CLEAN.replace("Bé 2", "、B").encode("cp932")
    assert "[input] encoding" in refusal(project.write(content))[2]
    assert policies(project.write(content, config(input={"encoding": "cp932"})))[1]["policy_id"] == "、B"


def test_the_sheet_that_is_advised_is_read(project):
    content = xlsx(Now=SHEET, Before=SHEET[:4])
    advice = re.search(r'\[input\] (sheet = "\w+")', refusal(project.write(content))[2])[1]
    assert policies(project.write(content, config(input=tomllib.loads(advice)))) == ROWS
