"""The order of the steps, written once for the Prefect flow, `--direct`, `validate` and the Python API."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Self

import polars as pl

from pipeline.files.configuration import load_config, portfolio_files, valuation_date
from pipeline.files.formats.input_file import File
from pipeline.intake.intake import Frames
from pipeline.intake.sources import sources_of
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.valuation import earlier_runs, steps
from pipeline.valuation.pools import POOLS
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.store import Store
from schemas.configuration.config import Config
from schemas.configuration.scenarios import refusal_of_events
from schemas.errors import InputError, Place, did_you_mean
from schemas.results.manifest import InputFile, Manifest

Policies = pl.DataFrame | pl.LazyFrame | Frames | None


@dataclass(frozen=True)
class Job:
    """What to value."""

    config: Config
    folder: Path  # Where the configuration's paths start.
    valuation_date: date
    scenario: str | None = None
    inputs: tuple[InputFile, ...] = ()
    label: str | None = None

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
        if scenario and (refusal := refusal_of_events(config.scenarios[scenario], "--scenario")):
            raise InputError.at(Place("configuration"), "configuration", refusal, f"scenarios.{scenario}")
        day = valuation_date(config, today or date.today())
        if file is None:
            return cls(config, Path.cwd(), day, scenario, label=label)
        record = InputFile(role="configuration", file=file.path.name, sha256=file.sha256())
        return cls(config, file.path.parent, day, scenario, (record,), label)

    @classmethod
    def of(cls, request: Request) -> Self:
        chosen = {"valuation_date": request.date, "portfolio": request.portfolio, "warehouse": request.warehouse_folder}
        return cls.load(request.config, today=request.today, scenario=request.scenario, label=request.label, **chosen)

    def files(self) -> list[File]:
        """Those of every extract."""
        sources = sources_of(self.config)
        return [file for x in sources for file in portfolio_files(x.config, self.folder, self.valuation_date)]

    def manifest(self) -> Manifest:
        config = self.config
        return Manifest(
            valuation_date=self.valuation_date,
            scenario=self.scenario,
            label=self.label,
            configuration=config,
            kept=config.kept,
            inputs=list(self.inputs),
        )

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / self.config.warehouse)


def value_into(store: Store, job: Job, runner: Runner, policies: Policies = None) -> None:
    """Values the job's portfolio into an empty store."""
    store.save(job.manifest())
    read_and_validate(store, job, runner, policies)
    value_validated(store, runner)


def read_and_validate(store: Store, job: Job, runner: Runner, policies: Policies = None) -> None:
    """Raises an `InputError` unless the input may be valued.

    `policies` take the place of the job's portfolio, and are held against no earlier run.
    """
    reading = (store, job.folder, policies, runner.spread(), runner.waits)
    runner.call("Reading the tables and the portfolio", steps.ingest, *reading)
    runs = job.warehouse.runs() if policies is None else []
    base_runs = sorted((run for run in runs if not run.listed.scenario), key=lambda run: run.listed)
    if base_runs:
        with store.editing() as manifest:
            earlier_runs.warn_of_repeated_extracts(manifest, job.folder, base_runs)
    runner.call("Validating", steps.validate, store, reads=("policies",))
    if base_runs:
        with store.editing() as manifest:
            earlier_runs.warn_of_another_book(store, manifest, base_runs)


def value_validated(store: Store, runner: Runner) -> None:
    """The steps after validation, which read nothing but the store."""
    runner.call("Computing commutation columns", steps.commutation, store, reads=("rates",))
    if any(product.is_pooled for product in store.manifest().configuration.products.values()):
        runner.call("Testing the pools for unexpired risk", steps.pools, store, reads=("policies",))
    title = f"Valuing the policies in force: {store.manifest().valued:,}"
    runner.map(title, steps.reserves, store, steps.plan_batches(store), reads=("policies", POOLS))
    runner.call("Checking the totals", steps.check, store)
