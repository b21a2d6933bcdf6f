"""A tariff's cash values, long or as printed. The values are synthetic."""

import pytest
from samples import xlsx
from small_files import SmallFile, advised

from pipeline.assumptions.cash_values import read_cash_values

BY_AGE = [(None, 30, None, None, 1, 0), (None, 30, None, None, 2, 45.5), (None, 31, None, None, 1, 2)]
BY_AGE += [(None, 31, None, None, 2, 47)]


@pytest.fixture
def tariff(tmp_path):
    return SmallFile(tmp_path, read_cash_values)


@pytest.mark.parametrize(
    "content",
    [
        "issue_age,year,value\n31,2,47\n30,1,0\n30,2,45.5\n31,1,2\n",
        "Usia Masuk;Tahun Polis;Nilai Tunai per 1000\n30;1;0\n30;2;45,5\n31;1;2\n31;2;47\n",
        "Cash values\n\nAge,1,2,3\n30,0,45.5,\n31,2,47,-\n",
        "Age,Year 1,2.0\n30,0,45.5\n31,2,47\n",
        "Usia\\Tahun;1;2\n30;0;45,5\n31;2;47\n",
        xlsx(NT=[["Usia", "Akhir tahun polis"], [None, 1, 2], [30, 0, 45.5], [31, 2, 47]]),
        "Year,Age 30,Age 31\n1,0,2\n2,45.5,47\n",
        "Year,Issue age,\n,30,31\n1,0,2\n2,45.5,47\n",
    ],
    ids=range(8),
)
def test_each_layout_gives_the_same_values(tariff, content):
    assert tariff.rows(content) == BY_AGE


def test_every_key(tariff):
    found = tariff("sex,issue_age,term,premium_term,year,value,note\nL,30,10,5,1,7,a\nP,30,10,5,1,6,b\n")
    assert found.frame.columns == ["sex", "issue_age", "term", "premium_term", "year", "value"]
    assert found.frame.rows() == [("F", 30, 10, 5, 1, 6), ("M", 30, 10, 5, 1, 7)]
    assert found.ignored == ["note"]


@pytest.mark.parametrize(
    "content", [",L,,P,\nUsia,1,2,1,2\n30,1,2,3,4\n", "age,year,male,female\n30,1,1,3\n30,2,2,4\n"], ids=range(2)
)
def test_the_sexes_side_by_side(tariff, content):
    assert [(row[0], *row[4:]) for row in tariff.rows(content)] == [("F", 1, 3), ("F", 2, 4), ("M", 1, 1), ("M", 2, 2)]


def test_one_plan_of_several_is_chosen_as_advised(tariff):
    content = "plan,year,value,remark\nA,1,5,old\nA,2,6,old\nB,1,7,old\nB,2,8,new\nC,1,9,old\nC,2,9,old\n"
    reason = tariff.refusal(content).reason
    assert "plan (A, B, C)" in reason and "remark" not in reason
    assert [row[4:] for row in tariff.rows(content, **advised(reason, "B"))] == [(1, 7), (2, 8)]


def test_values_that_start_late_are_warned_of(tariff):
    assert tariff.warning("year,value\n9,800\n10,1000\n").rule == "late_cash_values"
    assert len(tariff.rows("year,value\n3,100\n4,200\n")) == 2


@pytest.mark.parametrize(
    ("content", "rule", "rows"),
    [
        ("year,value\n1,5\n3,6\n", "gap", [3]),
        ("year,value\n1,5\n1,5\n", "duplicate", [2, 3]),
        ("year,value\n1,-5\n", "negative", [2]),
        ("age,1,2,3\n30,1,,3\n", "missing", [2]),
        ("year,value\n1.5,5\n", "out_of_range", [2]),
        ("sex,year,value\nU,1,5\n", "unknown_code", [2]),
        ("year,value,cash value\n1,5,6\n", "two_candidates", [1]),
        ("age,1,2,3*\n30,5,6,7\n", "unreadable", [1]),
        ("age,,2,3\n30,5,6,7\n", "unreadable", [1]),
        ("year,30,31\n1,5,6\n", "not_a_table", [1]),
        ("year,age,value\n1,31,5\n2,32,6\n", "attained_ages", [1]),
    ],
)
def test_faults_name_their_rows(tariff, content, rule, rows):
    finding = tariff.refusal(content)
    assert (finding.rule, [place.row for place in finding.places]) == (rule, rows)


def test_an_illustration_is_read_once_its_ages_are_headed_as_advised(tariff):
    assert tariff.rows("year,attained age,value\n1,31,5\n") == [(None, None, None, None, 1, 5)]


def test_a_band_of_issue_ages_serves_each_of_them(tariff):
    rows = tariff.rows("age,1\n30-31,5\n32,6\n")
    assert [(row[1], row[5]) for row in rows] == [(30, 5), (31, 5), (32, 6)]
