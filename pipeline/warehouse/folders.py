"""The warehouse's folders. A run appears whole in its kind's folder, by one rename, and never changes."""

import json
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from pipeline.warehouse import hashes
from pipeline.warehouse.atomic import DRAFT, rename, replacing, sync, write_durably
from pipeline.warehouse.choice import Listed
from pipeline.warehouse.events import Event, EventLog
from pipeline.warehouse.hashes import DIGEST, MANIFEST
from schemas.errors import EXAMPLES, CadanganError
from schemas.kinds import KINDS, VALUATION, id_suffix, kind_of
from schemas.version import FORMAT_VERSION


def require_writable(path: Path) -> None:
    if not path.parent.is_dir() or path.is_dir():
        raise CadanganError(f"{path} cannot be written. Name a file in a folder that exists.")


@contextmanager
def output_file(path: Path) -> Iterator[Path]:
    """`replacing`, for a file that the user named."""
    require_writable(path)
    with replacing(path.absolute()) as draft:
        yield draft


def refuse_newer(version: int, where: Path) -> None:
    if version > FORMAT_VERSION:
        raise CadanganError(
            f"{where} has format version {version}, and this Cadangan knows versions up to {FORMAT_VERSION}. "
            "It was left untouched. Upgrade Cadangan, or use another warehouse."
        )


class DamagedRunError(CadanganError):
    def __init__(self, folder: Path, *faults: str) -> None:
        more = f", and {len(faults) - EXAMPLES:,} more" if len(faults) > EXAMPLES else ""
        super().__init__(
            f"The run folder {folder} is damaged: {', '.join(faults[:EXAMPLES])}{more}. "
            f"Restore it from a backup, or give it up: cadangan remove {folder.name}"
        )
        self.folder, self.faults = folder, faults


class StrandedRunError(CadanganError):
    """A finished run could not be moved into `runs/`."""

    exit_status = 3


@dataclass(frozen=True)
class Run:
    """A finished run's folder, and its manifest as plain JSON."""

    folder: Path
    record: dict[str, Any]
    listed: Listed
    digest: str | None  # A run of format 1 has one only once it has been signed.

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def kind(self) -> str:
        return kind_of(self.id)

    @property
    def valuation_date(self) -> date:
        return self.listed.valuation_date

    @property
    def has_hashes(self) -> bool:
        return bool(self.record["format_version"] > 1)

    def check(self, table: str | None = None) -> None:
        """Raises `DamagedRunError` if any file has changed, or any of this table."""
        if self.has_hashes:
            if changes := hashes.changes(self.folder, self.record["files"], f"{table}/" if table else ""):
                raise DamagedRunError(self.folder, *changes)
        elif self.digest and self.digest != hashes.digest_of_folder(self.folder):
            raise DamagedRunError(self.folder, "its files are not those that were signed")


class Warehouse:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.absolute()
        self.database = self.folder / "valuation.duckdb"
        self._staging = self.folder / "staging"

    def log(self) -> EventLog:
        return EventLog(self.folder / "events.jsonl")

    def run_folders(self) -> list[Path]:
        """Of every kind, in order of id."""
        paths = (
            path for name in {kind.folder for kind in KINDS.values()} for path in (self.folder / name).glob("[!.]*")
        )
        return sorted(
            (path for path in paths if path.is_dir() and path == self._place_of(path.name)), key=lambda path: path.name
        )

    def _place_of(self, run_id: str) -> Path:
        return self.folder / KINDS[kind_of(run_id)].folder / run_id

    def open_run(self, run_id: str, events: Sequence[Event] = ()) -> Run:
        """Holds the manifest to its digest, and that to any which the events have for it."""
        folder = self._place_of(run_id)
        logged = next((event.digest for event in events if event.run_id == run_id and event.digest), None)
        try:
            content = (folder / MANIFEST).read_bytes()
            record = json.loads(content)
            refuse_newer(record["format_version"], folder)
            completed_at = datetime.fromisoformat(record["completed_at"]).replace(tzinfo=None)
            day = date.fromisoformat(record["valuation_date"])
            listed = Listed(completed_at, record["run_id"], day, record["scenario"])
            is_hashed = record["format_version"] > 1 or "files" in record or (folder / DIGEST).exists()
            digest = hashes.digest_of(content) if is_hashed else logged
            is_whole = (
                not is_hashed or (folder / DIGEST).read_bytes().split() == hashes.digest_line(digest or "").split()
            )
        except FileNotFoundError as error:
            lost = Path(error.filename).name if folder.exists() else "the whole folder"
            raise DamagedRunError(folder, f"{lost} is missing") from None
        except (OSError, ValueError, KeyError, TypeError):
            raise DamagedRunError(folder, f"{MANIFEST} cannot be read") from None
        if not is_whole:
            raise DamagedRunError(folder, f"{MANIFEST} or {DIGEST} was changed")
        if logged not in (None, digest):
            raise DamagedRunError(folder, f"its digest is {digest}, but the log of events has {logged}")
        if listed.id != run_id:
            raise DamagedRunError(folder, f"it holds the run {listed.id}")
        return Run(folder, record, listed, digest)

    def runs(self, kind: str = VALUATION) -> list[Run]:
        """The readable runs of one kind. It raises if a run of any kind is from a newer version."""
        runs = []
        for folder in self.run_folders():
            with suppress(DamagedRunError):
                runs.append(self.open_run(folder.name))
        return [run for run in runs if run.kind == kind]

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        """Waits for the lock. The system frees it if its holder is killed."""
        from filelock import FileLock

        self.folder.mkdir(parents=True, exist_ok=True)
        with FileLock(self.folder / f".{name}.lock"):
            yield

    @contextmanager
    def staging(self, kind: str = VALUATION) -> Iterator[Path]:
        """A folder for a run under way, named by its id. It is locked while in use, and removed unless finished."""
        from filelock import FileLock

        self.sweep()
        folder = self._staging / f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{secrets.token_hex(3)}{id_suffix(kind)}"
        folder_lock = FileLock(f"{folder}.lock", thread_local=False)
        with self.locked("staging"):
            self._staging.mkdir(exist_ok=True)
            folder_lock.acquire()
        try:
            folder.mkdir()
            yield folder
        finally:
            if not (folder / DIGEST).exists():
                shutil.rmtree(folder, ignore_errors=True)
            with self.locked("staging"):
                folder_lock.release()
                Path(folder_lock.lock_file).unlink(missing_ok=True)

    def sweep(self) -> list[StrandedRunError]:
        """A staged folder whose lock is free was left behind. A finished one joins the runs, and any other goes."""
        from filelock import FileLock, Timeout

        stranded = []
        if names := {path.stem for path in self._staging.glob("[!.]*")}:
            with self.locked("staging"):
                for folder in (self._staging / name for name in names):
                    try:
                        with FileLock(f"{folder}.lock", timeout=0):
                            if (folder / DIGEST).exists():
                                self._admit(folder)
                            shutil.rmtree(folder, ignore_errors=True)
                        Path(f"{folder}.lock").unlink(missing_ok=True)
                    except Timeout:
                        pass
                    except StrandedRunError as error:
                        stranded.append(error)
        return stranded

    def seal(self, folder: Path) -> None:
        """Gives a staged run its digest, which marks it as finished, and moves it into `runs/`."""
        for draft in folder.rglob(f"{DRAFT}*"):  # Left by a worker that was killed.
            draft.unlink(missing_ok=True)
        for path in (folder / MANIFEST, *(path for path in folder.iterdir() if path.is_dir())):
            sync(path)
        write_durably(folder / DIGEST, hashes.digest_line(hashes.digest_of((folder / MANIFEST).read_bytes())))
        self._admit(folder)

    def _admit(self, folder: Path) -> None:
        place = self._place_of(folder.name)
        try:
            place.parent.mkdir(exist_ok=True)
            rename(folder, place)
        except OSError as error:
            raise StrandedRunError(
                f"The results are saved in {folder}, but could not be moved to {place.parent}: {error.strerror}.\n"
                f'Close any program that has them open, and then run: cadangan publish --warehouse "{self.folder}"\n'
                "The next run would also move and load them."
            ) from None
        sync(place.parent)

    def discard(self, folder: Path) -> None:
        """Takes a run out of `runs/` in one step, and then deletes it."""
        with self.staging() as bin_folder:
            rename(folder, bin_folder / folder.name)

    def clear_drafts(self) -> None:
        for draft in self.folder.glob(f"{DRAFT}*"):
            draft.unlink(missing_ok=True)
