"""A month end: makes each run that is missing, verifies it and writes its report. It signs nothing."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pipeline.audit.verification import verify
from pipeline.files.configuration import with_date
from pipeline.files.sections import refusal
from pipeline.reports.terminal import error_text
from pipeline.reports.writing import write_report
from pipeline.runs.kind import RunKind, run_kind
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.runs.sameness import change_since
from pipeline.runs.saving import load
from pipeline.runtime.language import written_in
from pipeline.runtime.progress import progress
from pipeline.warehouse.choice import signed_text
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lineage import unsign_command
from pipeline.warehouse.lookup import choice_of
from schemas.configuration.close import CloseSettings
from schemas.errors import CadanganError, CheckError, CloseStoppedError
from schemas.kinds import CLOSE, KINDS, VALUATION


class Closed(NamedTuple):
    kind: str
    run_id: str
    is_new: bool


def require_verified(warehouse: Warehouse, run_id: str) -> None:
    if failed := [verdict for verdict in verify(warehouse, run_id) if verdict.faults]:
        raise CheckError("\n".join(line for verdict in failed for line in verdict.lines))


def write_report_of(warehouse: Warehouse, run_id: str, path: Path, language: str) -> None:
    run = warehouse.open_run(run_id)
    path.parent.mkdir(parents=True, exist_ok=True)
    with written_in(language):
        write_report(run_kind(run.kind).report(warehouse, run), path)


class Close:
    """It keeps no state of its own. What is done already, it learns from the runs in the warehouse."""

    def __init__(self, request: Request) -> None:
        """Checks the section of every run, so that a slip in the last is found before the first is made."""
        self.settings = request.section(CLOSE, CloseSettings).settings
        if (day := request.valuation_date) is None:
            raise refusal(request.config, [("valuation_date", "is needed. Add it, or give --date")])
        self.day, self.folder, self.warehouse = day, request.folder, request.warehouse
        dated = replace(request, date=str(day))
        self._kinds = [run_kind(name)(dated) for name in self.settings.runs]

    def report_path(self, kind: str) -> Path | None:
        reports = self.settings.reports
        return self.folder / with_date(reports, self.day) / f"{kind}-{self.day}.html" if reports else None

    def perform(self, runner: Runner) -> list[Closed]:
        closed: list[Closed] = []
        for kind in self._kinds:
            try:
                closed.append(self._close(kind, runner))
            except Exception as error:
                text = error_text(error, is_of_valuation=kind.name == VALUATION)
                kept = [each.run_id for each in closed]
                raise CloseStoppedError(text, self._advice(kind, closed), error, kept) from error
        return closed

    def _close(self, kind: RunKind, runner: Runner) -> Closed:
        title = KINDS[kind.name].title
        progress(f"\n{title} at {self.day}")
        if kept := self._standing_run(kind):
            runner.begin(title)
            runner.call("Loading DuckDB", load, self.warehouse, kept)  # A stop may have come between saving and this.
        run_id = kept or kind.make(runner)
        runner.call("Verifying", require_verified, self.warehouse, run_id)
        if report := self.report_path(kind.name):
            runner.call("Writing the report", write_report_of, self.warehouse, run_id, report, self.settings.language)
        return Closed(kind.name, run_id, not kept)

    def _standing_run(self, kind: RunKind) -> str | None:
        """The run that stands for the date, if it has today's inputs. No other will do, since later runs take that."""
        for stranded in self.warehouse.sweep():
            raise stranded
        choice = choice_of(self.warehouse).of(kind.name)
        if (run_id := choice.by_date.get(self.day)) is None:
            return None
        run = self.warehouse.open_run(run_id, choice.events)
        if not (change := change_since(run, kind.plan()[0], self.folder, kind.matched_files)):
            progress(f"Keeping run {run_id}, which has the same inputs.")
            return run_id
        if signing := choice.signed.get(self.day):
            raise CadanganError(
                f"Run {run_id} was {signed_text(signing)}, but {change}. A new run would not take its place.\n"
                f'Put its inputs back, or take "{kind.name}" out of [close], or reopen the month: '
                f"{unsign_command(run_id)}"
            )
        progress(f"Run {run_id} is out of date, since {change}.")
        return None

    def _advice(self, failed: RunKind, closed: list[Closed]) -> str:
        kept = ", ".join(f"{each.kind} {each.run_id}" for each in closed)
        sentences = (
            f'The close of {self.day} stopped at "{failed.name}".',
            kept and f"These runs are verified and kept: {kept}.",
            "Put the fault right, and start the close again. It makes only the runs that are missing.",
        )
        return " ".join(filter(None, sentences))
