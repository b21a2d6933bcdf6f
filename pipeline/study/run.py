"""The order of a study's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from pathlib import Path

from pipeline.assumptions.resolving import AssumptionReader
from pipeline.assumptions.stored import models_of
from pipeline.intake import control
from pipeline.intake.intake import Intake
from pipeline.intake.spreading import Spread
from pipeline.runtime.progress import stage
from pipeline.study.accounting import validate
from pipeline.study.census import CensusReader
from pipeline.study.from_runs import find_runs, take_from_runs
from pipeline.study.job import StudyJob
from pipeline.study.measuring import RESULTS, expose, summarise
from pipeline.study.proposal import require_free, write_proposal
from pipeline.valuation.runner import Runner
from pipeline.valuation.saving import make_run
from pipeline.warehouse.folders import Run
from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.results.manifest import BASE, SourceRun

_FROM_RUNS = ("policies", "excluded", "warnings", "study_rejects")


def read_assumptions(store: Store, folder: Path) -> None:
    with store.editing_record(StudyRecord) as record:
        reader = AssumptionReader(record, folder)
        for table, rows in reader.read().items():
            store.put(table, "all", rows)
        for name, rows in reader.look_ups().items():
            store.put("look_ups", name, rows)
        if record.study.source == "census":
            control.store_stated(store, record, reader)


def read_census(store: Store, folder: Path, spread: Spread | None) -> None:
    with store.editing_record(StudyRecord) as record:
        Intake(record, store, [models_of(store, record)[BASE]], CensusReader).take(folder, {}, spread)


def results_of(*, has_sources: bool) -> tuple[str, ...]:
    """The tables that `study_stored` makes."""
    return (*RESULTS, *_FROM_RUNS) if has_sources else RESULTS


def study_stored(store: Store, runs: Mapping[str, Run], runner: Runner) -> None:
    """The steps that read nothing but the store, and the `runs` that it starts from. Without any, it has its census."""
    if runs:
        with stage(f"Following the policies through {len(runs):,} runs"):
            runner.call(take_from_runs, store, runs)
            runner.call(validate, store)
    with stage(f"Exposing the policies: {store.record(StudyRecord).valued:,}"):
        runner.map(expose, store, store.parts("policies"))
    with stage("Summarising"):
        runner.call(summarise, store)


def study_into(store: Store, job: StudyJob, runner: Runner, propose: Path | None = None) -> None:
    """Fills the store with the job's study. With `propose`, it also writes the proposed basis to that folder."""
    if propose:
        require_free(propose)
    record, folder = job.record(), job.valuation.folder
    runs = find_runs(job.valuation.warehouse, job.study) if job.study.source == "runs" else {}
    record.sources = {day: SourceRun(run_id=run.id, digest=run.digest) for day, run in runs.items()}
    store.save(record)
    with stage("Reading the tables" if runs else "Reading the tables and the census"):
        runner.call(read_assumptions, store, folder)
        if not runs:
            runner.call(read_census, store, folder, runner.spread())
            runner.call(validate, store)
    study_stored(store, runs, runner)
    if propose:
        with stage("Writing the proposal"):
            runner.call(write_proposal, store, job, propose)


def run(job: StudyJob, runner: Runner, propose: Path | None = None) -> str:
    """Saves the job's study in its warehouse, and gives the study's id."""
    return make_run(job.valuation.warehouse, StudyRecord, lambda store: study_into(store, job, runner, propose), runner)
