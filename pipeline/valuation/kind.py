"""A valuation as a kind of run."""

from pathlib import Path

import polars as pl

from pipeline.analysis.calculation import NotValued, calculate, has_policy
from pipeline.files.formats.input_file import File
from pipeline.reports.adjustment_lines import adjustment_lines
from pipeline.reports.explanation import explanation
from pipeline.reports.report_sections import build_report
from pipeline.reports.section import Report
from pipeline.reports.summary import scenario_remark, summary_text
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, read_and_validate, value_validated
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import CadanganError
from schemas.kinds import VALUATION
from schemas.results.manifest import Manifest
from schemas.results.tables import RESULTS


class Valuing(RunKind):
    """What the kinds share that value a portfolio."""

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.job = Job.of(request)

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        read_and_validate(store, self.job, runner)
        value_validated(store, runner)

    def matched_files(self) -> list[File]:
        return self.job.files()

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        calculation = calculate(store, subject)
        text = explanation(subject, calculation, adjustment_lines(store, subject))
        if workbook:
            from pipeline.reports.policy_workbook import write_policy_workbook

            if isinstance(calculation, NotValued):
                raise CadanganError(f"{text}\nThe policy was not valued, so there is no workbook to write.")
            write_policy_workbook(calculation, workbook)
            progress(f"Wrote {workbook}")
        return text

    @staticmethod
    def has_subject(run: Run, subject: str) -> bool:
        return has_policy(FolderStore.of(run), subject)


class ValuationKind(Valuing):
    name, record = VALUATION, Manifest
    unread = ("risks", "transactions")
    report_options = ("opening", "by", "split")

    def first_record(self, sources: Sources) -> Manifest:
        return self.job.manifest()

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        return Recipe(RESULTS, value_validated)

    @staticmethod
    def summary(store: Store) -> str:
        return summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        manifest = store.manifest()
        totals = store.read("summary").select("currency", "product", "policies", "reserve")
        return f"Reserves at {manifest.valuation_date}{scenario_remark(manifest)}", totals

    @staticmethod
    def report(
        warehouse: Warehouse, run: Run, opening: str | None = None, by: str | None = None, split: bool = False
    ) -> Report:
        return build_report(warehouse, run, find_run(warehouse, opening) if opening else None, by=by, split=split)


KIND = ValuationKind
