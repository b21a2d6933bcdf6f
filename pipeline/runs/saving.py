"""Makes a run of any kind: its steps fill a staged folder, which is then sealed, moved and loaded."""

import platform
from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from pipeline.warehouse import database, hashes
from pipeline.warehouse.events import account
from pipeline.warehouse.folders import DamagedRunError, Warehouse
from pipeline.warehouse.store import FolderStore
from schemas.errors import UnpublishedError, WarehouseBusyError
from schemas.results.manifest import RunRecord

# Those that can have a part in a figure. tzdata dates an instant.
_PACKAGES = (
    *("polars", "numpy", "numba", "llvmlite", "duckdb", "pandera", "pydantic", "prefect"),
    *("pyarrow", "xlrd", "charset-normalizer", "tzdata"),
)


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def save(folder: Path, warehouse: Warehouse, model: type[RunRecord]) -> None:
    with FolderStore(folder).editing_record(model) as record:
        record.run_id, record.completed_at = folder.name, datetime.now(UTC)
        record.packages = {"python": platform.python_version()} | _versions()
        record.user, record.files = account(), hashes.hashes_of(folder, hashes.files_in(folder))
    warehouse.seal(folder)


def load(warehouse: Warehouse, run_id: str) -> None:
    try:
        published = database.publish(warehouse)
    except WarehouseBusyError:
        raise UnpublishedError(
            f"The results are saved as run {run_id}, but {warehouse.database} is open in another program.\n"
            f'Close it there, and then run: cadangan publish --warehouse "{warehouse.folder}"\n'
            "The next run would also load them.",
            run_id,
        ) from None
    for error in published.faults:
        if isinstance(error, DamagedRunError) and error.folder.name == run_id:
            raise error
        progress(str(error))


def make_run(warehouse: Warehouse, record: RunRecord, fill: Callable[[FolderStore], None], runner: Runner) -> str:
    """`fill` writes the run's tables, and completes its first `record`. Gives the run's id."""
    database.check_format(warehouse)
    with warehouse.staging(record.kind) as folder:
        (store := FolderStore(folder)).save(record)
        fill(store)
        runner.call("Saving the run", save, folder, warehouse, type(record))
    runner.saved(warehouse, warehouse.open_run(folder.name))
    runner.call("Loading DuckDB", load, warehouse, folder.name)
    return folder.name
