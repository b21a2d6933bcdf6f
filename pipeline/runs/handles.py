"""What passes between steps: handles, which name stored tables and hold none of their rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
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
    """A table as one step left it, or the part that one batch added. With no `table`, only that a step has ended."""

    table: str | None = None
    rows: int = 0
    is_part: bool = False


class _Watched(FolderStore):
    """Notes the parts that are written, by table, and whether the record is saved."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        self.written = defaultdict[str, set[str]](set)
        self.has_saved = False

    def save(self, record: RunRecord) -> None:
        super().save(record)
        self.has_saved = True

    def _write(self, table: str, part: str, frame: pl.DataFrame) -> None:
        super()._write(table, part, frame)
        self.written[table].add(part)

    def files(self) -> set[Path]:
        return set(self.folder.glob("*/[!.]*.parquet"))

    def rows(self, table: str, parts: Iterable[str]) -> int:
        """Part by part, since those of a table such as `look_ups` differ in their columns."""
        return sum(self.count(table, [part]) for part in parts)


def perform(step: Step, arguments: Sequence[Any], *, is_batch: bool) -> list[Handle]:
    """Runs a step, and gives the handles of what it wrote.

    Other machines may write for a step, so any part that came or went is its work, unless other batches ran beside it.
    """
    if not isinstance(arguments[0], FolderStore):
        step(*arguments)
        return [Handle()]
    store = _Watched(arguments[0].folder)
    before = set() if is_batch else store.files()
    step(store, *arguments[1:])
    if is_batch:
        handles = [Handle(x, store.rows(x, parts & {*store.parts(x)}), True) for x, parts in store.written.items()]
    else:
        changed = {*store.written, *(path.parent.name for path in store.files() ^ before)}
        handles = [Handle(table, store.rows(table, store.parts(table))) for table in sorted(changed)]
    return [*handles, Handle(MANIFEST if store.has_saved else None)]


class Graph:
    """Which handles each step of a flow takes."""

    def __init__(self) -> None:
        self._of_run: list[Handle] = []
        self._unread: list[list[Handle]] = []  # Of each step that no later one has followed yet.

    def begin_run(self) -> None:
        self._of_run = []

    def take(self, reads: Sequence[str]) -> list[Handle]:
        """Those of these tables and of the run's record. Without any table, one of each step that is still unread."""
        if any(handle.table in reads for handle in self._of_run):
            taken = [handle for handle in self._of_run if handle.table in (*reads, MANIFEST)]
        else:
            taken = [handles[-1] for handles in self._unread]
        self._unread = [handles for handles in self._unread if not {*handles} & {*taken}]
        return taken

    def give(self, handles: list[Handle]) -> None:
        replaced = {handle.table for handle in handles if not handle.is_part}
        self._of_run = [handle for handle in self._of_run if handle.table not in replaced] + handles
        self._unread.append(handles)
