"""Profit tests as a kind of run."""

from pathlib import Path

import polars as pl

from pipeline.profit.one_policy import tests_of
from pipeline.profit.run import add_profits, profit_manifest
from pipeline.reports.profit import summary
from pipeline.reports.profit.explanation import profit_explanation
from pipeline.reports.profit.sections import build_report
from pipeline.reports.section import Report
from pipeline.runs.kind import Recipe, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.valuation.kind import Valuing
from pipeline.valuation.run import value_validated
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store
from schemas.kinds import PROFIT
from schemas.results.manifest import ProfitManifest
from schemas.results.profit_tables import PROFIT_TABLES
from schemas.results.tables import RESULTS


class ProfitKind(Valuing):
    name, record = PROFIT, ProfitManifest
    unread = ("risks", "transactions")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self._manifest = profit_manifest(self.job, request.config)

    def first_record(self, sources: Sources) -> ProfitManifest:
        return self._manifest.model_copy()

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        super().fill(store, sources, runner)
        add_profits(store, runner)

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        def perform(store: Store, runner: Runner) -> None:
            value_validated(store, runner)
            add_profits(store, runner)

        return Recipe((*RESULTS, *PROFIT_TABLES), perform)

    @staticmethod
    def summary(store: Store) -> str:
        return summary.summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.manifest()), summary.product_totals(store)

    @staticmethod
    def report(warehouse: Warehouse, run: Run) -> Report:
        return build_report(warehouse, run)

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        text = Valuing.explain(store, subject, workbook)
        is_valued = store.scan("booked").filter(policy_id=subject).head(1).collect().height
        return f"{text}\n\n{profit_explanation(tests_of(store, subject))}" if is_valued else text


KIND = ProfitKind
