"""That the loop stays within its arrays, and gives the same figures however it is compiled."""

import os

import feature_book
import matrix
import pytest
from helpers import Project, in_one_process, process, threaded

pytestmark = pytest.mark.slow
FLOWS = "SELECT * FROM projected_flows"


def test_the_first_run_says_that_it_compiles_and_no_index_passes_its_array_on_any_number_of_threads(project, tmp_path):
    configuration, rows = feature_book.book(tmp_path, each=2)
    project.write(rows, configuration).save().ok()
    expected = project.sql(FLOWS)
    configuration, rows = matrix.book("net_level", "flat", step="year", claims="udd")
    rows = [row for row in rows if "loan" not in row["product"] and row["product"] != "annuity"]
    (yearly := Project(tmp_path / "yearly")).write(rows, configuration).save().ok()
    checked = threaded() | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "1"}
    checked["NUMBA_OPT"] = "1"  # It compiles sooner, and shows that the optimiser changes no figure.
    model = ("--speed", "0.3", "--mean", "0.05", "--volatility", "0.01", "--start", "0.05")
    simulating = ["simulate", "--warehouse", yearly.warehouse, "--paths", "10", *model]
    valued, simulated = in_one_process(["run", project.config, "--direct"], simulating, env=checked)
    assert "Compiling the projection" in valued.ok().err and "mean" in simulated.ok().out
    assert project.sql(FLOWS) == expected


def test_as_plain_python_the_loop_gives_the_same_flows(project):
    configuration, rows = matrix.book("gross_premium", "by policy year", schedules=False)
    rows = list({row["product"]: row for row in rows}.values())
    project.write(rows, configuration).save().ok()
    expected = project.sql(FLOWS)
    process("run", project.config, "--direct", env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).ok()
    assert [x[6:-1] for x in project.sql(FLOWS)] == [pytest.approx(x[6:-1], abs=1e-6) for x in expected]
