"""Finds the runs from which an IFRS 17 run continues, back to a date."""

from datetime import date, timedelta

import polars as pl

from pipeline.ifrs17.conversion import dates_of
from pipeline.warehouse.choice import Choice
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import CadanganError
from schemas.kinds import IFRS17
from schemas.results.ifrs17_tables import COVERAGE_COLUMNS


class _Gap(Exception):
    """Why a run continues from no other, and the remedy."""


def opening_date(since: date) -> date:
    """The first day of a month means the end of the day before."""
    return since - timedelta(1) if since.day == 1 and since > date.min else since


def _previous(warehouse: Warehouse, choice: Choice, record: Ifrs17Record) -> Run:
    """Of a run from policies, which records the run whose balances it took."""
    if (source := record.sources.get("previous")) is None:
        raise _Gap("took its opening balances from no earlier run. Measure the periods again in their order")
    if source.run_id not in choice.runs or source.run_id not in (folder.name for folder in warehouse.run_folders()):
        raise _Gap(f"continues from run {source.run_id}, which is gone. Restore it, or measure the periods again")
    run = warehouse.open_run(source.run_id, choice.events)
    if run.digest != source.digest:
        raise _Gap(f"continues from run {source.run_id}, which has changed since. Restore it")
    return run


def _closed_on_its_opening(warehouse: Warehouse, choice: Choice, store: Store, day: date) -> Run:
    """A run from cash flows names no earlier run. It continues from that date's run only if all balances agree."""
    if day not in choice.by_date:
        raise _Gap("no IFRS 17 run ends on that date. Measure the periods before it")
    run = warehouse.open_run(choice.by_date[day], choice.events)
    amounts = pl.col("csm", *COVERAGE_COLUMNS)
    opening, closing = (of.read("ifrs17_balances").filter(as_at=day) for of in (store, FolderStore.of(run)))
    differences = pl.concat([opening.select("group_id", amounts), closing.select("group_id", -amounts)])
    unlike = differences.group_by("group_id").sum().filter(pl.any_horizontal(amounts.abs() > 0.01))
    if unlike.height:
        raise _Gap(
            f"opens group {unlike['group_id'].sort()[0]} with other balances than run {run.id} closed it with. "
            "Give that run's balances as the file opening"
        )
    return run


def earlier_runs(warehouse: Warehouse, last: Store, start: date) -> list[Run]:
    """In order of date. The first of them, or else the `last` run, has a period that opens on `start`."""
    choice, runs, store = choice_of(warehouse).of(IFRS17), list[Run](), last
    record = store.record(Ifrs17Record)
    while record.start > start:
        try:
            if record.sources:
                run = _previous(warehouse, choice, record)
            else:
                run = _closed_on_its_opening(warehouse, choice, store, record.start)
        except _Gap as gap:
            raise CadanganError(
                f"The chain of runs has a gap between {start} and {record.start}. "
                f"The run to {record.valuation_date} starts on {record.start}, but {gap}, or start from that date."
            ) from None
        runs.insert(0, run)
        store = FolderStore(run.folder)
        record = store.record(Ifrs17Record)
    if start not in (openings := dates_of(record)[:-1]):
        nearest = max(day for day in openings if day < start)
        raise CadanganError(
            f"No period of the run to {record.valuation_date} opens on {start}. "
            f"Start from one that does, such as {nearest}."
        )
    return runs
