"""What the commands that make a run share."""

import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pipeline.reports.terminal import printable
from pipeline.runtime.progress import progress
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import UnpublishedError


def in_flow(kind: str, *arguments: Any, **parameters: Any) -> str:
    """Calls the Prefect flow of this kind of run, with a server for it, and gives the run's id."""
    from flows.privacy import ValuationFailed
    from flows.server import prefect_server

    with prefect_server():
        flow = getattr(importlib.import_module(f"flows.{kind}"), f"{kind}_flow")
        try:
            return str(flow(*arguments, **parameters))
        except ValuationFailed as failure:
            raise failure.error from None


def to_output(text: str) -> None:
    print(text, flush=True)


def make_and_show(
    warehouse: Warehouse,
    make: Callable[[], str],
    show: Callable[[FolderStore], str],
    say: Callable[[str], None] = to_output,
) -> None:
    """`show` gives a saved run's summary, which goes to `say` even if DuckDB was too busy to take the run."""

    def print_summary(run_id: str) -> None:
        saved = warehouse.open_run(run_id)
        summary = show(FolderStore(saved.folder))
        say(f"{summary}\n\nDigest {saved.digest}" if summary else f"\nDigest {saved.digest}")
        with suppress(DamagedLogError):  # The load has said so.
            if overruled := choice_of(warehouse).of(saved.kind).overruled(run_id):
                say(printable(overruled))

    try:
        run_id = make()
    except UnpublishedError as error:
        print_summary(error.run_id)
        raise
    print_summary(run_id)
    progress(f"The results are in {warehouse.database}")
