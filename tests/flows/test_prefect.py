"""The flow on real Prefect servers, and on a real Dask cluster. Everything listens on loopback."""

import base64
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import urllib.request
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from helpers import COMMAND, ROOT, Project, cli, config, policy, process, wait_for

SECRETS = {
    "policy_id": "SECRET-ID",
    "sum_assured": 987_654_321,
    "issue_date": date(2017, 7, 17),
    "branch": "SECRET-BRANCH",
}
GOOD = [policy(**SECRETS), policy("SECRET-2", branch="x")]
BAD = [policy(**SECRETS | {"sex": "SECRET-SEX"})]

pytestmark = pytest.mark.xdist_group("prefect")


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    """One Prefect home for all, since making its database is slow. The first test finds it new."""
    own = {name: text for name, text in os.environ.items() if not name.startswith("PREFECT_")}
    return own | {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect"))}


@contextmanager
def running(command, **options):
    with subprocess.Popen(list(map(str, command)), text=True, **options) as started:
        try:
            yield started
        finally:
            started.terminate()
            try:
                started.wait(60)
            finally:
                started.kill()


def assert_no_secrets(env):
    for path in filter(Path.is_file, Path(env["PREFECT_HOME"]).rglob("*")):
        content = path.read_bytes()
        if path.parent.name == "storage":  # Pickled exceptions, in base64.
            content += base64.b64decode(content)
        assert not [text for text in (b"SECRET-", b"987654321", b"987,654,321", b"2017-07-17") if text in content], path


def test_three_runs_at_once_on_prefects_first_start_and_no_policy_data_in_its_database(tmp_path, env):
    good = Project(tmp_path / "good").write(GOOD, config(keep=["branch"]))
    bad = Project(tmp_path / "bad").write(BAD)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": env}
    with ExitStack() as stack:
        runs = [stack.enter_context(running([*COMMAND, "run", own.config], **pipes)) for own in (good, good, bad)]
        outputs = [run.communicate(timeout=280) for run in runs]
    assert [run.returncode for run in runs] == [0, 0, 1], outputs
    assert len(good.sql("FROM runs")) == 2 and not bad.runs()
    assert "2 rows read: 2 valued" in outputs[0][0] and 'policy SECRET-ID: "SECRET-SEX"' in outputs[2][1]
    for _, err in outputs:
        assert "Waiting for a local Prefect server" in err
        assert not any(noise in err for noise in ("Traceback", " | ", "Warning"))

    with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/prefect.db")) as database:
        states = database.execute("SELECT state_type FROM flow_run ORDER BY 1").fetchall()
        tasks = {name.partition("-")[0] for (name,) in database.execute("SELECT name FROM task_run")}
        artifacts = database.execute("SELECT data FROM artifact WHERE key = 'cadangan-totals'").fetchall()
    (totals,), (again,) = (json.loads(json.loads(data)) for (data,) in artifacts)
    assert states == [("COMPLETED",), ("COMPLETED",), ("FAILED",)]
    assert tasks >= {"ingest", "validate", "commutation", "reserves", "check", "save"}
    assert totals["reserve"] == again["reserve"] == f"{good.sql('SELECT reserve FROM summary')[0][0]:,}"
    assert_no_secrets(env)


@pytest.fixture(scope="module")
def served(tmp_path_factory, env):
    """`cadangan schedule`, due every few seconds, with the server that it started."""
    project = Project(tmp_path_factory.mktemp("served"))
    project.write(None, config(valuation_date="last_month_end"), name="book-{date:%Y%m}.csv")
    quick = {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    cron = "* * * * * */5"  # Prefect takes seconds as a sixth field.
    command = [
        *COMMAND,
        "schedule",
        project.config,
        "--cron",
        cron,
        "--timezone",
        "Asia/Jakarta",
        "--port",
        0,
        "--retry-delay",
        1,
        "--retries",
        200,
    ]
    with running(command, stdout=subprocess.PIPE, env=env | quick) as server:
        project.address = server.stdout.readline().removeprefix("Prefect UI: ").strip()
        yield project
    assert server.returncode == 0
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(project.address.rpartition(":")[2])))


def api(served, path, body=None, method="POST"):
    request = urllib.request.Request(
        f"{served.address}/api/{path}",
        json.dumps(body or {}).encode(),
        {"Content-Type": "application/json"},
        method=method,
    )
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
        return json.loads(response.read() or "null")


def test_a_scheduled_run_fires_waits_for_its_extract_and_reaches_duckdb(served, env):
    def flow_runs(*states):
        return api(
            served,
            "flow_runs/filter",
            {"flow_runs": {"deployment_id": {"is_null_": False}, "state": {"type": {"any_": states}}}},
        )

    (fired,) = wait_for(lambda: flow_runs("RUNNING"), pause=0.5)
    deployment = f"deployments/{fired['deployment_id']}"
    (schedule,) = api(served, f"{deployment}/schedules", method="GET")
    api(served, f"{deployment}/schedules/{schedule['id']}", method="DELETE")
    for waiting in flow_runs("SCHEDULED"):
        api(served, f"flow_runs/{waiting['id']}", method="DELETE")

    def messages(run):
        return " ".join(
            log["message"] for log in api(served, "logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})
        )

    wait_for(lambda: "not there yet" in messages(fired), pause=0.5)
    scheduled = datetime.fromisoformat(fired["expected_start_time"]).astimezone(ZoneInfo("Asia/Jakarta"))
    month_end = scheduled.date().replace(day=1) - timedelta(1)
    extract = Project(served.folder / "incoming").write(GOOD).folder / "policies.csv"
    extract.rename(served.folder / f"book-{month_end:%Y%m}.csv")
    wait_for(lambda: flow_runs("COMPLETED"), pause=0.5)
    assert served.sql("SELECT valuation_date, valued FROM runs") == [(month_end, 2)]

    # A run that is years late, and due on 1 March in Jakarta while it was still February in UTC.
    Project(served.folder / "incoming").write(BAD)
    extract.rename(served.folder / "book-202402.csv")
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2024-02-29T18:00:00Z"}}
    api(served, f"{deployment}/create_flow_run", {"state": state})
    (late,) = wait_for(lambda: flow_runs("FAILED"), pause=0.5)
    assert "The input was refused" in late["state"]["message"] and "Retry 1" not in messages(late)
    assert (
        "book-202402.csv, row 2, policy SECRET-ID" in (served.warehouse / "failures" / f"{late['id']}.txt").read_text()
    )
    assert_no_secrets(env)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_dask_gives_the_local_results_also_when_a_worker_is_killed(served, env, tmp_path):
    project = Project(tmp_path)
    cli("init", tmp_path, "--policies", 600).ok()
    project.config.write_text(
        "batch_size = 100\n" + project.config.read_text().partition("[scenarios.interest_down]")[0]
    )
    project.run().ok()
    local = [project.sql(f"FROM {view} ORDER BY ALL") for view in ("reserves", "cash_flows", "scenario_summary")]

    env = env | {"PREFECT_API_URL": f"{served.address}/api", "DO_NOT_TRACK": "1"}
    dask, address_file = [sys.executable, "-m", "dask"], tmp_path / "scheduler.json"
    loopback = ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"]
    with ExitStack() as stack:
        stack.enter_context(
            running([*dask, "scheduler", *loopback, "--port", 0, "--scheduler-file", address_file], env=env)
        )
        address = json.loads(wait_for(lambda: address_file.exists() and address_file.read_text()))["address"]
        worker = [*dask, "worker", address, *loopback, "--nthreads", 1, "--no-nanny", "--local-directory", tmp_path]
        victim = stack.enter_context(running(worker, env=env))
        run = stack.enter_context(
            running([*COMMAND, "run", project.config, "--dask", address], stderr=subprocess.PIPE, env=env)
        )
        # The first worker is alone until it has written a batch, so it surely has work when it dies.
        wait_for(lambda: list(project.warehouse.glob("staging/*/booked/0*")) or run.poll() is not None)
        stack.enter_context(running(worker, env=env))
        wait_for(lambda: len(list(project.warehouse.glob("staging/*/units/0*"))) > 3 or run.poll() is not None)
        victim.kill()
        assert len(list(project.warehouse.glob("staging/*/booked/0*"))) < 6
        err = run.communicate(timeout=200)[1]
    assert run.returncode == 0 and "batch 6 of 6" in err and "Traceback" not in err, err
    assert len(project.sql("FROM runs")) == 2
    assert [
        project.sql(f"FROM {view} ORDER BY ALL") for view in ("reserves", "cash_flows", "scenario_summary")
    ] == local


def test_the_flow_takes_the_parameters_of_release_1(served, env, tmp_path):
    folder = shutil.copytree(ROOT / "tests" / "compatibility" / "release_1", tmp_path / "book")
    call = [sys.executable, "-c", "import program; print(program.run_the_flow())"]
    run_id = process(command=call, cwd=folder, env=env | {"PREFECT_API_URL": f"{served.address}/api"}).ok().out.strip()
    found = cli(
        "sql", "FROM reserves ORDER BY 1", "--run", run_id, "--warehouse", folder / "by-flow", "--format", "json"
    )
    expected = json.loads((folder / "expected.json").read_text())["query_the_warehouse"]["november"]
    assert [float(row["reserve"]) for row in found.json()] == [row["reserve"] for row in expected]


def test_only_run_and_schedule_import_prefect(project):
    project.write()
    check = (
        "import sys; from cadangan.cli import main; assert main(sys.argv[1:]) == 0; assert 'prefect' not in sys.modules"
    )
    process("run", project.config, "--direct", command=[sys.executable, "-c", check]).ok()
