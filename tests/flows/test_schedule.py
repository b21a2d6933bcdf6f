"""`cadangan schedule`, with the server that it starts."""

import re
import socket
import subprocess
from contextlib import ExitStack, contextmanager
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from helpers import COMMAND, Project, config, csv_text, wait_for
from months import BASIS, DECEMBER, RUNS, SCENARIOS, Months, contract
from servers import BAD, GOOD, api, assert_no_secrets, running

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]

LATE = ("rates.csv", "actuals.csv")  # The valuation waits for the first, and IFRS 17 for the second.
VALUING = "Valuing the policies in force"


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


def test_a_scheduled_close_takes_a_book_from_its_extracts_to_verified_runs_and_reports(served, env, tmp_path):
    products = {"TERM": {"kind": "term"}, "GROUP": {"kind": "term", "renewable": {"years": 1, "pool": "product"}}}
    project = Months(tmp_path, products)
    project.value(DECEMBER, [])
    rows = [contract(f"SECRET-{name}", name, date(2025, 1, 9), 2e5) for name in products]
    monthly = {
        "valuation_date": "last_month_end",
        "bases": {"b": BASIS},
        "scenarios": SCENARIOS,
        "ifrs17": {"curves": "curves.csv", "actuals": "actuals.csv", "runs": RUNS},
        "close": {"runs": ["valuation", "ifrs17"], "reports": "reports/{date:%Y-%m}"},
    }
    project.write(rows, config(products=products, **monthly))
    (tmp_path / "curves.csv").write_text("curve,as_at,term,rate\nIDR,2024-12-31,1,0.06\nIDR,2025-01-31,1,0.06\n")
    cash = [{"policy_id": row["policy_id"], "month_end": "2025-01-31", "premiums": 2e5} for row in rows]
    (tmp_path / "actuals.csv").write_text(csv_text(cash))
    late = {path: path.rename(path.with_suffix(".late")) for path in map(project.folder.joinpath, LATE)}
    flags = ["--close", "--name", "book", "--cron", "0 6 29 2 *", "--timezone", "Asia/Jakarta", "--retry-delay", 1]
    settings = {"PREFECT_API_URL": f"{served.address}/api", "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    log = project.folder / "service.log"
    with (
        log.open("w") as stream,
        running([*COMMAND, "schedule", project.config, *flags, "--retries", 200], stderr=stream, env=env | settings),
    ):
        wait_for(lambda: "Serving cadangan-close/book" in log.read_text())
        deployment = api(served, "deployments/name/cadangan-close/book", method="GET")["id"]
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2025-01-31T23:00:00Z"}}
        close = api(served, f"deployments/{deployment}/create_flow_run", {"state": state})["id"]

        def logs():
            return api(served, "logs/filter", {"logs": {"flow_run_id": {"any_": [close]}}})

        def tasks_that_waited():
            return {x["task_run_id"] for x in logs() if "not there yet" in x["message"]}

        for number, (path, hidden) in enumerate(late.items(), 1):
            wait_for(lambda number=number: len(tasks_that_waited()) == number, pause=0.5)
            hidden.rename(path)
        wait_for(lambda: re.search("(completed|failed|crashed)\\.", log.read_text()))

    assert "The close of 2025-01-31 is done" in log.read_text()
    january = project.sql("SELECT run_id, valued, signed_by FROM runs WHERE valuation_date = '2025-01-31'")
    (valuation, valued, _), (ifrs17, *_) = january
    assert ifrs17.endswith("-ifrs17") and not any(signer for *_, signer in january)
    project.command("verify", "--all").ok()
    for kind, run_id in (("valuation", valuation), ("ifrs17", ifrs17)):
        assert run_id in (project.folder / f"reports/2025-01/{kind}-2025-01-31.html").read_text()

    def whole_graph():
        nodes = dict(api(served, f"flow_runs/{close}/graph-v2", method="GET")["nodes"])
        parents = {x["label"]: {nodes[y["id"]]["label"] for y in x["parents"]} for x in nodes.values()}
        return "IFRS 17: Writing the report" in parents and parents

    parents = wait_for(whole_graph, pause=0.5)
    assert [task for task in parents if not parents[task]] == ["Valuation: Reading the tables and the portfolio"]
    assert "Valuation: Testing the pools for unexpired risk" in parents[f"Valuation: {VALUING}: {valued}"]
    keys = {x["task_key"] for x in api(served, "task_runs/filter", {"flow_runs": {"id": {"any_": [close]}}})}
    assert len(keys) == len({task.partition(": ")[2] for task in parents})
    assert any(f"booked {valued}," in x["message"] for x in logs())
    assert_no_secrets(env)
