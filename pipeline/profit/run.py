"""The order of a profit run's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.files.sections import load_section, refusal
from pipeline.profit import steps
from pipeline.profit.bases import faults_of
from pipeline.runs.runner import Runner
from pipeline.valuation.pools import POOLS
from pipeline.valuation.run import Job
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.configuration.profit import ProfitTests
from schemas.kinds import PROFIT
from schemas.results.manifest import ProfitManifest


def profit_manifest(job: Job, source: str | Path | Mapping[str, Any]) -> ProfitManifest:
    """That of a valuation, with the tables `[profit.NAME]` of its configuration, which is the `source`."""
    tests = load_section(source, PROFIT, ProfitTests).settings
    faults = [(f"profit.{name}.{key}", reason) for name, test in tests.items() for key, reason in faults_of(test, job)]
    if faults:
        raise refusal(source, faults)
    return ProfitManifest.model_validate(dict(job.manifest()) | {"profit_tests": tests})


def add_profits(store: Store, runner: Runner) -> None:
    """The steps after the valuation, which read nothing but the store."""
    runner.call("Checking the policies against the tests' bases", steps.check_policies, store, reads=("policies",))
    if store.parts(POOLS):
        runner.call("Testing the pools of the profit tests", steps.pools, store, reads=("policies",))
    runner.map("Testing the profits", steps.profits, store, plan_batches(store), reads=("policies", POOLS))
    runner.call("Adding up the profits", steps.add_up, store)
