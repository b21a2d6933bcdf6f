"""What the commands that make runs share."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pipeline.files.configuration import from_working_folder
from pipeline.reports.summary import remarks
from pipeline.reports.terminal import printable
from pipeline.runs.kind import RunKind, run_kind
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import UnpublishedError

Show = Callable[[FolderStore], str]

_FLAGS = ("date", "warehouse", "label", "portfolio", "scenario", "propose")


def _flags(arguments: Namespace) -> dict[str, Any]:
    """Those that were given, as a flow takes them."""
    given = {name: value for name in _FLAGS if (value := getattr(arguments, name, None)) is not None}
    if "portfolio" in given:
        given["portfolio"] = from_working_folder(given["portfolio"], arguments.config)
    return given


def request_of(arguments: Namespace) -> Request:
    flags = _flags(arguments)
    return Request(arguments.config, warehouse_folder=flags.pop("warehouse", None), **flags)


def in_flow(name: str, arguments: Namespace, **more: Any) -> Any:
    """Calls the Prefect flow of this name with the command's flags, and with a server for it."""
    from flows.privacy import ValuationFailed
    from flows.server import prefect_server

    with prefect_server():
        from flows.making import flow_of

        try:
            return flow_of(name)(str(arguments.config.absolute()), dask=arguments.dask, **_flags(arguments), **more)
        except ValuationFailed as failure:
            raise failure.error from None


def to_output(text: str) -> None:
    print(text, flush=True)


def print_summary(
    warehouse: Warehouse, run_id: str, show: Show | None = None, say: Callable[[str], None] = to_output
) -> None:
    """`show` gives the text in place of the summary of its kind."""
    saved = warehouse.open_run(run_id)
    kind, store = run_kind(saved.kind), FolderStore(saved.folder)
    progress(remarks(store.record(kind.record)) + "\n")
    summary = (show or kind.summary)(store)
    say(f"{summary}\n\nDigest {saved.digest}" if summary else f"\nDigest {saved.digest}")
    with suppress(DamagedLogError):  # The load has said so.
        if overruled := choice_of(warehouse).of(saved.kind).overruled(run_id):
            say(printable(overruled))


def make_and_show(
    kind: RunKind, arguments: Namespace, show: Show | None = None, say: Callable[[str], None] = to_output
) -> None:
    """The run's summary is printed even if DuckDB was too busy to take the run."""
    warehouse = kind.request.warehouse
    try:
        run_id = kind.make(Runner()) if arguments.direct else in_flow(kind.name, arguments)
    except UnpublishedError as error:
        print_summary(warehouse, error.run_id, show, say)
        raise
    print_summary(warehouse, run_id, show, say)
    progress(f"The results are in {warehouse.database}")
