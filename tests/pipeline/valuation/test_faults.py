"""Kills, a full disk, a busy database and rival runs, with real processes."""

import subprocess
import sys

import pytest
from helpers import COMMAND, POLICY, policy, script
from kills import kill_after

from pipeline.intake import file_reading

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and limits")]

STAGES = {  # And whether the run is saved by then.
    "pipeline.valuation.steps.cells_table": False,
    "pipeline.valuation.steps.check": False,
    "pipeline.runs.saving.save": True,
    "pipeline.warehouse.database._load": True,
    "pipeline.runs.saving.load": True,
}
FILES_UP_TO = """
import resource, sys
from cadangan.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sys.exit(main(sys.argv[2:]))
"""
HOLDER = "import duckdb, sys; held = duckdb.connect(sys.argv[1], read_only=True); print(flush=True); sys.stdin.read()"


def assert_whole(project):
    runs = project.sql("SELECT run_id, valued, valued * 21 FROM runs ORDER BY 1")
    assert runs == project.sql(
        "SELECT run_id, count(DISTINCT policy_id), count(*) FROM history.reserve_schedules GROUP BY 1 ORDER BY 1"
    )
    assert project.sql("SELECT count(*) FROM store.booked") == [(sum(valued for _, valued, _ in runs),)]
    return [run_id for run_id, *_ in runs]


def test_a_kill_at_any_stage_leaves_whole_runs_only(project):
    project.write([POLICY, policy("B")]).run().ok()
    for stage, is_saved in STAGES.items():
        before = len(project.runs())
        kill_after(stage, "run", project.config, "--direct")
        assert len(project.runs()) == before + is_saved
        assert len(assert_whole(project)) == (4 if stage == "pipeline.runs.saving.load" else 1)
        assert len(list(project.warehouse.glob("staging/*/"))) == (not is_saved)
    project.run().ok()
    assert assert_whole(project) == project.runs() and not list(project.warehouse.glob("staging/*"))


@pytest.mark.parametrize(("limit", "is_saved"), [(4_000, False), (100_000, True)])
def test_a_disk_that_takes_no_more_loses_nothing(project, limit, is_saved):
    project.write().run().ok()
    result = script(FILES_UP_TO, limit, "run", project.config, "--direct")
    assert result.status == 1 and "Traceback" not in result.err and "unexpectedly" not in result.err
    assert ("cadangan publish" if is_saved else "free space") in result.err
    assert_whole(project)
    project.run().ok()
    assert len(assert_whole(project)) == len(project.runs()) == 2 + is_saved


def test_a_kill_during_the_very_first_load_leaves_empty_views(project):
    kill_after("pipeline.warehouse.database._load", "run", project.write().config, "--direct")
    assert assert_whole(project) == [] and len(project.runs()) == 1


def test_a_database_that_an_analyst_holds(project, monkeypatch):
    project.write().run().ok()
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER, project.database], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as analyst:
        analyst.stdout.readline()
        with monkeypatch.context() as patch:
            patch.setenv("CADANGAN_BUSY_SECONDS", "0.3")
            result = project.run()
            assert result.status == 3 and "1 valued" in result.out
            assert "results are saved" in result.err and "cadangan publish" in result.err
            project.command("publish").refused("valuation.duckdb", status=3)
            assert "not loaded yet" in project.command("sql", "FROM summary").ok().err
        with subprocess.Popen(
            [*COMMAND, "run", project.config, "--direct"], stderr=subprocess.PIPE, text=True
        ) as patient:
            assert any("Waiting up to 30 s" in line for line in patient.stderr)
            analyst.stdin.close()
            patient.communicate()
    assert patient.returncode == 0 and len(assert_whole(project)) == 3


def test_two_runs_at_once_into_a_new_warehouse(project):
    project.write()
    rivals = [subprocess.Popen([*COMMAND, "run", project.config, "--direct"]) for _ in range(2)]
    assert [rival.wait() for rival in rivals] == [0, 0]
    assert len(assert_whole(project)) == 2


def test_an_extract_that_grows_while_it_is_read_is_not_valued(project, monkeypatch):
    sort_rows = file_reading.sort_rows

    def while_growing(*arguments):
        with (project.folder / "policies.csv").open("a") as stream:
            stream.write("\n")
        return sort_rows(*arguments)

    monkeypatch.setattr(file_reading, "sort_rows", while_growing)
    assert list(project.write().findings()) == [("file_changed", None)]
