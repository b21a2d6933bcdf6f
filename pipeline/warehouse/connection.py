"""Opens the DuckDB file, waiting while another program holds it."""

import glob
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from pipeline.runtime.progress import progress
from pipeline.warehouse.atomic import replacing, sync
from pipeline.warehouse.folders import refuse_newer
from pipeline.warehouse.views import literal
from schemas.errors import CadanganError, WarehouseBusyError

Connection = duckdb.DuckDBPyConnection

_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "storage_compatibility_version": "v1.0.0",  # So that 1.x clients can open the file.
    "autoinstall_known_extensions": False,  # DuckDB would otherwise download them.
}
_BUSY = ("lock", "being used by another process", "already open", "different configuration")


def patience() -> float:
    """Seconds to wait for a busy database."""
    try:
        return float(os.environ.get("CADANGAN_BUSY_SECONDS", 30))
    except ValueError:
        raise CadanganError("CADANGAN_BUSY_SECONDS must be a number of seconds.") from None


def _open(path: Path, read_only: bool, seconds: float) -> Connection:
    deadline, told = time.monotonic() + seconds, False
    while True:
        try:
            return duckdb.connect(path, read_only=read_only, config=_SETTINGS)
        except duckdb.Error as error:
            message = str(error).replace(str(path), "").lower().replace("block", "")
            if not any(sign in message for sign in _BUSY):
                raise CadanganError(
                    f"{path} cannot be opened: {error}\nIf it is damaged, move it away and run cadangan publish."
                ) from None
        if time.monotonic() >= deadline:
            raise WarehouseBusyError(f"{path} is open in another program. Close it there, and try again.")
        if not told:
            progress(f"Waiting up to {seconds:.0f} s for another program to close {path.name}")
            told = True
        time.sleep(0.2)


def format_version(connection: Connection) -> int | None:
    """None for a database that has no tables of ours yet."""
    try:
        return int(connection.execute("SELECT max(version) FROM store.format").fetchall()[0][0])
    except duckdb.CatalogException:
        return None


def _has_backslash(path: Path) -> bool:
    """In a name, which only POSIX allows. DuckDB takes it for a separator."""
    return os.name == "posix" and "\\" in str(path)


@contextmanager
def _within_reach(path: Path, read_only: bool) -> Iterator[Path]:
    """The file itself, or a copy where DuckDB would misread its path. A copy that was written to then replaces it.

    DuckDB follows links first, and cannot place its journal beside a file with `?` in its path.
    """
    real = path.resolve()
    if not _has_backslash(real) and (read_only or "?" not in str(real)):
        yield path
        return
    with TemporaryDirectory(prefix="cadangan-") as folder:
        copy = Path(folder, path.name)
        if real.exists():
            shutil.copyfile(real, copy)
        yield copy
        if not read_only:
            with replacing(real) as draft:
                shutil.copyfile(copy, draft)
                sync(draft)


def file_literal(path: Path) -> str:
    """For `read_parquet`, which takes a pattern. One with a backslash matches nothing, and is then a name."""
    return literal(str(path) if _has_backslash(path) else glob.escape(str(path)))


@contextmanager
def connect(path: Path, *, read_only: bool, seconds: float | None = None) -> Iterator[Connection]:
    seconds = patience() if seconds is None else seconds
    with _within_reach(path, read_only) as file, _open(file, read_only, seconds) as connection:
        refuse_newer(format_version(connection) or 0, path)
        connection.execute("SET enable_progress_bar = false")
        yield connection


@contextmanager
def bounded(connection: Connection) -> Iterator[None]:
    """What does not fit in memory goes to a temporary folder, not beside the database."""
    with TemporaryDirectory(prefix="cadangan-") as spill:
        connection.execute(f"SET memory_limit = '1GB'; SET temp_directory = {literal(spill)}")
        yield
