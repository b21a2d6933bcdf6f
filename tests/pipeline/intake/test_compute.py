"""`compute`: SQL expressions of one row."""

from datetime import date

import polars as pl
import pytest
from helpers import config, policy, value
from remedies import adjusted, outcome, row

import cadangan


@pytest.mark.slow
@pytest.mark.parametrize(
    ("own", "compute", "plain"),
    [
        ({"Per Bulan": "1.000.000,50"}, {"sum_assured": '"Per Bulan" * 12'}, {"sum_assured": 12_000_006}),
        ({"Kelas": 3}, {"extra_mortality": "(Kelas - 1) * 0.25"}, {"mortality_multiplier": 1.5}),
        ({"Kode": "xF"}, {"sex": "RIGHT(Kode, 1)"}, {"sex": "F"}),
        ({"To": "25/03/2035"}, {"term_months": "12 * (YEAR(To) - EXTRACT(year FROM issue_date))"}, {"term": 15}),
        ({}, {"issue_date": "issue_date + INTERVAL '1 year'"}, {"issue_date": date(2021, 3, 25)}),
        ({}, {"term": "issue_age - 25", "issue_age": "term + 20"}, {"term": 10, "issue_age": 40}),
        ({"X": ""}, {"premium_term": "X + 1"}, {}),
        ({"X": "select"}, {"product": "CASE WHEN X = 'select' AND sex = 'M' THEN 'US' END"}, {"product": "US"}),
    ],
    ids=range(8),
)  # fmt: skip
def test_the_result_is_as_if_the_file_had_it(project, own, compute, plain):
    assert outcome(project, [row(**own)], **adjusted(compute=compute)) == outcome(project, [row(**plain)])


@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("(SELECT 1 FROM read_csv('policies.csv'))", "cannot have SELECT"),
        ("1) FROM read_csv('policies.csv'", "cannot have ) at character 2"),
        ("1 IN (FROM read_csv('policies.csv'))", "has no function read_csv"),
        ("SUM(sum_assured)", "has no function sum"),
        ("term; DROP TABLE x", "cannot have ; at character 5"),
        ("term +", "is no SQL expression"),
        ("sex * 2", "cannot be worked out"),
    ],
)
def test_a_faulty_expression_is_refused_with_its_place(project, expression, words):
    (finding,) = outcome(project, [row()], **adjusted(compute={"term": expression}))[1]
    assert finding.field == "adjust.1.compute.term" and words in finding.reason


@pytest.mark.parametrize("name", ["current_date", "Tenr"])
def test_a_word_that_is_no_column_is_refused(project, name):
    (finding,) = outcome(project, [row(Tenor=5)], **adjusted(compute={"term": name}))[1]
    assert (finding.rule, finding.field) == ("missing_column", name)


@pytest.mark.parametrize(
    ("own", "expression", "rule"),
    [
        ({"X": 3}, "CASE WHEN X = 1 THEN 5 END", "uncomputed_premium_term"),
        ({"premium_term": "five"}, "premium_term + 1", "uncomputed_premium_term"),
        ({"X": "five"}, "X", "not_a_number"),
        ({"X": 5}, "X / 2", "not_whole"),
    ],
)
def test_a_row_with_no_usable_result_is_rejected(project, own, expression, rule):
    (finding,) = outcome(project, [row(**own)], **adjusted(compute={"premium_term": expression}))[1]
    assert (finding.rule, finding.places[0].row) == (rule, 2)


def test_a_column_is_text_in_every_row_if_a_late_cell_is(monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 2)
    rows = [policy(str(n), code=code) for n, code in enumerate(["007", "008", "9a"])]
    found = value(rows, config(keep=["label"], **adjusted(compute={"label": "code"}))).reserves
    assert found["label"].to_list() == ["007", "008", "9a"]


def test_only_the_rows_that_match_are_computed_and_explain_shows_how(project):
    rows = [policy(X="12"), policy("B", X="none", sex="F")]
    adjust = adjusted(when={"sex": "M"}, compute={"term": "CAST(X AS INTEGER)"})
    project.write(rows, config(**adjust)).run().ok()
    assert project.sql("SELECT term FROM reserves") == [(12,), (20,)]
    text = project.command("explain", "A1").ok().out
    assert all(x in text for x in ("term = CAST(X AS INTEGER)", 'X "12", term "20"', 'computed: term "12"'))
    assert cadangan.value(pl.DataFrame(rows), config(**adjust)).reserves["term"].to_list() == [12, 20]


def test_the_cell_that_keeps_a_column_from_being_numbers_is_named(project):
    rows = [row(X=5), row(policy_id="B", X="#DIV/0!")]
    (finding,) = outcome(project, rows, **adjusted(compute={"term": "X * 2"}))[1]
    assert (finding.places[0].row, finding.places[0].value) == (3, "#DIV/0!")
