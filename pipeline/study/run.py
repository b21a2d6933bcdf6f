"""The order of a study's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from pathlib import Path

from pipeline.assumptions.resolving import AssumptionReader
from pipeline.assumptions.stored import models_of
from pipeline.intake import control
from pipeline.intake.intake import Intake
from pipeline.intake.spreading import Spread
from pipeline.runs.runner import Runner
from pipeline.study.accounting import validate
from pipeline.study.census import CensusReader
from pipeline.study.from_runs import take_from_runs
from pipeline.study.job import StudyJob
from pipeline.study.measuring import RESULTS, expose, summarise
from pipeline.warehouse.folders import Run
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.errors import require_arrived
from schemas.results.manifest import BASE

_FROM_RUNS = ("policies", "excluded", "warnings", "study_rejects")


def read_assumptions(store: Store, folder: Path, waits: bool) -> None:
    with store.editing_record(StudyRecord) as record:
        reader = AssumptionReader(record, folder)
        for table, rows in reader.read().items():
            store.put(table, "all", rows)
        for name, rows in reader.look_ups().items():
            store.put("look_ups", name, rows)
        if record.study.source == "census":
            control.store_stated(store, record, reader)
        if waits:
            require_arrived(record.refusals)


def read_census(store: Store, folder: Path, spread: Spread | None) -> None:
    with store.editing_record(StudyRecord) as record:
        Intake(record, store, [models_of(store, record)[BASE]], CensusReader).take(folder, {}, spread)


def results_of(*, has_sources: bool) -> tuple[str, ...]:
    """The tables that `study_stored` makes."""
    return (*RESULTS, *_FROM_RUNS) if has_sources else RESULTS


def read_inputs(store: Store, job: StudyJob, runner: Runner) -> None:
    runner.call("Reading the tables", read_assumptions, store, job.valuation.folder, runner.waits)
    if job.study.source == "census":
        runner.call("Reading the census", read_census, store, job.valuation.folder, runner.spread(), reads=("rates",))
        runner.call("Validating", validate, store, reads=("policies",))


def study_stored(store: Store, runs: Mapping[str, Run], runner: Runner) -> None:
    """The steps that read nothing but the store, and the `runs` that it starts from. Without any, it has its census."""
    if runs:
        runner.call(f"Following the policies through {len(runs):,} runs", take_from_runs, store, runs, reads=("rates",))
        runner.call("Validating", validate, store, reads=("policies",))
    title = f"Exposing the policies: {store.record(StudyRecord).valued:,}"
    runner.map(title, expose, store, store.parts("policies"), reads=("policies",))
    runner.call("Summarising", summarise, store)
