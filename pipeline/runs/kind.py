"""All that differs between kinds of run. The room of each name in `KINDS` has a module `kind`, with its `KIND`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.runs.sameness import settings_digest
from pipeline.runs.saving import make_run
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import CadanganError, CheckError, UsageError
from schemas.kinds import KINDS
from schemas.results.manifest import RunRecord, SourceRun

if TYPE_CHECKING:
    from pipeline.reports.section import Report

Sources = Mapping[str, Run]  # The runs that a run is made from, by their part in it.


class Recipe(NamedTuple):
    """How a run is worked out again.

    Only today's calculation is kept. Where that corrects a step of an older run, the recipe starts from what the step
    stored, or leaves its columns out of the comparison, and names it in `not_repeated`.
    """

    results: Sequence[str]  # The tables that `perform` makes from the run's other tables.
    perform: Callable[[FolderStore, Runner], None]
    least_size: float = 1  # A smaller figure may differ by as much as one of this size.
    not_repeated: Sequence[str] = ()  # Each as in "making its census from the runs".
    not_compared: Sequence[str] = ()  # The columns that such a step gave to the tables of its kind.

    @classmethod
    def needing(cls, sources: Sources, results: Iterable[str], work: Callable[[Store, Sources, Runner], None]) -> Self:
        """For a kind that stores too little to be worked out without its `sources`."""

        def perform(store: Store, runner: Runner) -> None:
            if not sources:
                raise CheckError("each valuation that it was made from is needed to work it out again")
            work(store, sources, runner)

        return cls(tuple(results), perform)


class RunKind(ABC):
    """An instance is a run that has been asked for. The static methods serve a saved one."""

    name: ClassVar[str]
    record: ClassVar[type[RunRecord]]
    unread: ClassVar[Sequence[str]] = ()  # Top-level keys that it does not read, besides the other kinds' sections.
    also_reads: Sequence[str] = ()  # The sections of other kinds that it does read.
    report_options: ClassVar[Sequence[str]] = ()  # The keywords that `report` takes.

    def __init__(self, request: Request) -> None:
        """A subclass checks its settings here, and does not yet look at the warehouse."""
        self.request = request

    def sources(self) -> Sources:
        return {}

    @abstractmethod
    def first_record(self, sources: Sources) -> RunRecord:
        """Its record before any step."""

    @abstractmethod
    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        """Runs its steps on a store that has the first record."""

    def matched_files(self) -> list[File]:
        """Those that its patterns and folders match now. A run that did not read them all is out of date."""
        return []

    @staticmethod
    @abstractmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        """`sources` is empty if any of them is lost."""

    @staticmethod
    @abstractmethod
    def summary(store: Store) -> str:
        """What its command prints."""

    @staticmethod
    @abstractmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        """A title and a table for Prefect to show, which must name no policy."""

    @staticmethod
    @abstractmethod
    def report(warehouse: Warehouse, run: Run) -> "Report": ...

    @staticmethod
    def explain(store: Store, subject: str, workbook: Path | None) -> str:
        raise UsageError("That kind of run explains no policy. Name another with --kind or --run.")

    @staticmethod
    def has_subject(run: Run, subject: str) -> bool:
        """Whether `explain` should turn to this run for an id that was asked of no kind."""
        return False

    def plan(self) -> tuple[RunRecord, Sources]:
        """The first record, with all that every kind records, and the runs that it would be made from now."""
        request, sources = self.request, self.sources()
        record = self.first_record(sources)
        if request.date and record.valuation_date != request.valuation_date:
            raise CadanganError(
                f"The section [{self.name}] ends at {record.valuation_date}, and not at {request.valuation_date}. "
                "Correct its dates, or remove its opening and closing so that they follow the valuation date."
            )
        record.label = request.label
        record.settings_digest = settings_digest(request, (self.name, *self.also_reads), self.unread)
        record.sources = {part: SourceRun(run_id=run.id, digest=run.digest) for part, run in sources.items()}
        return record, sources

    def into(self, store: Store) -> None:
        """Fills a store, and saves no run."""
        record, sources = self.plan()
        store.save(record)
        self.fill(store, sources, Runner())

    def make(self, runner: Runner) -> str:
        """Saves a new run in the warehouse, and gives its id."""
        record, sources = self.plan()
        runner.begin(KINDS[self.name].title)
        return make_run(self.request.warehouse, record, lambda store: self.fill(store, sources, runner), runner)


def run_kind(name: str) -> type[RunKind]:
    kind: type[RunKind] = import_module(f"pipeline.{name}.kind").KIND
    return kind
