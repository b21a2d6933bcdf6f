"""Warnings that come from holding a run against the others in its warehouse."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import polars as pl

from pipeline.files.configuration import portfolio_files
from pipeline.intake.sources import Source, sources_of
from pipeline.warehouse.folders import Run
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import Finding, Place
from schemas.results.manifest import Manifest

_SAMPLE = 1_000


def _repeated(source: Source, manifest: Manifest, folder: Path, others: dict[str, Run]) -> Iterator[Finding]:
    """The parts of a folder are one extract."""
    files = [file for file in manifest.inputs if file.role == "portfolio" and file.extract == source.name]
    named = {x.name for x in portfolio_files(source.config, folder, manifest.valuation_date) if not x.is_one_of_many}
    parts = [file for file in files if file.file not in named]
    whole = parts[:1] if all(part.sha256 in others for part in parts) else []
    for file in [*(file for file in files if file.file in named), *whole]:
        if other := others.get(file.sha256):
            reason = (
                f"The file is identical to the extract for {other.valuation_date}, in run {other.id}. "
                f"Check that it is the one for {manifest.valuation_date}"
            )
            yield Finding("repeated_extract", reason, "portfolio", (Place(file.file),), severity="warning")


def warn_of_repeated_extracts(manifest: Manifest, folder: Path, runs: Sequence[Run]) -> None:
    """Last month's extract passes every other check. `runs` have no scenario, and are in order."""
    of_other_dates = (run for run in runs if run.valuation_date != manifest.valuation_date)
    others = {file["sha256"]: run for run in of_other_dates for file in run.record["inputs"]}
    for source in sources_of(manifest.configuration):
        manifest.warnings += source.named(_repeated(source, manifest, folder, others))


def _is_another_book(run: Run, store: Store) -> bool:
    """Whether a sample of its policies is nearly all absent from this run, or has other products here."""
    keys = (pl.col("policy_id"), pl.col("product").cast(pl.String))
    with suppress(OSError, pl.exceptions.PolarsError):  # A damaged run is for `verify` to report.
        step = run.record["valued"] // _SAMPLE + 1
        theirs = FolderStore(run.folder).scan("policies").select(keys).gather_every(step).collect()
        ours = pl.concat(store.scan(table).select(keys) for table in ("policies", "excluded") if store.parts(table))
        return bool(ours.join(theirs.lazy(), on=theirs.columns).select(pl.len()).collect().item() < theirs.height / 10)
    return False


def warn_of_another_book(store: Store, manifest: Manifest, runs: Sequence[Run]) -> None:
    """One run stands for a date, so two books that are valued apart hide each other."""
    other = next((run for run in reversed(runs) if run.valuation_date == manifest.valuation_date), None)
    if (
        other
        and other.record["valued"]
        and manifest.valued
        and not manifest.scenario
        and _is_another_book(other, store)
    ):
        reason = (
            f"Run {other.id} is for the same date, but has other policies. Only one run stands for a date, so trend, "
            "compare and the report will leave one of the two out. To value both books in one run, list their files "
            "as [[extracts]]. Otherwise give each a warehouse of its own, or remove that run"
        )
        place = Place("configuration")
        manifest.warnings.append(Finding("another_book", reason, "warehouse", (place,), severity="warning"))
