"""The graph that Prefect is given, held against what the steps really read."""

import pytest
from whole_company import RUNS

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("run", RUNS, ids=" ".join)
def test_each_step_comes_after_all_that_wrote_what_it_reads_and_its_handles_count_the_rows(company, run):
    runner = company.runners[run]
    assert runner.faults == []
    assert runner.before["Loading DuckDB"] == runner.before.keys() - {"Loading DuckDB"} != set()
