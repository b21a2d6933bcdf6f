"""The warehouse's folders. A run appears in `runs/` whole, by one rename, and never changes."""

import json
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from pipeline.warehouse.choice import Choice, Listed
from schemas.errors import CadanganError
from schemas.version import FORMAT_VERSION

MANIFEST = "manifest.json"
_DRAFT = ".draft-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is complete."""
    draft = path.with_name(f"{_DRAFT}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`replacing`, for a file that the user named."""
    if not path.parent.is_dir() or path.is_dir():
        raise CadanganError(f"{path} cannot be written. Name a file in a folder that exists.")
    with replacing(path.absolute()) as draft:
        yield draft


def refuse_newer(version: int, where: Path) -> None:
    if version > FORMAT_VERSION:
        raise CadanganError(
            f"{where} has format version {version}, and this Cadangan knows versions up to {FORMAT_VERSION}. "
            "It was left untouched. Upgrade Cadangan, or use another warehouse."
        )


class DamagedRunError(CadanganError):
    def __init__(self, folder: Path) -> None:
        super().__init__(
            f"The run folder {folder} is damaged. "
            f"Restore it from a backup, or give it up: cadangan remove {folder.name}"
        )
        self.folder = folder


@dataclass(frozen=True)
class Run:
    """A finished run's folder, and its manifest as plain JSON."""

    folder: Path
    record: dict[str, Any]

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def valuation_date(self) -> date:
        return date.fromisoformat(self.record["valuation_date"])

    @property
    def listed(self) -> Listed:
        completed_at = datetime.fromisoformat(self.record["completed_at"]).replace(tzinfo=None)
        return Listed(completed_at, self.id, self.valuation_date, self.record["scenario"])


class Warehouse:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.database = self.folder / "valuation.duckdb"
        self._runs = self.folder / "runs"
        self._staging = self.folder / "staging"

    def run_folders(self) -> list[Path]:
        return sorted(path for path in self._runs.glob("[!.]*") if path.is_dir())

    def open_run(self, folder: Path) -> Run:
        try:
            record = json.loads((folder / MANIFEST).read_bytes())
            refuse_newer(record["format_version"], folder)
            if record["run_id"] == folder.name and record["completed_at"]:
                return Run(folder, record)
        except (OSError, ValueError, KeyError, TypeError):
            pass
        raise DamagedRunError(folder)

    def runs(self) -> list[Run]:
        """The readable runs."""
        runs = []
        for folder in self.run_folders():
            with suppress(DamagedRunError):
                runs.append(self.open_run(folder))
        return runs

    def choice(self) -> Choice:
        return Choice(run.listed for run in self.runs())

    def find(self, name: str | None) -> Run:
        """A run by its id or valuation date, or else the latest run."""
        for folder in self.run_folders():
            if folder.name == name:
                return self.open_run(folder)
        choice = self.choice()
        if choice.latest is None:
            raise CadanganError(f"There is no run in {self.folder}. Make one with cadangan run, or give --warehouse.")
        return self.open_run(self._runs / (choice.latest if name is None else choice.named(name)))

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Waits for the lock. The system frees it if its holder is killed."""
        from filelock import FileLock

        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / f".{name}.lock"):
            yield

    @contextmanager
    def staging(self) -> Iterator[Path]:
        """A folder for a run under way, named by its id. It is locked while in use, and removed afterwards.

        Any other folder there whose lock is free belongs to a run that died, and is cleared first.
        """
        from filelock import FileLock, Timeout

        folder = self._staging / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}"
        own = FileLock(f"{folder}.lock", thread_local=False)
        with self.locked("staging"):
            self._staging.mkdir(exist_ok=True)
            for name in {path.stem for path in self._staging.iterdir()}:
                with suppress(Timeout):
                    with FileLock(self._staging / f"{name}.lock", timeout=0):
                        shutil.rmtree(self._staging / name, ignore_errors=True)
                    (self._staging / f"{name}.lock").unlink(missing_ok=True)
            own.acquire()
        try:
            folder.mkdir()
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
            with self.locked("staging"):
                own.release()
                Path(own.lock_file).unlink(missing_ok=True)

    def seal(self, folder: Path) -> Path:
        """Moves a staged run into `runs/`."""
        for draft in folder.rglob(f"{_DRAFT}*"):  # Left by a worker that was killed.
            draft.unlink(missing_ok=True)
        for path in (folder / MANIFEST, *(path for path in folder.iterdir() if path.is_dir()), folder):
            _sync(path)
        self._runs.mkdir(exist_ok=True)
        sealed = folder.rename(self._runs / folder.name)
        _sync(self._runs)
        return sealed

    def discard(self, folder: Path) -> None:
        """Takes a run out of `runs/` in one step, and then deletes it."""
        with self.staging() as bin_folder:
            folder.rename(bin_folder / folder.name)

    def clear_drafts(self) -> None:
        for draft in self.folder.glob(f"{_DRAFT}*"):
            draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder to flush it.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
