"""`cadangan validate`, as a CI job uses it."""

import csv
import os
import tempfile
from xml.etree import ElementTree

import pytest
from helpers import POLICY, config, policy, process
from oracle_inputs import builtin

from pipeline.reports.findings import Outcome, as_junit
from schemas.errors import Finding, Place

HOSTILE = '<b>"x",\n::error::%0A\x1b[2J'


@pytest.fixture
def faulty(project):
    return project.write([POLICY, policy(HOSTILE, sex="?"), *(policy(f"N{n}", sum_assured=-n) for n in range(1, 41))])


def test_a_pass_leaves_no_files(project, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    project.write()
    before = set(tmp_path.rglob("*"))
    assert "1 valued" in project.validate().ok().out
    assert set(tmp_path.rglob("*")) == before


def test_text_groups_the_faults_and_a_file_lists_them_all(faulty):
    result = faulty.validate("--faults", faulty.folder / "faults.csv")
    assert result.status == 1 and "[40 rows]" in result.out and "\x1b" not in result.out
    assert len(result.out.splitlines()) == 8
    with (faulty.folder / "faults.csv").open(newline="") as stream:
        listed = {(row["row"], row["field"], row["value"]) for row in csv.DictReader(stream)}
    assert listed == {("3", "sex", "?"), *((str(n + 4), "sum_assured", str(-n)) for n in range(1, 41))}


def test_json(faulty):
    found = faulty.validate("--format", "json").json()
    assert (found["passed"], found["rows_read"], found["rejected"]) == (False, 42, 41)
    assert [(f["rule"], f["count"], len(f["places"])) for f in found["findings"]] == [
        ("negative", 40, 3),
        ("unknown_code", 1, 1),
    ]
    assert found["findings"][1]["places"][0]["policy_id"] == HOSTILE


def test_junit(faulty):
    suite = ElementTree.fromstring(faulty.validate("--format", "junit").out).find("testsuite")
    assert (suite.get("tests"), suite.get("failures"), len(suite.findall("testcase/failure"))) == ("3", "3", 3)
    assert ElementTree.fromstring(faulty.write().validate("--format", "junit").ok().out).get("failures") == "0"


def test_junit_is_valid_xml_for_any_text_and_names_each_case_once():
    text = "".join(map(chr, (*range(0x100), 0xD800, 0xFFFE, 0xFFFF, 0x1F600)))
    findings = [Finding("rule", text, "field\uffff", (Place(name, 1, "\ufffe"),)) for name in ("a.csv", "b.csv")]
    cases = ElementTree.fromstring(as_junit(Outcome(findings, refusal=text))).findall("*/testcase")
    assert len({case.get("name") for case in cases}) == 3 and "é" in cases[2][0].text and "b.csv" in cases[2][0].text


@pytest.mark.slow
def test_redirected_output_is_utf_8_whatever_the_code_page(project):
    project.write([policy("保险-é", sex="?")])
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "policy 保险-é" in process("validate", project.config, env=legacy, encoding="utf-8").out


def test_github_annotations_point_from_the_checkout_and_cannot_be_forged(faulty, monkeypatch):
    monkeypatch.chdir(faulty.folder.parent)
    commands = [line for line in faulty.validate("--format", "github").out.splitlines() if line.startswith("::")]
    assert len(commands) == 4 and "%250A" in commands[3]
    assert commands[0].startswith("::error file=book/policies.csv,line=5,title=negative::sum_assured: is negative")


def test_a_refused_configuration_comes_in_the_chosen_format(project):
    assert project.write(settings=config({"interest": 5})).findings() == {("configuration", "bases.b.interest"): [None]}


@pytest.mark.slow
def test_rejects_within_the_allowance_pass_as_they_do_in_a_run(project):
    project.write([POLICY, policy("B", sex="?")], config(max_rejects=1))
    assert "::warning " in project.validate("--format", "github").ok().out
    assert "1 rejected" in project.run().ok().out


def test_warnings_fail_only_with_strict(project):
    rows = [policy(str(n), premium_frequncy=12) for n in range(5)]
    rows += [
        policy("big", sum_assured=1e11),
        policy("young", birth_date="1995-01-01"),
        policy("next", birth_date="1985-06-01"),
    ]
    project.write(rows, config({"mortality": "q.csv"}))
    swapped = zip(builtin("tmi-2019", "F"), builtin("tmi-2019", "M"), strict=True)
    (project.folder / "q.csv").write_text(
        "age,male,female\n" + "".join(f"{x},{a},{b}\n" for x, (a, b) in enumerate(swapped))
    )
    assert project.findings() == {
        ("outlier", "sum_assured"): [7],
        ("age_contradicts_birth_date", "issue_age"): [8],
        ("misspelt_column", "premium_frequency"): [1],
        ("sexes_swapped", "mortality"): [None],
    }
    project.validate().ok()
    project.validate("--strict").refused("warning: sum_assured")


@pytest.mark.slow
def test_an_extract_identical_to_that_of_another_date_is_warned_of(project):
    project.write(name="november.csv").run("--date", "2025-11-30").ok()
    project.validate("--strict", "--date", "2025-11-30").ok()
    assert project.write(name="december.csv").findings() == {("repeated_extract", "portfolio"): [None]}
    project.validate("--strict").refused("identical to the extract")
    assert "warning: portfolio: The file is identical to the extract for 2025-11-30" in project.run().ok().err
    project.write([POLICY, policy("B")]).validate("--strict").ok()
