"""The order of the steps, written once for the Prefect flow, `--direct`, `validate` and the Python API."""

import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self

import polars as pl

from pipeline.files.configuration import load_config, valuation_date
from pipeline.intake.intake import Frames
from pipeline.intake.spreading import Spread
from pipeline.runtime.progress import counted, progress, stage
from pipeline.valuation import earlier_runs, steps
from pipeline.warehouse import database, hashes
from pipeline.warehouse.events import account
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.config import Config
from schemas.errors import InputError, Place, UnpublishedError, WarehouseBusyError, did_you_mean
from schemas.manifest import InputFile, Manifest

# Those that can have a part in a figure. tzdata dates an instant.
_PACKAGES = ("polars", "numpy", "numba", "duckdb", "pandera", "pydantic", "prefect", "pyarrow", "xlrd", "tzdata")


class Runner:
    """Runs steps here and now. The flow's runner makes each one a Prefect task instead."""

    def call(self, step: Callable[..., None], *arguments: Any) -> None:
        step(*arguments)

    def map(self, step: Callable[..., None], store: Store, batches: Sequence[steps.BatchPlan]) -> None:
        for number, batch in enumerate(batches, 1):
            self.call(step, store, batch)
            counted("batch", number, len(batches))

    def spread(self) -> Spread | None:
        """What gets files read on other machines, if there are any."""
        return None

    def saved(self, warehouse: Warehouse, run: Run) -> None:
        """Called once the results are safe in their folder, whether or not DuckDB then takes them."""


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
        )

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.folder / self.config.warehouse)


def value_into(
    store: Store, job: Job, runner: Runner, policies: pl.DataFrame | pl.LazyFrame | Frames | None = None
) -> None:
    """Values the job's portfolio, or `policies` in its place, which are held against no earlier run."""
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
    value_validated(store, runner)


def value_validated(store: Store, runner: Runner) -> None:
    """The steps after validation, which read nothing but the store."""
    with stage("Computing commutation columns"):
        runner.call(steps.commutation, store)
    with stage(f"Valuing the policies in force: {store.manifest().valued:,}"):
        runner.map(steps.reserves, store, steps.plan_batches(store))
    with stage("Checking the totals"):
        runner.call(steps.check, store)


def save(store: FolderStore, warehouse: Warehouse) -> None:
    with store.editing() as manifest:
        manifest.run_id, manifest.completed_at = store.folder.name, datetime.now(UTC)
        manifest.packages = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
        manifest.user, manifest.files = account(), hashes.hashes_of(store.folder, hashes.files_in(store.folder))
    warehouse.seal(store.folder)


def load(warehouse: Warehouse, run_id: str) -> None:
    try:
        published = database.publish(warehouse)
    except WarehouseBusyError:
        raise UnpublishedError(
            f"The results are saved as run {run_id}, but {warehouse.database} is open in another program.\n"
            f'Close it there, and then run: cadangan publish --warehouse "{warehouse.folder}"\n'
            "The next run would also load them.",
            run_id,
        ) from None
    for error in published.faults:
        if isinstance(error, DamagedRunError) and error.folder.name == run_id:
            raise error
        progress(str(error))


def run(job: Job, runner: Runner) -> str:
    """Values the job into a new run of its warehouse, and gives the run's id."""
    warehouse = job.warehouse
    database.check_format(warehouse)
    with warehouse.staging() as folder:
        value_into(FolderStore(folder), job, runner)
        runner.call(save, FolderStore(folder), warehouse)
    runner.saved(warehouse, warehouse.open_run(folder.name))
    with stage("Loading DuckDB"):
        runner.call(load, warehouse, folder.name)
    return folder.name
