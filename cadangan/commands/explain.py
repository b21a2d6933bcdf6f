from argparse import Namespace
from contextlib import suppress

from pipeline.runs.kind import run_kind
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of, find_run, id_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import CadanganError
from schemas.kinds import KINDS


def _run_to_explain(warehouse: Warehouse, arguments: Namespace) -> Run:
    """An id that is no policy of the valuation may belong to another kind of run, as an IFRS 17 group does."""

    def knows(run: Run) -> bool:
        return run_kind(run.kind).has_subject(run, arguments.policy_id)

    choice = choice_of(warehouse)
    run = find_run(warehouse, arguments.run, arguments.kind, choice)
    if KINDS[run.kind].has_valuation and arguments.kind is None:
        for name in (name for name, kind in KINDS.items() if not kind.has_valuation):
            with suppress(CadanganError):
                other = warehouse.open_run(id_of(warehouse, arguments.run, name, choice))
                if knows(other) and not knows(run):
                    return find_run(warehouse, other.id, name, choice)
    return run


def main(arguments: Namespace) -> None:
    run = _run_to_explain(Warehouse(arguments.warehouse), arguments)
    print(run_kind(run.kind).explain(FolderStore.of(run), arguments.policy_id, arguments.xlsx))
