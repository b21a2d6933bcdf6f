"""The flow on real Prefect servers, and on a real Dask cluster. Everything listens on loopback."""

import base64
import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import ExitStack, closing, contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import company
import duckdb
import polars as pl
import pytest
from helpers import COMMAND, ROOT, Project, cli, config, policy, process, wait_for
from months import DECEMBER, Months, contract
from release_3 import program as release_3
from releases import assert_holds, command

import cadangan

SECRETS = {
    "policy_id": "SECRET-ID",
    "sum_assured": 987_654_321,
    "issue_date": date(2017, 7, 17),
    "branch": "SECRET-BRANCH",
}
GOOD = [policy(**SECRETS), policy("SECRET-2", branch="x")]
BAD = [policy(**SECRETS | {"sex": "SECRET-SEX"})]

GROSS = {"step": "month", "method": "gross_premium"}

PASSWORD = "admin:made-up"

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]


@pytest.fixture(scope="module")
def env(tmp_path_factory):
    """One Prefect home for all, since making its database is slow. The first test finds it new."""
    own = {name: text for name, text in os.environ.items() if not name.startswith("PREFECT_")}
    home = tmp_path_factory.mktemp("prefect")
    (home / "prefect.db").write_bytes(b"The user's own")
    return own | {
        "PREFECT_HOME": str(home),
        "PREFECT_API_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home}/prefect.db",
        **dict.fromkeys(("PREFECT_SERVER_API_AUTH_STRING", "PREFECT_API_AUTH_STRING"), PASSWORD),
    }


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

    assert Path(env["PREFECT_HOME"], "prefect.db").read_bytes() == b"The user's own"
    with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/cadangan.db")) as database:
        states = database.execute("SELECT state_type FROM flow_run ORDER BY 1").fetchall()
        tasks = {name for (name,) in database.execute("SELECT name FROM task_run")}
        artifacts = database.execute("SELECT data FROM artifact WHERE key = 'cadangan-totals'").fetchall()
    (totals,), (again,) = (json.loads(json.loads(data)) for (data,) in artifacts)
    assert states == [("COMPLETED",), ("COMPLETED",), ("FAILED",)]
    assert tasks >= {"Validating", "Valuing the policies in force: 2", "Saving the run"}
    assert totals["reserve"] == again["reserve"] == f"{good.sql('SELECT reserve FROM summary')[0][0]:,}"
    assert_no_secrets(env)


def test_a_cell_that_a_querys_error_quotes_stays_out_of_prefect(tmp_path, env):
    join = {"on": "policy_id", "query": "SELECT policy_id, error('no price for ' || branch) AS price FROM own"}
    project = Project(tmp_path).write(GOOD[:1], config(tables={"own": "policies.csv"}, join=[join]))
    process("run", project.config, env=env).refused("no price for SECRET-BRANCH")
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
    project.log = project.folder / "service.log"

    @contextmanager
    def service():
        with (
            project.log.open("a") as log,
            running(command, stdout=subprocess.PIPE, stderr=log, env=env | quick) as server,
        ):
            project.address = server.stdout.readline().removeprefix("Prefect UI: ").strip()
            yield
        assert server.returncode == 0
        with pytest.raises(ConnectionRefusedError):
            socket.create_connection(("127.0.0.1", int(project.address.rpartition(":")[2])))

    with ExitStack() as stack:
        project.restart = lambda: (stack.close(), stack.enter_context(service()))
        project.restart()
        yield project


def api(served, path, body=None, method="POST"):
    request = urllib.request.Request(
        f"{served.address}/api/{path}",
        json.dumps(body or {}).encode(),
        {"Content-Type": "application/json", "Authorization": f"Basic {base64.b64encode(PASSWORD.encode()).decode()}"},
        method=method,
    )

    def answer():
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request) as response:
                return response.read() or "null"
        except urllib.error.HTTPError as error:
            if error.code != 503:  # The server's word for a busy database. Prefect's own client tries again too.
                raise
            return None

    return json.loads(wait_for(answer, seconds=60, pause=0.5))


def test_a_scheduled_run_fires_waits_for_its_extract_outlasts_a_restart_and_reaches_duckdb(served, env):
    def flow_runs(*states):
        return api(
            served,
            "flow_runs/filter",
            {"flow_runs": {"deployment_id": {"is_null_": False}, "state": {"type": {"any_": states}}}},
        )

    (fired,) = wait_for(lambda: flow_runs("RUNNING"), pause=0.5)
    deployment = f"deployments/{fired['deployment_id']}"
    (schedule,) = api(served, f"{deployment}/schedules", method="GET")
    api(served, f"{deployment}/schedules/{schedule['id']}", {"active": False}, method="PATCH")
    for waiting in flow_runs("SCHEDULED"):
        api(served, f"flow_runs/{waiting['id']}", method="DELETE")

    def messages(run):
        return " ".join(
            log["message"] for log in api(served, "logs/filter", {"logs": {"flow_run_id": {"any_": [run["id"]]}}})
        )

    wait_for(lambda: "not there yet" in messages(fired), pause=0.5)
    state = {"type": "CANCELLED", "state_details": {"scheduled_time": "2023-01-01T06:00:00Z"}}
    api(served, f"{deployment}/create_flow_run", {"state": state})  # As by a person, and so for good.
    served.restart()
    (successor,) = wait_for(lambda: flow_runs("RUNNING"), pause=0.5)
    assert successor["expected_start_time"] == fired["expected_start_time"] and not flow_runs("SCHEDULED")
    scheduled = datetime.fromisoformat(fired["expected_start_time"]).astimezone(ZoneInfo("Asia/Jakarta"))
    month_end = scheduled.date().replace(day=1) - timedelta(1)
    extract = Project(served.folder / "incoming").write(GOOD).folder / "policies.csv"
    extract.rename(served.folder / f"book-{month_end:%Y%m}.csv")
    wait_for(lambda: flow_runs("COMPLETED"), pause=0.5)
    assert served.sql("SELECT valuation_date, valued FROM runs") == [(month_end, 2)]
    ((run_id, digest),) = served.sql("SELECT run_id, digest FROM runs")
    wait_for(lambda: f"completed. Reserves at {month_end}, run {run_id}" in served.log.read_text())
    since = served.log.read_text().rpartition("Serving")[2]
    assert f"Taking up {month_end} again" in since and "is paused in Prefect" in since and digest in since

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
    wait_for(lambda: "due 2024-03-01 01:00: failed." in served.log.read_text())
    assert "SECRET" not in served.log.read_text()
    assert_no_secrets(env)


def test_no_default_in_the_users_profile_repeats_a_run(served, env, project):
    project.write().run().ok()
    profiles = project.folder / "profiles.toml"
    defaults = ("FLOWS_DEFAULT_RETRIES", "TASKS_DEFAULT_RETRIES", "FLOWS_DEFAULT_RETRY_DELAY_SECONDS")
    profiles.write_text('active = "own"\n[profiles.own]\n' + "".join(f'PREFECT_{x} = "2"\n' for x in defaults))
    settings = {"PREFECT_PROFILES_PATH": str(profiles), "PREFECT_API_URL": f"{served.address}/api"}
    with duckdb.connect(project.database):
        result = process("run", project.config, env=env | settings | {"CADANGAN_BUSY_SECONDS": "0.1"})
    assert result.status == 3 and result.err.count("Waiting up to") == 1 and len(project.runs()) == 2


def test_a_server_that_wants_a_password_is_explained(served, env, project):
    keyed = {name: text for name, text in env.items() if "AUTH" not in name} | {"PREFECT_API_KEY": "made-up"}
    result = process("run", project.write().config, env=keyed | {"PREFECT_API_URL": f"{served.address}/api"})
    assert result.status == 1 and "(401)" in result.err and "PREFECT_API_AUTH_STRING" in result.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_dask_gives_the_local_results_also_when_a_worker_is_killed_and_loses_no_task_record(served, env, tmp_path):
    project = Project(tmp_path)
    cli("init", tmp_path, "--policies", 400).ok()
    settings = project.config.read_text().partition("[scenarios.interest_down]")[0]
    project.config.write_text("batch_size = 100\n" + settings.replace("policies.csv", "policies.parquet"))
    book = pl.read_csv(tmp_path / "policies.csv", infer_schema=False)
    book.write_parquet(tmp_path / "policies.parquet", row_group_size=100)
    project.run().ok()
    views = ("reserves", "cash_flows", "monthly_cash_flows", "scenario_summary")
    local = [project.sql(f"FROM {view} ORDER BY ALL") for view in views]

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
        victim.kill()
        assert len(list(project.warehouse.glob("staging/*/booked/0*"))) < 4
        err = run.communicate(timeout=200)[1]
        assert run.returncode == 0 and "batch 4 of 4" in err and "Traceback" not in err, err
        # Parts have a number for their range only if a worker read them.
        assert any(project.warehouse.glob("runs/*/policies/00000-00001-*"))

        extracts = company.write(Project(tmp_path / "company"))
        process("run", extracts.config, "--dask", address, env=env).ok()
        assert any(extracts.warehouse.glob("runs/*/policies/00?00000-00000-*"))
        extracts.run().ok()
        assert extracts.sql("SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE (run_id) FROM history.reserves)") == [(4,)]

        book = Months(tmp_path / "ifrs17", {"TERM": {"kind": "term"}})
        book.value(DECEMBER, [])
        book.value(DECEMBER + 1, [contract(f"SECRET-{n}", "TERM", date(2025, 1, n), 2e5) for n in (3, 9)], batch_size=1)
        spread = process("ifrs17", book.settings(DECEMBER, DECEMBER + 1), "--dask", address, env=env).ok()
        assert spread.err.count("2 batches for") == 2  # The new contracts, and then the policies in force.
        assert book.sql("FROM ifrs17_movements") == book.in_memory(DECEMBER, DECEMBER + 1).movements.rows()
        pricing = config(GROSS, keep=["branch"], batch_size=1, profit={"new": {"discount": 0.1}})
        priced = Project(tmp_path / "profit").write([row | {"gross_premium": 4e6} for row in GOOD], pricing)
        assert process("profit", priced.config, "--dask", address, env=env).ok().err.count("2 batches for") == 2
        assert (
            priced.sql("FROM profits") == cadangan.profit(priced.folder / "policies.csv", priced.config).profits.rows()
        )
        assert "cadangan-profit-totals" in [artifact["key"] for artifact in api(served, "artifacts/filter")]
        study = {"from": date(2024, 1, 1), "by": ["policy_id", "branch"]}
        studied = Project(tmp_path / "study").write(GOOD, config(keep=["branch"], batch_size=1, study=study))
        spread = process("study", studied.config, "--dask", address, "--propose", tmp_path / "proposal", env=env).ok()
        assert "2 batches for" in spread.err and (tmp_path / "proposal" / "valuation.toml").exists()
        assert studied.sql("FROM study_summary") == cadangan.study(studied.config).summary.rows()
        assert "cadangan-study-totals" in [artifact["key"] for artifact in api(served, "artifacts/filter")]
        assert "SECRET" not in str([api(served, f"{records}/filter") for records in ("artifacts", "task_runs", "logs")])

        # The same worker then serves an embedded server, whose database is a copy that it cannot have written to.
        (home := tmp_path / "home").mkdir()
        shutil.copy(f"{env['PREFECT_HOME']}/cadangan-memo.toml", home)
        with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/cadangan.db")) as database:
            database.execute("VACUUM INTO ?", [str(home / "cadangan.db")])
        embedded = {name: text for name, text in env.items() if name != "PREFECT_API_URL"} | {"PREFECT_HOME": str(home)}
        process("run", project.config, "--dask", address, "--label", "embedded", env=embedded).ok()
    with closing(sqlite3.connect(home / "cadangan.db")) as database:
        own = "SELECT id FROM flow_run WHERE parameters LIKE '%\"embedded\"%'"
        tasks = database.execute(f"SELECT name, state_type FROM task_run WHERE flow_run_id IN ({own})").fetchall()
    assert {state for _, state in tasks} == {"COMPLETED"} and any(name.startswith("Valuing") for name, _ in tasks)
    assert project.sql("SELECT label FROM runs") == [(None,), (None,), ("embedded",)]
    assert [project.sql(f"FROM {view} ORDER BY ALL") for view in views] == local


@pytest.mark.parametrize("release", ["release_1", "release_2"])
def test_the_flow_takes_each_releases_parameters_and_is_deployed_as_the_docs_say(served, env, tmp_path, release):
    folder = shutil.copytree(ROOT / "tests" / "compatibility" / release, tmp_path / "book")
    deploying = (ROOT / "docs/guides/schedule.md").read_text().partition("```python\n")[2].partition("```")[0]
    assert deploying.startswith("from flows")
    if not api(served, "work_pools/filter"):
        api(served, "work_pools/", {"name": "valuation", "type": "process"})
    call = [sys.executable, "-c", f"{deploying}import program; print(program.run_the_flow())"]
    run_id = process(command=call, cwd=folder, env=env | {"PREFECT_API_URL": f"{served.address}/api"}).ok().out.strip()
    found = cli(
        "sql", "FROM reserves ORDER BY 1", "--run", run_id, "--warehouse", folder / "by-flow", "--format", "json"
    )
    expected = json.loads((folder / "expected.json").read_text())["query_the_warehouse"]["november"]
    assert [float(row["reserve"]) for row in found.json()] == [row["reserve"] for row in expected]
    assert api(served, "deployments/name/cadangan-valuation/month-end", method="GET")["work_pool_name"] == "valuation"


def test_the_flows_of_the_other_kinds_take_the_parameters_of_release_3(served, env, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/compatibility/release_3", tmp_path / "book"))
    call = [sys.executable, "-c", "import sys, program; print(*program.run_the_flows(sys.argv[1]))"]
    env = env | {"PREFECT_API_URL": f"{served.address}/api"}
    made = process(Path("warehouse").absolute(), command=call, env=env).ok().out.split()
    assert Project(Path.cwd()).sql("SELECT list(run_id ORDER BY completed_at) FROM runs") == [(made,)]
    expected = json.loads(Path("expected.json").read_text())
    for step in (release_3.query_the_profits, release_3.query_ifrs17_from_cash_flows):
        assert_holds(step(command), expected[step.__name__])


def test_a_direct_run_does_not_import_prefect(project):
    project.write()
    check = (
        "import sys; from cadangan.cli import main; assert main(sys.argv[1:]) == 0; assert 'prefect' not in sys.modules"
    )
    process("run", project.config, "--direct", command=[sys.executable, "-c", check]).ok()
