"""Capital as a kind of run."""

import polars as pl

from pipeline.capital import steps
from pipeline.capital.setup import CapitalSetup
from pipeline.reports.capital import summary
from pipeline.reports.capital.sections import build_report
from pipeline.reports.section import Report
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.valuation.edits import edits_since
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.capital import CapitalRecord
from schemas.kinds import CAPITAL, VALUATION
from schemas.results.capital_tables import CAPITAL_TABLES
from schemas.results.manifest import Manifest


def _work_out(store: Store, sources: Sources, runner: Runner) -> None:
    valuation = FolderStore.of(sources[VALUATION])
    steps.stress_book(store, valuation, store.record(CapitalRecord).rule, runner)
    runner.call("Combining the losses", steps.add_up, store, valuation, reads=(steps.LOSS_PARTS,))


class CapitalKind(RunKind):
    name, record = CAPITAL, CapitalRecord

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.setup = CapitalSetup.of(request)

    def sources(self) -> Sources:
        return {VALUATION: self.setup.find_valuation()}

    def first_record(self, sources: Sources) -> CapitalRecord:
        section, saved = self.setup.section, Manifest.model_validate(sources[VALUATION].record)
        return CapitalRecord(
            configuration=section.settings,
            valuation_date=saved.valuation_date,
            inputs=[*section.inputs],
            warnings=[*edits_since(self.request, saved)],
        )

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        valuation = FolderStore.of(sources[VALUATION])
        runner.call("Reading the correlations and the charges", steps.read_rule, store, valuation, self.setup)
        _work_out(store, sources, runner)

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        return Recipe.needing(sources, CAPITAL_TABLES, _work_out)

    @staticmethod
    def summary(store: Store) -> str:
        return summary.summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.record(CapitalRecord)), summary.requirement(store).table

    @staticmethod
    def report(warehouse: Warehouse, run: Run) -> Report:
        return build_report(warehouse, run)


KIND = CapitalKind
