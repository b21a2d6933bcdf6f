"""A command starts a Prefect server of its own, and gives it no policy data."""

import json
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from helpers import COMMAND, Project, config, process
from servers import BAD, GOOD, assert_no_secrets, running

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]


def test_two_runs_at_once_on_prefects_first_start_and_no_policy_data_in_its_database(tmp_path, env):
    good = Project(tmp_path / "good").write(GOOD, config(keep=["branch"]))
    bad = Project(tmp_path / "bad").write(BAD)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": env}
    with ExitStack() as stack:
        runs = [stack.enter_context(running([*COMMAND, "run", own.config], **pipes)) for own in (good, bad)]
        outputs = [run.communicate(timeout=280) for run in runs]
    assert [run.returncode for run in runs] == [0, 1], outputs
    assert len(good.sql("FROM runs")) == 1 and not bad.runs()
    assert "2 rows read: 2 valued" in outputs[0][0] and 'policy SECRET-ID: "SECRET-SEX"' in outputs[1][1]
    for _, err in outputs:
        assert "Waiting for a local Prefect server" in err
        assert not any(noise in err for noise in ("Traceback", " | ", "Warning"))

    assert Path(env["PREFECT_HOME"], "prefect.db").read_bytes() == b"The user's own"
    with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/cadangan.db")) as database:
        states = database.execute("SELECT state_type FROM flow_run ORDER BY 1").fetchall()
        tasks = {name for (name,) in database.execute("SELECT name FROM task_run")}
        artifacts = database.execute("SELECT data FROM artifact WHERE key = 'cadangan-totals'").fetchall()
    ((totals,),) = (json.loads(json.loads(data)) for (data,) in artifacts)
    assert states == [("COMPLETED",), ("FAILED",)]
    assert tasks >= {"Validating", "Valuing the policies in force: 2", "Saving the run"}
    assert totals["reserve"] == f"{good.sql('SELECT reserve FROM summary')[0][0]:,}"
    assert_no_secrets(env)


def test_a_direct_yearly_run_imports_neither_prefect_nor_numba(project):
    project.write()
    check = "import sys; from cadangan.cli import main; assert main(sys.argv[1:]) == 0"
    check += "; assert not {'prefect', 'numba'} & sys.modules.keys()"
    process("run", project.config, "--direct", command=[sys.executable, "-c", check]).ok()


def test_the_help_and_sql_import_neither_polars_nor_prefect(example):
    check = "import sys; from cadangan.cli import main, parser; parser().format_help(); assert main(sys.argv[1:]) == 0"
    check += "; assert not {'polars', 'prefect'} & sys.modules.keys()"
    process("sql", "FROM summary", "--warehouse", example.warehouse, command=[sys.executable, "-c", check]).ok()
