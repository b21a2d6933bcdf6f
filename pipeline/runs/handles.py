"""What passes between steps: handles, which name stored tables and hold none of their rows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline.runs.runner import Step
from pipeline.warehouse.hashes import MANIFEST
from pipeline.warehouse.store import FolderStore
from schemas.results.manifest import RunRecord


@dataclass(frozen=True, eq=False)
class Handle:
    """The rows that one step wrote to one table. With no `table`, it says only that the step has ended."""

    table: str | None = None
    rows: int = 0


class _Watched(FolderStore):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.written: set[Path] = set()
        self.has_saved = False

    def save(self, record: RunRecord) -> None:
        super().save(record)
        self.has_saved = True

    def _write(self, table: str, part: str, frame: pl.DataFrame) -> None:
        super()._write(table, part, frame)
        self.written.add(self.path_of(table, part))

    def files(self) -> set[Path]:
        return set(self.folder.glob("*/[!.]*.parquet"))


def perform(step: Step, arguments: Sequence[Any], *, is_batch: bool) -> list[Handle]:
    """Runs a step, and gives the handles of what it wrote.

    Other machines may write for a step, so any new part counts as its own, unless other batches run beside it.
    """
    if not isinstance(arguments[0], FolderStore):
        step(*arguments)
        return [Handle()]
    store = _Watched(arguments[0].folder)
    before = set() if is_batch else store.files()
    step(store, *arguments[1:])
    rows = defaultdict[str, int](int)
    for path in filter(Path.exists, sorted(store.written if is_batch else store.written | (store.files() - before))):
        rows[path.parent.name] += store.count(path.parent.name, [path.stem])
    return [*(Handle(*entry) for entry in rows.items()), Handle(MANIFEST if store.has_saved else None)]


class Graph:
    """Which handles each step of a flow takes."""

    def __init__(self) -> None:
        self._of_run: list[Handle] = []
        self._unread: list[list[Handle]] = []  # Of each step that no later one has followed yet.

    def begin_run(self) -> None:
        self._of_run = []

    def take(self, reads: Sequence[str]) -> list[Handle]:
        """Those of these tables and of the run's record. Without any table, one of each step that is still unread."""
        if taken := [handle for handle in self._of_run if handle.table in reads]:
            taken += [handle for handle in self._of_run if handle.table == MANIFEST][-1:]
        else:
            taken = [handles[-1] for handles in self._unread]
        self._unread = [handles for handles in self._unread if not {*handles} & {*taken}]
        return taken

    def give(self, handles: list[Handle]) -> None:
        self._of_run += handles
        self._unread.append(handles)
