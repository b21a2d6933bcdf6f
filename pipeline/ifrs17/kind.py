"""IFRS 17 as a kind of run."""

from datetime import date
from pathlib import Path

import polars as pl

from pipeline.ifrs17 import run as steps
from pipeline.reports.ifrs17 import summary
from pipeline.reports.ifrs17.disclosures import build_report
from pipeline.reports.ifrs17.explanation import group_explanation, has_group
from pipeline.reports.section import Report
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import UsageError
from schemas.kinds import IFRS17
from schemas.results.tables import TOLERANCE


class Ifrs17Kind(RunKind):
    name, record = IFRS17, Ifrs17Record
    report_options = ("since",)

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.setup = steps.load_setup(request)

    def sources(self) -> Sources:
        return self.setup.sources()

    def first_record(self, sources: Sources) -> Ifrs17Record:
        return steps.first_record(self.setup, sources)

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        steps.read_inputs(store, self.setup, sources, runner)
        steps.measure_stored(store, sources, runner)

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        """Without its `sources`, it is rolled forward again from the cash flows that it stored.

        An amount may be a small difference of large ones, so it may always differ by half a cent.
        """
        left_out = []
        if sources and run.record["format_version"] < 4:
            sources, left_out = {}, ["projecting its cash flows from the policies, and the views that explain them"]

        def perform(store: Store, runner: Runner) -> None:
            steps.measure_stored(store, sources, runner)

        results = steps.results_of(has_sources=bool(sources))
        return Recipe(results, perform, least_size=0.005 / TOLERANCE, not_repeated=left_out)

    @staticmethod
    def summary(store: Store) -> str:
        return summary.summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.record(Ifrs17Record)), summary.headline_totals(store)

    @staticmethod
    def report(warehouse: Warehouse, run: Run, since: date | None = None) -> Report:
        return build_report(warehouse, run, since)

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        if workbook:
            raise UsageError("--xlsx is for a policy. For a workbook of the groups: cadangan report --kind ifrs17")
        return group_explanation(store, subject)

    @staticmethod
    def has_subject(run: Run, subject: str) -> bool:
        return has_group(FolderStore.of(run, "ifrs17_groups"), subject)


KIND = Ifrs17Kind
