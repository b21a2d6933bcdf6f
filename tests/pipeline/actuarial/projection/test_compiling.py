"""That the compiled code is reused, and that the loop stays within its arrays."""

import os

import feature_book
import matrix
import pytest
from helpers import process, threaded

pytestmark = pytest.mark.slow
FLOWS = "SELECT * FROM projected_flows"


def test_the_first_run_says_that_it_compiles_and_no_index_passes_its_array_on_any_number_of_threads(project, tmp_path):
    configuration, rows = feature_book.book(tmp_path, each=2)
    project.write(rows, configuration).run().ok()
    expected = project.sql(FLOWS)
    checked = threaded() | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_BOUNDSCHECK": "1"}
    checked["NUMBA_OPT"] = "1"  # It compiles sooner, and shows that the optimiser changes no figure.
    assert "Compiling the projection" in process("run", project.config, "--direct", env=checked).ok().err
    assert project.sql(FLOWS) == expected
    configuration, rows = matrix.book("net_level", "flat", step="year", claims="udd")
    yearly = [row for row in rows if "loan" not in row["product"] and row["product"] != "annuity"]
    project.write(yearly, configuration).run().ok()
    model = ("--speed", 0.3, "--mean", 0.05, "--volatility", 0.01, "--start", 0.05)
    again = process("simulate", "--warehouse", project.warehouse, "--paths", 10, *model, env=checked).ok()
    assert "Compiling" not in again.err


def test_as_plain_python_the_loop_gives_the_same_flows(project):
    configuration, rows = matrix.book("gross_premium", "by policy year", schedules=False)
    rows = list({row["product"]: row for row in rows}.values())
    project.write(rows, configuration).run().ok()
    expected = project.sql(FLOWS)
    process("run", project.config, "--direct", env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).ok()
    assert [x[6:-1] for x in project.sql(FLOWS)] == [pytest.approx(x[6:-1], abs=1e-6) for x in expected]
