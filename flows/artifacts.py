"""What Prefect shows of a finished run: its totals, and never a policy."""

from contextlib import suppress

import polars as pl
from prefect.artifacts import create_table_artifact

from pipeline.reports.ifrs17 import summary as ifrs17
from pipeline.reports.profit import summary as profit
from pipeline.reports.study import summary as study
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.configuration.study import StudyRecord
from schemas.kinds import IFRS17, PROFIT, STUDY, VALUATION


def _of_valuation(warehouse: Warehouse, run: Run) -> None:
    store = FolderStore(run.folder)
    manifest = store.manifest()
    totals = [
        {"currency": currency, "product": product, "policies": policies, "reserve": f"{reserve:,}"}
        for currency, product, policies, _, reserve, *_ in store.read("summary").rows()
    ]
    counts = ", ".join(f"{name.replace('_', ' ')} {count:,}" for name, count in manifest.counts.items())
    rules = ", ".join(dict.fromkeys(finding.rule for finding in manifest.all_findings if finding.severity == "warning"))
    signing = None
    with suppress(DamagedLogError):  # The load says so.
        signing = choice_of(warehouse).signed.get(run.valuation_date)
    sentences = (
        f"Reserves at {run.valuation_date}, run {run.id}: {counts}.",
        manifest.scenario and f"Scenario {manifest.scenario}, not the base valuation.",
        rules and f"Warnings: {rules}.",
        signing and f"The signed run {signing.run_id} remains the one for that date.",
        f"Digest {run.digest}.",
    )
    key = "cadangan-scenario-totals" if manifest.scenario else "cadangan-totals"
    create_table_artifact(totals, key=key, description=" ".join(filter(None, sentences)))


def _totals(run: Run, title: str, totals: pl.DataFrame) -> None:
    description = f"{title}, run {run.id}. Digest {run.digest}."
    create_table_artifact(totals.cast(pl.String).to_dicts(), key=f"cadangan-{run.kind}-totals", description=description)


def _of_ifrs17(_warehouse: Warehouse, run: Run) -> None:
    store = FolderStore(run.folder)
    _totals(run, ifrs17.title(store.record(Ifrs17Record)), ifrs17.headline_totals(store))


def _of_profit(_warehouse: Warehouse, run: Run) -> None:
    store = FolderStore(run.folder)
    _totals(run, profit.title(store.manifest()), profit.product_totals(store))


def _of_study(_warehouse: Warehouse, run: Run) -> None:
    store = FolderStore(run.folder)
    _totals(run, study.title(store.record(StudyRecord)), study.headline_totals(store))


_ARTIFACTS = {VALUATION: _of_valuation, PROFIT: _of_profit, IFRS17: _of_ifrs17, STUDY: _of_study}


def create_artifact(warehouse: Warehouse, run: Run) -> None:
    _ARTIFACTS[run.kind](warehouse, run)
