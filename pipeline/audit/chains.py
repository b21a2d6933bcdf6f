"""Finds where signed runs contradict each other, or have lost a run that they were made from."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from typing import NamedTuple

import polars as pl

from pipeline.warehouse.folders import DamagedRunError, Run
from pipeline.warehouse.lineage import Lineage, unsign_command
from pipeline.warehouse.store import FolderStore
from schemas.kinds import IFRS17, kind_of
from schemas.results.ifrs17_tables import COVERAGE_COLUMNS

_ROUNDING = 1  # A file of opening balances may be in whole units of money.


class Break(NamedTuple):
    later: str  # A signed run.
    earlier: str | None  # The signed run that it contradicts.
    reason: str
    is_fault: bool = True

    def told_of(self, run_id: str, is_signed: bool) -> str:
        """With its remedy, for the one of the two runs that is being signed or verified."""
        if not self.is_fault:
            return self.reason
        if not self.earlier:
            withdrawing = f", once it is unsigned: {unsign_command(self.later)}" if is_signed else "."
            return f"{self.reason} Restore that run from a backup, or make this one again{withdrawing}"
        if is_signed or run_id == self.earlier:
            return f"{self.reason} Unsign the first of these, and then make it again: {unsign_command(self.later)}"
        remedy = "Make it again, with any runs between them, or unsign the last of these"
        return f"{self.reason} {remedy}: {unsign_command(self.earlier)}"


def breaks_at(run_id: str, lineage: Lineage) -> list[Break]:
    """Those in which this run has a part, if it is signed or once it is."""
    signed = [*lineage.signed.keys() - {run_id}, run_id]
    found = (each for later in sorted(signed) for each in _breaks(later, signed, lineage, run_id))
    return list(dict.fromkeys(found))


def _breaks(later: str, signed: Collection[str], lineage: Lineage, only: str) -> Iterator[Break]:
    """Between `later` and the other signed runs, where `only` is one of the two."""
    others = signed if later == only else [only]
    for_date = {(kind_of(run_id), str(lineage.dates[run_id])): run_id for run_id in others}
    links = list(lineage.links(later))
    for user, source, is_named in links:
        day = lineage.dates.get(source)
        if (rival := for_date.get((kind_of(source), str(day)), source)) != source:
            named = ", which was named by its id," if is_named else ""
            reason = f"Run {later} rests on run {source}{named} and not on run {rival} of the same date, {day}."
            yield Break(later, rival, reason, is_fault=not is_named)
        elif user == only == later and source not in lineage.runs:
            yield Break(later, None, f"Run {later} was made from run {source}, which is no longer here as it was.")
    for run_id in dict.fromkeys([later, *(link.source for link in links)]):
        run = lineage.runs.get(run_id)
        if run and run.kind == IFRS17 and "previous" not in run.record["sources"]:
            earlier = lineage.runs.get(for_date.get((IFRS17, run.record["start"]), ""))
            if earlier and (jump := _jump(earlier, run)):
                subject = f"Run {later}" if run_id == later else f"Run {later} rests on run {run_id}, which"
                yield Break(later, earlier.id, f"{subject} {jump}.")


def _jump(earlier: Run, later: Run) -> str | None:
    """The largest difference between the closing balances of one run and the opening ones that a file gave the next."""

    def balances(run: Run, name: str) -> pl.DataFrame:
        rows = FolderStore.of(run, "ifrs17_balances").read("ifrs17_balances").filter(as_at=earlier.valuation_date)
        return rows.unpivot(["csm", *COVERAGE_COLUMNS], index="group_id", value_name=name).fill_null(0)

    with suppress(DamagedRunError):  # That is a fault of its own.
        both = balances(earlier, "closed").join(
            balances(later, "opened"), on=["group_id", "variable"], maintain_order="left"
        )
        size = (pl.col("opened") - pl.col("closed")).abs().round(2)
        jumps = both.filter(size > _ROUNDING).sort(size, descending=True, maintain_order=True)
        for group, balance, closed, opened in jumps.iter_rows():
            return (
                f"opens with the {balance} of the group {group} at {opened:,.2f}, "
                f"but run {earlier.id} closed it at {closed:,.2f}"
            )
    return None
