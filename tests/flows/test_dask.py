"""The flows on a real Dask cluster."""

import json
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing
from datetime import date

import company
import polars as pl
import pytest
from helpers import COMMAND, Project, cli, config, in_one_process, policy, process, wait_for
from months import DECEMBER, Months, contract
from servers import GOOD, api, running

import cadangan

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]


GROSS = {"step": "month", "method": "gross_premium"}


def assert_every_kind_is_shared(server, env, address, folder):
    extracts = company.write(Project(folder / "company"))
    book = Months(folder / "ifrs17", {"TERM": {"kind": "term"}})
    book.value(DECEMBER, [])
    book.value(DECEMBER + 1, [contract(f"SECRET-{n}", "TERM", date(2025, 1, n), 2e5) for n in (3, 9)], batch_size=1)
    plan = {"discount": 0.1, "capital_ratio": 1, "sales": {"file": "policies.csv"}}
    pricing = config(GROSS, keep=["branch"], batch_size=1, profit={"new": {"discount": 0.1}}, forecast=plan)
    pricing |= {"capital": {"risks": "own"}, "risks": {"own": {"stresses": {"deaths": {"mortality_scale": 2}}}}}
    priced = Project(folder / "profit").write([row | {"gross_premium": 4e6} for row in GOOD], pricing)
    priced.save().ok()
    study = {"from": date(2024, 1, 1), "by": ["policy_id", "branch"]}
    studied = Project(folder / "study").write(GOOD, config(keep=["branch"], batch_size=1, study=study))
    commands = {
        "run": [extracts.config],
        "ifrs17": [book.settings(DECEMBER, DECEMBER + 1)],
        **{kind: [priced.config] for kind in ("profit", "capital", "forecast")},
        "study": [studied.config, "--propose", folder / "proposal"],
    }
    results = in_one_process(*([name, *own, "--dask", address] for name, own in commands.items()), env=env)
    told = {name: result.ok().err for name, result in zip(commands, results, strict=True)}

    assert any(extracts.warehouse.glob("runs/*/policies/00?00000-00000-*"))
    extracts.run().ok()
    assert extracts.sql("SELECT count(*) FROM (SELECT DISTINCT * EXCLUDE (run_id) FROM history.reserves)") == [(4,)]
    assert told["ifrs17"].count("2 batches for") == 2  # The new contracts, and then the policies in force.
    assert book.sql("FROM ifrs17_movements") == book.in_memory(DECEMBER, DECEMBER + 1).movements.rows()
    assert told["profit"].count("2 batches for") == 2
    assert priced.sql("FROM profits") == cadangan.profit(priced.folder / "policies.csv", priced.config).profits.rows()
    assert "batches for" in told["capital"]
    assert priced.sql("FROM capital_years") == cadangan.capital(priced.config).capital_years.rows()
    assert "3 batches for" in told["forecast"]
    assert priced.sql("FROM forecast_capital") == cadangan.forecast(priced.config).forecast_capital.rows()
    assert "2 batches for" in told["study"] and (folder / "proposal" / "valuation.toml").exists()
    assert studied.sql("FROM study_summary") == cadangan.study(studied.config).summary.rows()
    assert {"cadangan-profit-totals", "cadangan-study-totals"} <= {x["key"] for x in api(server, "artifacts/filter")}
    assert "SECRET" not in str([api(server, f"{records}/filter") for records in ("artifacts", "task_runs", "logs")])


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_dask_gives_the_local_results_also_when_a_worker_is_killed_and_loses_no_task_record(server, env, tmp_path):
    project = Project(tmp_path)
    cli("init", tmp_path, "--policies", 400).ok()
    settings = project.config.read_text().partition("[scenarios.interest_down]")[0]
    project.config.write_text("batch_size = 100\n" + settings.replace("policies.csv", "policies.parquet"))
    book = pl.read_csv(tmp_path / "policies.csv", infer_schema=False)
    book.write_parquet(tmp_path / "policies.parquet", row_group_size=100)
    project.save().ok()
    views = ("reserves", "cash_flows", "monthly_cash_flows", "scenario_summary")
    local = [project.sql(f"FROM {view} ORDER BY ALL") for view in views]

    env = env | {"PREFECT_API_URL": f"{server.address}/api", "DO_NOT_TRACK": "1"}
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
        assert len(project.sql("FROM runs")) == 2
        assert [project.sql(f"FROM {view} ORDER BY ALL") for view in views] == local

        assert_every_kind_is_shared(server, env, address, tmp_path)

        # The same worker then serves an embedded server, whose database is a copy that it cannot have written to.
        (home := tmp_path / "home").mkdir()
        shutil.copy(f"{env['PREFECT_HOME']}/cadangan-memo.toml", home)
        with closing(sqlite3.connect(f"{env['PREFECT_HOME']}/cadangan.db")) as database:
            database.execute("VACUUM INTO ?", [str(home / "cadangan.db")])
        embedded = {name: text for name, text in env.items() if name != "PREFECT_API_URL"} | {"PREFECT_HOME": str(home)}
        small = Project(tmp_path / "small").write([policy(name) for name in "ABCD"], config(batch_size=1))
        process("run", small.config, "--dask", address, "--label", "embedded", env=embedded).ok()
    with closing(sqlite3.connect(home / "cadangan.db")) as database:
        own = "SELECT id FROM flow_run WHERE parameters LIKE '%\"embedded\"%'"
        tasks = database.execute(f"SELECT name, state_type FROM task_run WHERE flow_run_id IN ({own})").fetchall()
        checking = f"SELECT task_inputs FROM task_run WHERE name = 'Checking the totals' AND flow_run_id IN ({own})"
        checked = database.execute(checking).fetchall()
    assert {state for _, state in tasks} == {"COMPLETED"} and any(name.startswith("Valuing") for name, _ in tasks)
    assert [len(json.loads(x)["reads"]) > 3 for (x,) in checked] == [True]  # An edge from each of the batches.
    assert small.sql("SELECT label, valued FROM runs") == [("embedded", 4)]
