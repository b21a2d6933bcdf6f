"""Sources of earnings as a kind of run."""

from collections.abc import Iterator
from pathlib import Path

import polars as pl

from pipeline.earnings import steps
from pipeline.files.sections import refusal
from pipeline.intake.transactions import TRANSACTIONS_KEY, store_transactions, transactions_setup
from pipeline.reports.earnings import summary
from pipeline.reports.earnings.explanation import policy_explanation
from pipeline.reports.earnings.sections import build_report
from pipeline.reports.section import Report
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.period import find_period
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.earnings import EarningsRecord
from schemas.configuration.period import Period
from schemas.errors import Finding, UsageError
from schemas.kinds import EARNINGS
from schemas.results.earnings_tables import EARNINGS_TABLES
from schemas.results.manifest import Manifest
from schemas.wording import count_of


def _manifests(sources: Sources) -> dict[str, Manifest]:
    return {part: Manifest.model_validate(run.record) for part, run in sources.items()}


def _faults(runs: dict[str, Manifest]) -> Iterator[tuple[str, str]]:
    for part, run in runs.items():
        if run.scenario:
            yield f"{EARNINGS}.{part}", f"run {run.run_id} is of the scenario {run.scenario}. Name a base valuation"
    before, after = (run.configuration.products for run in runs.values())
    for name in (name for name in before if name in after and before[name].currency != after[name].currency):
        reason = f"is {after[name].currency}, but was {before[name].currency} at the opening. Value both dates in one"
        yield f"products.{name}.currency", reason


def _add_up(store: Store, sources: Sources, runner: Runner) -> None:
    opening, closing = (FolderStore.of(sources[part]) for part in ("opening", "closing"))
    runner.call("Rolling the policies forward", steps.roll, store, opening, closing, reads=(TRANSACTIONS_KEY,))
    runner.call("Adding up the sources", steps.add_up, store, opening, closing, reads=(TRANSACTIONS_KEY, "contracts"))


class EarningsKind(RunKind):
    name, record = EARNINGS, EarningsRecord

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.setup = transactions_setup(request.config)
        self.period = request.section(EARNINGS, Period).settings if EARNINGS in request.data else Period()

    def sources(self) -> Sources:
        sources = find_period(self.request, self.period, EARNINGS)
        if faults := list(_faults(_manifests(sources))):
            raise refusal(self.request.config, faults)
        return sources

    def first_record(self, sources: Sources) -> EarningsRecord:
        runs = _manifests(sources)
        start, end = (run.valuation_date for run in runs.values())
        record = EarningsRecord(configuration=self.period, start=start, valuation_date=end, inputs=[*self.setup.inputs])
        for part, run in ((part, run) for part, run in runs.items() if run.rejected):
            reason = f"run {run.run_id} rejected {count_of(run.rejected, 'row')}, whose earnings count as data changes"
            record.warnings.append(Finding("rejected_rows", reason, f"{EARNINGS}.{part}", severity="warning"))
        if left_out := steps.sharia_products(*runs.values()):
            record.notices.append(f"The sharia products are left out, with their transactions: {', '.join(left_out)}.")
        return record

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        opening, closing = (FolderStore(sources[part].folder) for part in ("opening", "closing"))
        runner.call("Reading the transactions", store_transactions, store, self.record, self.setup, opening, closing)
        _add_up(store, sources, runner)

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        return Recipe.needing(sources, EARNINGS_TABLES, _add_up)

    @staticmethod
    def summary(store: Store) -> str:
        return summary.summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.record(EarningsRecord)), summary.sources(store).table

    @staticmethod
    def report(warehouse: Warehouse, run: Run) -> Report:
        return build_report(warehouse, run)

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        if workbook:
            raise UsageError("--xlsx is for a policy's reserve. For a workbook: cadangan report --kind earnings")
        return policy_explanation(store, subject)


KIND = EarningsKind
