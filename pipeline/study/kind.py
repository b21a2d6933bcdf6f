"""An experience study as a kind of run."""

from pathlib import Path

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.reports.section import Report
from pipeline.reports.study import summary
from pipeline.reports.study.report import build_report
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.study.from_runs import find_runs, unlinked_riders
from pipeline.study.job import StudyJob
from pipeline.study.proposal import require_free, write_proposal
from pipeline.study.run import read_inputs, results_of, study_stored
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.study import StudyRecord
from schemas.errors import UsageError
from schemas.kinds import STUDY
from schemas.results.study_tables import INTERVALS


def _lacks_an_interval(study: Run) -> bool:
    """Whether any of its ratios has none, or one that leaves it out."""
    holds = (pl.col(x).is_null() | pl.col(x).is_between(f"{x}_low", f"{x}_high") for x in ("rate", "ae"))
    rows = FolderStore(study.folder).scan("study_summary")
    return not rows.select(pl.all_horizontal(holds).fill_null(False).all()).collect().item()


class StudyKind(RunKind):
    name, record = STUDY, StudyRecord
    unread = ("risks", "transactions")

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.job = StudyJob.of(request)
        if request.propose:
            require_free(Path(request.propose))

    def sources(self) -> Sources:
        return find_runs(self.request.warehouse, self.job.study) if self.job.study.source == "runs" else {}

    def first_record(self, sources: Sources) -> StudyRecord:
        return self.job.record()

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        read_inputs(store, self.job, runner)
        study_stored(store, sources, runner)
        if self.request.propose:
            runner.call("Writing the proposal", write_proposal, store, self.job, Path(self.request.propose))

    def matched_files(self) -> list[File]:
        return self.job.valuation.files() if self.job.study.source == "census" else []

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        """Without its `sources`, it starts from the census that it stored."""
        steps, columns, is_before_4 = [], list[str](), run.record["format_version"] < 4
        if is_before_4 and _lacks_an_interval(run):
            columns += INTERVALS
            steps.append("working out its intervals, which now hold their ratios where the claims exceed the exposure")
        if is_before_4 and unlinked_riders(sources):
            sources = {}
            steps.append("making its census from the runs, in which a rider's exit now counts only once")

        def perform(store: Store, runner: Runner) -> None:
            study_stored(store, sources, runner)

        return Recipe(results_of(has_sources=bool(sources)), perform, not_repeated=steps, not_compared=columns)

    @staticmethod
    def summary(store: Store) -> str:
        record = store.record(StudyRecord)
        return f"{summary.heading(record)}\n{summary.exits_text(record)}"

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.record(StudyRecord)), summary.headline_totals(store)

    @staticmethod
    def report(warehouse: Warehouse, run: Run) -> Report:
        return build_report(warehouse, run)

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        raise UsageError('A study explains no policy. To see each one\'s exposure, study with by = ["policy_id"].')


KIND = StudyKind
