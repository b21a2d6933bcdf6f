"""`tables` and `fit` take a file's settings as flags, and their advice names flags. The rates are synthetic."""

import re
import shlex

import pytest
from helpers import cli


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "table.txt").write_text(content)
        return tmp_path / "table.txt"

    return write


def male_rates(result):
    return {row["age"]: float(row["qx"]) for row in result.ok().json() if row["sex"] == "M"}


def test_the_advised_flags_work(file):
    path = file("Data year,Age,qx,ex\n2018,90,400,3\n2018,91,500,2\n2019,90,200,3\n2019,91,300,2\n")
    flags = []
    while (result := cli("tables", path, "--format", "json", *flags)).status:
        flags += shlex.split(
            re.search(r"--(where|unit) ('[^']*'|\S+)", result.err + result.out)[0].replace("…", "2019")
        )
        assert len(flags) <= 4
    assert male_rates(result) == {90: 0.2, 91: 0.3, 92: 1}
    assert 'read "Age" as age, qx.' in result.err and "ignored the columns ex." in result.err


def test_columns_and_the_header_row(file):
    path = file("1 2 3\nAlter a b\n90 0,5 0,2\n91 0,6 1\n")
    flags = ["--header-row", 2, "--columns", "age=Alter,qx=C", "--separator", "space", "--decimal", ","]
    assert male_rates(cli("tables", path, "--format", "json", *flags)) == {90: 0.2, 91: 1}


def test_an_open_table_is_shown_to_its_last_rate(file):
    result = cli("tables", file("age,0,1\n40,0.001,0.002\n41,0.002,0.003\n"), "--ages", "attained", "--format", "json")
    assert male_rates(result) == {40: 0.002, 41: 0.003, 42: 1}
    assert "unless --close accepts" in result.err and "only here" in result.err


def test_fit_reads_a_history_by_flags(file):
    rates = [9, 7.5, 7, 6, 5.9, 5.2, 5.3, 5]
    plain = file("year,rate\n" + "".join(f"{2010 + n},{rate}%\n" for n, rate in enumerate(rates)))
    expected = cli("fit", "vasicek", plain, "--format", "json").ok().json()
    odd = file("Jahr,a,b\n" + "".join(f"{2010 + n},1,{rate}\n" for n, rate in enumerate(rates)))
    flags = ["--columns", "date=Jahr", "--columns", "rate=b", "--unit", "percent"]
    assert cli("fit", "vasicek", odd, "--format", "json", *flags).ok().json() == expected


@pytest.mark.parametrize("flags", [["--columns", "age"], ["--header-row", "0"], ["--encoding", "none"]])
def test_a_bad_flag_is_a_usage_error(flags):
    result = cli("tables", "tmi-2019", *flags)
    assert result.status == 2 and flags[0] in result.err
