"""The order of a profit run's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pipeline.files.sections import load_section, refusal
from pipeline.profit import steps
from pipeline.profit.bases import faults_of
from pipeline.runtime.progress import stage
from pipeline.valuation.pools import POOLS
from pipeline.valuation.run import Job, value_into
from pipeline.valuation.runner import Runner
from pipeline.valuation.saving import make_run
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.configuration.profit import ProfitTests
from schemas.kinds import PROFIT
from schemas.results.manifest import ProfitManifest


def with_tests(job: Job, source: str | Path | Mapping[str, Any]) -> Job:
    """The job of a valuation, with the tables `[profit.NAME]` of its configuration, which is the `source`."""
    tests = load_section(source, PROFIT, ProfitTests).settings
    faults = [(f"profit.{name}.{key}", reason) for name, test in tests.items() for key, reason in faults_of(test, job)]
    if faults:
        raise refusal(source, faults)
    return replace(job, profit_tests=tests)


def add_profits(store: Store, runner: Runner) -> None:
    """The steps after the valuation, which read nothing but the store."""
    with stage("Checking the policies against the bases of the profit tests"):
        runner.call(steps.check_policies, store)
    if store.parts(POOLS):
        with stage("Testing the pools of the profit tests"):
            runner.call(steps.pools, store)
    with stage(f"Testing the profits: {', '.join(store.manifest().profit_tests)}"):
        runner.map(steps.profits, store, plan_batches(store))
    with stage("Adding up the profits"):
        runner.call(steps.add_up, store)


def run(job: Job, runner: Runner) -> str:
    """Values and tests the job into a new run of its warehouse, and gives the run's id."""

    def fill(store: Store) -> None:
        value_into(store, job, runner)
        add_profits(store, runner)

    return make_run(job.warehouse, ProfitManifest, fill, runner)
