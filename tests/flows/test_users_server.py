"""The flows on a server that the user runs, called by a command or by a release's program."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pytest
from helpers import COMMAND, ROOT, Project, cli, config, in_one_process, process
from release_3 import program as release_3
from releases import assert_holds, command
from servers import GOOD, api, assert_no_secrets, running

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]


def test_no_default_in_the_users_profile_repeats_a_run(server, env, project):
    project.write().run().ok()
    profiles = project.folder / "profiles.toml"
    defaults = ("FLOWS_DEFAULT_RETRIES", "TASKS_DEFAULT_RETRIES", "FLOWS_DEFAULT_RETRY_DELAY_SECONDS")
    profiles.write_text('active = "own"\n[profiles.own]\n' + "".join(f'PREFECT_{x} = "2"\n' for x in defaults))
    settings = {"PREFECT_PROFILES_PATH": str(profiles), "PREFECT_API_URL": f"{server.address}/api"}
    with duckdb.connect(project.database):
        result = process("run", project.config, env=env | settings | {"CADANGAN_BUSY_SECONDS": "0.1"})
    assert result.status == 3 and result.err.count("Waiting up to") == 1 and len(project.runs()) == 2


def test_a_close_waits_for_a_busy_database_and_prefect_learns_where_a_run_stops_but_no_policy(server, env, project):
    project.write(GOOD, config(keep=["branch"], transactions="cash.csv", close={"runs": ["valuation", "earnings"]}))
    project.run("--date", "2025-11-30").ok()
    (project.folder / "cash.csv").write_text("date,policy_id,kind,amount\n2025-12-01,SECRET-3,premium,100\n")
    env = env | {"PREFECT_API_URL": f"{server.address}/api", "CADANGAN_BUSY_SECONDS": "0.1"}
    command = [*COMMAND, "close", project.config, "--retries", 100, "--retry-delay", 0.5]
    with duckdb.connect(project.database) as analyst, running(command, stderr=subprocess.PIPE, env=env) as close:
        assert any("Trying again in 0.5 s" in line for line in close.stderr)
        analyst.close()
        told = close.communicate(timeout=200)[1]
    assert close.returncode == 1 and "SECRET-3" in told and len(project.sql("FROM runs")) == 2
    closes = api(server, "flow_runs/filter", {"flow_runs": {"name": {"any_": ["close-2025-12-31"]}}})
    (stopped,) = (run for run in closes if not run["deployment_id"])  # Other tests schedule one on this server.
    assert 'stopped at "earnings". These runs are verified and kept: valuation' in stopped["state"]["message"]

    (project.folder / "cash.csv").write_text("date,policy_id,kind,amount\n2025-12-01,SECRET-2,premium,100\n")
    join = {"on": "policy_id", "query": "SELECT policy_id, error('no price for ' || branch) AS price FROM own"}
    quoting = Project(project.folder / "query").write(GOOD[:1], config(tables={"own": "policies.csv"}, join=[join]))
    earnings, query = in_one_process(["earnings", project.config], ["run", quoting.config], env=env)
    earnings.ok()  # A kind that has no flow of its own.
    query.refused("no price for SECRET-BRANCH")
    assert "cadangan-earnings-totals" in [artifact["key"] for artifact in api(server, "artifacts/filter")]
    assert_no_secrets(env)


def test_a_server_that_wants_a_password_is_explained(server, env, project):
    keyed = {name: text for name, text in env.items() if "AUTH" not in name} | {"PREFECT_API_KEY": "made-up"}
    result = process("run", project.write().config, env=keyed | {"PREFECT_API_URL": f"{server.address}/api"})
    assert result.status == 1 and "(401)" in result.err and "PREFECT_API_AUTH_STRING" in result.err


CALLING_THE_FLOWS = """
import os, runpy
for release in ("release_1", "release_2"):
    os.chdir(release)
    print(runpy.run_path("program.py")["run_the_flow"]())
    os.chdir("..")
os.chdir("release_3")
print(*runpy.run_path("program.py")["run_the_flows"](os.path.abspath("warehouse")))
"""


@pytest.fixture(scope="module")
def releases(server, env, tmp_path_factory):
    """One process deploys the flow as the docs say, and then calls the flows as each release's program does."""
    folder = shutil.copytree(ROOT / "tests" / "compatibility", tmp_path_factory.mktemp("releases") / "all")
    page = (ROOT / "docs/guides/data-engineering.md").read_text(encoding="utf-8")
    deploying = page.rpartition("```python\n")[2].partition("```")[0]
    assert deploying.startswith("from flows")
    api(server, "work_pools/", {"name": "valuation", "type": "process"})
    call = [sys.executable, "-c", deploying + CALLING_THE_FLOWS]
    lines = process(command=call, cwd=folder, env=env | {"PREFECT_API_URL": f"{server.address}/api"}).ok().out
    return {number: (folder / f"release_{number}", ids.split()) for number, ids in enumerate(lines.splitlines(), 1)}


def test_the_flow_is_deployed_as_the_docs_say(server, releases):
    assert api(server, "deployments/name/cadangan-valuation/month-end", method="GET")["work_pool_name"] == "valuation"


@pytest.mark.parametrize("release", [1, 2])
def test_the_flow_takes_each_releases_parameters(releases, release):
    folder, (run_id,) = releases[release]
    found = cli(
        "sql", "FROM reserves ORDER BY 1", "--run", run_id, "--warehouse", folder / "by-flow", "--format", "json"
    )
    expected = json.loads((folder / "expected.json").read_text())["query_the_warehouse"]["november"]
    assert [float(row["reserve"]) for row in found.json()] == [row["reserve"] for row in expected]


def test_the_flows_of_the_other_kinds_take_the_parameters_of_release_3(releases, monkeypatch):
    folder, made = releases[3]
    monkeypatch.chdir(folder)
    assert Project(folder).sql("SELECT list(run_id ORDER BY completed_at) FROM runs") == [(made,)]
    expected = json.loads(Path("expected.json").read_text())
    for step in (release_3.query_the_profits, release_3.query_ifrs17_from_cash_flows):
        assert_holds(step(command), expected[step.__name__])
