"""`compute`: SQL expressions of one row."""

from datetime import date

import polars as pl
import pytest
from helpers import config, policy, value
from remedies import adjusted, outcome, row

import cadangan
from pipeline.intake.columns.computing import as_text, evaluated
from schemas.configuration.config import Config
from schemas.configuration.expressions import parse

ROW = {"x": 2.5, "zero": 0.0, "i": 30, "s": "7B", "d": date(2020, 1, 31), "e": date(2021, 3, 1), "blank": None}
ROW |= {"X": 4.0, "limit": 3.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("CASE WHEN s = '7B' THEN 500000000 ELSE 0 END * 10", "5000000000"), ("i * 100000000", "3000000000"),
        ("1000000.5 * 1000000.5 * 2.5", "2500002500000.63"), ("pow(10, 10)", "10000000000"),
        ("round(x)", "3"), ("1.0 / 3", "0.333333333333333"), ("i / 4", "7.5"), ("floor(100 * 0.29)", "29"),
        ("-7 % 3", "-1"), ("i%-4", "2"), ("i % 0", None), ("x--1", "3.5"), ("(x > 0) * 5", "5"),
        ("CAST(i / 8 AS INTEGER)", "3"), ("CAST(-2.7 AS INT)", "-2"), ("try_cast('3.5' AS INT)", None),
        ("CAST(16777217 AS FLOAT)", "16777217"), ("CAST('01/02/2020' AS DATE)", "2020-02-01"),
        ("e - d", "395"), ("CAST(e AS INT) - CAST(d AS INT)", "395"), ("e - d > INTERVAL '394 days'", "true"),
        ("(e - d) / INTERVAL '1 day'", "395"), ("d + i", "2020-03-01"), ("year(blank)", None),
        ("concat(d + INTERVAL '1 month', blank, '!')", "2020-02-29!"), ("s || blank", None),
        ("least(blank, x, 9)", "2.5"), ("greatest(zero / zero, 1)", "1"), ("coalesce(s, 0)", "7B"),
        ("if(x > 5, d, '')", ""), ("s IN (7, 8)", "false"), ("left(s, x - 1)", "7"), ("substr(s FROM 2)", "B"),
        ("x + X + limit", "9.5"), ("'limit --' || s", "limit --7B"),
    ],
)  # fmt: skip
def test_the_value_of_an_expression(text, expected):
    expression = parse(text)
    inputs = [pl.Series([ROW[name]]) for name in expression.columns]
    assert as_text(evaluated(expression, inputs, pl.Series([True]), "key", [])).to_list() == [expected]


def test_a_whole_division_is_refused_since_it_would_keep_the_fraction_of_a_double():
    assert "floor(a / b)" in parse("term // 3").fault


def test_a_stored_configuration_opens_with_an_expression_that_is_now_refused():
    stored = Config.model_validate(config(**adjusted(compute={"term": "1 < term < 3"})))
    assert stored.adjust[0].changed == ["term"]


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
        ("(SELECT 1 FROM read_csv('policies.csv'))", "has no function read_csv"),
        ("1) FROM read_csv('policies.csv'", "is no SQL expression"),
        ("1 IN (FROM read_csv('policies.csv'))", "cannot have SELECT"),
        ("(FROM 'policies.csv')", "cannot have SELECT"),
        ("row_number() OVER ()", "may use only its own row"),
        ("term * random()", "a run must be repeatable"),
        ("CAST(end_date - issue_date AS BIGINT) / 86400000000", "counts days"),
        ("nullif(" * 24 + "term" + ", 1)" * 24, "more than 8 of nullif"),
        ("length('é') + " + "case /**/ (" * 20 + "term" + ") when 1 then 2 when 3 then 4 end" * 20, "3 of CASE"),
        ("+".join(["term"] * 100), "too many operations"),
        ("[term]", "not a number, a date or a text"),
        ("SUM(sum_assured)", "has no function sum"),
        ("term; DROP TABLE x", "is no SQL expression"),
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
