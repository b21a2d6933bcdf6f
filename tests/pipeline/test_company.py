"""The synthetic company of `cadangan init --company`."""

import shutil

import pytest
from helpers import cli, in_one_process, threaded
from whole_company import NOVEMBER

pytestmark = pytest.mark.slow


def test_it_is_valued_at_both_month_ends_without_a_warning(company):
    assert "warning" not in company.printed[NOVEMBER].err + company.result_of("run").err
    assert company.sql("SELECT sum(rejected), count(*) FROM runs WHERE kind = 'valuation'") == [(0, 2)]
    assert company.sql("SELECT count(DISTINCT extract), count(DISTINCT product) FROM reserves") == [(7, 14)]
    treaties = "SELECT DISTINCT treaty FROM cessions WHERE product = 'WHOLE' ORDER BY 1"
    assert company.sql(treaties) == [("quota_share",), ("surplus",)]
    assert company.sql("SELECT product FROM summary WHERE tabarru_reserve > 0") == [("TAKAFUL",)]


def test_its_runs_are_performed_again_on_several_threads_and_without_their_files(company, tmp_path):
    warehouse = shutil.copytree(company.warehouse, tmp_path / "warehouse")
    kinds = ("earnings", "capital")  # The tutorial of the month end repeats the valuation.
    commands = (["verify", "--reperform", "--kind", kind, "--warehouse", warehouse] for kind in kinds)
    for result in in_one_process(*commands, env=threaded()):
        assert "gives the same results" in result.ok().out and "Compiling" not in result.err


def test_init_overwrites_none_of_it(company):
    cli("init", company.folder, "--company").refused("init overwrites nothing")
