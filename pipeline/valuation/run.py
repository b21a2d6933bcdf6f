"""The order of the steps, written once for the Prefect flow, `--direct`, `validate` and the Python API."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any, Self

import polars as pl

from pipeline.files.configuration import load_config, valuation_date
from pipeline.intake.intake import Frames
from pipeline.runtime.progress import stage
from pipeline.valuation import earlier_runs, steps
from pipeline.valuation.runner import Runner
from pipeline.valuation.saving import make_run
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.store import Store
from schemas.configuration.config import Config
from schemas.configuration.profit import ProfitTest
from schemas.errors import InputError, Place, did_you_mean
from schemas.results.manifest import InputFile, Manifest


@dataclass(frozen=True)
class Job:
    """What to value."""

    config: Config
    folder: Path  # Where the configuration's paths start.
    valuation_date: date
    scenario: str | None = None
    inputs: tuple[InputFile, ...] = ()
    label: str | None = None
    profit_tests: Mapping[str, ProfitTest] = field(default_factory=dict)

    @classmethod
    def load(
        cls,
        source: str | Path | Mapping[str, Any],
        *,
        today: date | None = None,
        scenario: str | None = None,
        label: str | None = None,
        **overrides: Any,
    ) -> Self:
        config, file = load_config(source, **overrides)
        if scenario is not None and scenario not in config.scenarios:
            reason = f'there is no scenario "{scenario}". {did_you_mean(scenario, config.scenarios)}'
            raise InputError.at(Place("configuration"), "configuration", reason, "scenarios")
        day = valuation_date(config, today or date.today())
        if file is None:
            return cls(config, Path.cwd(), day, scenario, label=label)
        record = InputFile(role="configuration", file=file.path.name, sha256=file.sha256())
        return cls(config, file.path.parent, day, scenario, (record,), label)

    def manifest(self) -> Manifest:
        config = self.config
        return Manifest(
            valuation_date=self.valuation_date,
            scenario=self.scenario,
            label=self.label,
            configuration=config,
            kept=config.kept,
            inputs=list(self.inputs),
            profit_tests=dict(self.profit_tests),
        )

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / self.config.warehouse)


def value_into(
    store: Store, job: Job, runner: Runner, policies: pl.DataFrame | pl.LazyFrame | Frames | None = None
) -> None:
    """Values the job's portfolio, or `policies` in its place, which are held against no earlier run."""
    validate_into(store, job, runner, policies)
    value_validated(store, runner)


def validate_into(
    store: Store, job: Job, runner: Runner, policies: pl.DataFrame | pl.LazyFrame | Frames | None = None
) -> None:
    """The steps that read the input and check it. Raises an `InputError` unless it may be valued."""
    store.save(job.manifest())
    with stage("Reading the tables and the portfolio"):
        runner.call(steps.ingest, store, job.folder, policies, runner.spread())
    runs = job.warehouse.runs() if policies is None else []
    base_runs = sorted((run for run in runs if not run.listed.scenario), key=lambda run: run.listed)
    if base_runs:
        with store.editing() as manifest:
            earlier_runs.warn_of_repeated_extracts(manifest, job.folder, base_runs)
    with stage("Validating"):
        runner.call(steps.validate, store)
    if base_runs:
        with store.editing() as manifest:
            earlier_runs.warn_of_another_book(store, manifest, base_runs)


def value_validated(store: Store, runner: Runner) -> None:
    """The steps after validation, which read nothing but the store."""
    with stage("Computing commutation columns"):
        runner.call(steps.commutation, store)
    if any(product.is_pooled for product in store.manifest().configuration.products.values()):
        with stage("Testing the pools for unexpired risk"):
            runner.call(steps.pools, store)
    with stage(f"Valuing the policies in force: {store.manifest().valued:,}"):
        runner.map(steps.reserves, store, steps.plan_batches(store))
    with stage("Checking the totals"):
        runner.call(steps.check, store)


def run(job: Job, runner: Runner) -> str:
    """Values the job into a new run of its warehouse, and gives the run's id."""
    return make_run(job.warehouse, Manifest, lambda store: value_into(store, job, runner), runner)
