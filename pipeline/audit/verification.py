"""Holds a run's files to their hashes, the database to the files, and the signed runs to each other."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import duckdb

from pipeline.audit.chains import breaks_at
from pipeline.audit.reperformance import not_repeated, reperform, source_runs
from pipeline.runtime.progress import stage
from pipeline.warehouse.choice import signed_text
from pipeline.warehouse.connection import Connection, bounded, connect, format_version
from pipeline.warehouse.differences import REBUILD, run_faults, view_faults
from pipeline.warehouse.events import DamagedLogError, Event, signings
from pipeline.warehouse.folders import DamagedRunError, Run, Warehouse
from pipeline.warehouse.lineage import Lineage
from pipeline.warehouse.lookup import copied_events, id_of, loaded_runs, no_run_error
from pipeline.warehouse.store import FolderStore
from pipeline.warehouse.view_names import taken_by_user, taken_notice
from schemas.kinds import KINDS
from schemas.results.conventions import Conventions
from schemas.version import FORMAT_VERSION, VERSION


@dataclass
class Verdict:
    """On one run, or on the log and the database as a whole."""

    subject: str
    run: Run | None = None  # Only if its files are whole.
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[str]:
        outcome = "DIFFERS" if self.faults else "verified"
        return [f"{self.subject}: {outcome}", *(f"  {line}" for line in self.notes + self.faults)]


def verify_files(warehouse: Warehouse, run_id: str, events: Sequence[Event], always_reperform: bool) -> Verdict:
    verdict = Verdict(f"Run {run_id}")
    try:
        run = warehouse.open_run(run_id, events)
        FolderStore.of(run)
    except DamagedRunError as error:
        verdict.faults += [f"{fault}." for fault in error.faults] + [f"Restore {error.folder} from a backup."]
        return verdict
    signing = signings(events).get(run_id)
    verdict.run = run
    standing = signed_text(signing) if signing else "not signed"
    verdict.notes.append(f"{KINDS[run.kind].title} at {run.valuation_date}, {standing}.")
    if run.has_hashes:
        verdict.notes += [f"Digest {run.digest}", f"Its {len(run.record['files']):,} files match their hashes."]
    else:
        verdict.notes.append("It is of format 1 and has no hashes, so it is re-performed instead.")
        if run.digest:
            verdict.notes.append(f"Its files are those that were signed, with digest {run.digest}")
    if always_reperform or not run.has_hashes:
        sources, lost = source_runs(warehouse, run, events)
        verdict.notes += [f"Run {lost_id}, which it was made from, is not here as it was then." for lost_id in lost]
        if lost:
            verdict.notes.append("So what it took from its source runs is not worked out again.")
        with stage(f"Re-performing run {run_id}"):
            differences = reperform(run, None if lost else sources)
        if differences:
            verdict.faults.append(f"Valued again, it differs in {', '.join(differences)}.")
            if run.record["version"] != VERSION:
                verdict.faults.append(
                    f"Cadangan {run.record['version']} made it, and this is {VERSION}. That may be a result which has "
                    "since been corrected, and not a changed file: see the page on upgrading."
                )
        else:
            verdict.notes.append("Valued again from its stored inputs, it gives the same results.")
        verdict.notes += not_repeated(run, None if lost else sources)
        if corrected := Conventions.of_format(run.record["format_version"]).since_corrected:
            verdict.notes.append(
                f"That used the conventions of Cadangan {run.record['version']}, which have since been corrected: "
                f"{'; '.join(corrected)}. See the page on upgrading."
            )
    return verdict


def verify_database(connection: Connection, warehouse: Warehouse, whole: Verdict, runs: Sequence[Verdict]) -> None:
    try:
        copied = copied_events(connection)
        try:
            log = warehouse.log()  # Read now, when no one can be writing.
            log.require(copied)
            if len(copied) < len(log.events):
                whole.faults.append("The database lacks the latest events. Load them with cadangan publish.")
        except DamagedLogError as error:
            if str(error) not in whole.faults:
                whole.faults.append(str(error))
        if format_version(connection) == FORMAT_VERSION:
            whole.faults += view_faults(connection)
        else:
            whole.notes.append("An older release made the views, so they are unchecked. cadangan publish renews them.")
        whole.notes += map(taken_notice, taken_by_user(connection))
        with bounded(connection):
            for verdict in runs:
                if verdict.run:
                    faults = run_faults(connection, verdict.run, copied)
                    verdict.faults += faults
                    if not faults:
                        verdict.notes.append("The database matches its files.")
    except (duckdb.Error, ValueError, TypeError) as error:
        whole.faults.append(f"The database cannot be compared with the files: {error}. {REBUILD}.")


def _verify_chains(lineage: Lineage, runs: Sequence[Verdict]) -> None:
    for verdict in runs:
        if verdict.run and verdict.run.id in lineage.signed:
            for each in breaks_at(verdict.run.id, lineage):
                (verdict.faults if each.is_fault else verdict.notes).append(each.told_of(verdict.run.id, True))


def _every_id(warehouse: Warehouse, events: Sequence[Event]) -> list[str]:
    """Also the runs that the log or the database has, whose folders should be there."""
    last = {event.run_id: event.event for event in events}
    ids = {run_id for run_id, kind in last.items() if kind != "remove"}
    if warehouse.database.exists():
        with connect(warehouse.database, read_only=True) as connection:
            ids |= set(loaded_runs(connection).of_every_kind)
    ids |= {folder.name for folder in warehouse.run_folders()}
    if not ids:
        raise no_run_error(warehouse)
    return sorted(ids)


def verify(
    warehouse: Warehouse, name: str | None, *, every: bool = False, again: bool = False, kind: str | None = None
) -> list[Verdict]:
    """A verdict on each run, and then one on the log and the views. Nothing is written to the warehouse."""
    whole, events = Verdict("Events and views"), []
    try:
        events = warehouse.log().events
    except DamagedLogError as error:
        whole.faults.append(str(error))
    ids = _every_id(warehouse, events) if every else [id_of(warehouse, name, kind)]
    runs = [verify_files(warehouse, run_id, events, again) for run_id in ids]
    _verify_chains(Lineage(warehouse, events), runs)
    if warehouse.database.exists():
        with connect(warehouse.database, read_only=True) as connection:
            verify_database(connection, warehouse, whole, runs)
    else:
        whole.notes.append("There is no database to compare with the files. Rebuild it with cadangan publish.")
    return [*runs, whole]
