"""Signs a run, which makes it the one for its date, and withdraws a signing."""

from pipeline.audit.chains import breaks_at
from pipeline.audit.verification import verify_database, verify_files
from pipeline.runtime.progress import progress
from pipeline.warehouse import database
from pipeline.warehouse.choice import signed_text
from pipeline.warehouse.events import Event, account, now, signings
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.hashes import digest_of_folder
from pipeline.warehouse.lineage import Lineage, unsign_command
from pipeline.warehouse.lookup import choice_of, id_of
from schemas.errors import CadanganError


def _require_whole_chain(lineage: Lineage, run: Run) -> None:
    lineage.require_known_from(run.valuation_date)
    breaks = breaks_at(run.id, lineage)
    if faults := [each.told_of(run.id, is_signed=False) for each in breaks if each.is_fault]:
        lines = [f"Signing run {run.id} would leave a broken chain of signed runs.", *faults]
        raise CadanganError("\n  ".join(lines) + "\nIt was not signed.")
    for each in breaks:
        progress(each.reason)


def sign(warehouse: Warehouse, name: str, by: str, note: str | None, kind: str | None = None) -> Event:
    """One writer at a time gets in, and it keeps the database from verifying to signing."""
    run_id = id_of(warehouse, name, kind)
    with database.recording(warehouse) as (connection, log):
        run = warehouse.open_run(run_id, log.events)
        day, scenario = run.valuation_date, run.listed.scenario
        if scenario:
            raise CadanganError(f"Run {run_id} is of the scenario {scenario}. Only a base valuation can be signed.")
        if trial := run.record.get("trial"):
            raise CadanganError(f"Run {run_id} is a trial, and cannot be signed: {trial}.")
        if signing := choice_of(warehouse, connection).of(run.kind).signed.get(day):
            raise CadanganError(
                f"Run {signing.run_id} is already the one for {day}, {signed_text(signing)}. "
                f"To withdraw that: {unsign_command(signing.run_id)}"
            )
        _require_whole_chain(Lineage(warehouse, log.events), run)
        digest = run.digest or digest_of_folder(run.folder)
        verdict = verify_files(warehouse, run_id, log.events, always_reperform=False)
        verify_database(connection, warehouse, verdict, [verdict])
        if verdict.faults:
            raise CadanganError("\n".join([*verdict.lines, "It was not signed."]))
        log.add(signing := Event(now(), "sign", run_id, account(), by, note, day, digest=digest))
    return signing


def unsign(warehouse: Warehouse, name: str, by: str, note: str, kind: str | None = None) -> Event:
    """Needs no folder, so that a signed run which was lost can be replaced."""
    run_id = id_of(warehouse, name, kind)
    with database.recording(warehouse) as (_, log):
        if not (signing := signings(log.events).get(run_id)):
            raise CadanganError(f"Run {run_id} is not signed.")
        log.add(withdrawal := Event(now(), "unsign", run_id, account(), by, note, signing.valuation_date))
    return withdrawal
