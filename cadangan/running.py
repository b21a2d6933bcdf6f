"""What the commands that make runs share."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from pipeline.files.configuration import from_working_folder
from pipeline.reports.summary import remarks
from pipeline.reports.terminal import printable
from pipeline.runs.kind import RunKind
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from pipeline.warehouse.events import DamagedLogError
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.errors import UnpublishedError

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


def make_and_show(
    kind: RunKind,
    arguments: Namespace,
    show: Callable[[FolderStore], str] | None = None,
    say: Callable[[str], None] = to_output,
) -> None:
    """The run's summary, or what `show` gives in its place, goes to `say` even if DuckDB was too busy to take it."""
    warehouse = kind.request.warehouse

    def print_summary(run_id: str) -> None:
        saved = warehouse.open_run(run_id)
        store = FolderStore(saved.folder)
        progress(remarks(store.record(kind.record)) + "\n")
        summary = (show or kind.summary)(store)
        say(f"{summary}\n\nDigest {saved.digest}" if summary else f"\nDigest {saved.digest}")
        with suppress(DamagedLogError):  # The load has said so.
            if overruled := choice_of(warehouse).of(saved.kind).overruled(run_id):
                say(printable(overruled))

    try:
        run_id = kind.make(Runner()) if arguments.direct else in_flow(kind.name, arguments)
    except UnpublishedError as error:
        print_summary(error.run_id)
        raise
    print_summary(run_id)
    progress(f"The results are in {warehouse.database}")
