"""The company of `cadangan init --company` with a run of every kind. That is slow, so its tests share one."""

import shutil

import pytest
from helpers import Project, cli

from pipeline.runs.handles import Graph, perform
from pipeline.runs.runner import Runner
from pipeline.warehouse.store import FolderStore

INIT = ("init", "company", "--company", "--policies", "500")
NOVEMBER = ("run", "--date", "2025-11-30")
# The profit run comes first, so that the views of a valuation show December's.
RUNS = (NOVEMBER, ("profit",), ("run",), ("earnings",), ("ifrs17",), ("study",), ("capital",), ("forecast",))


class Watching(Runner):
    """Passes handles as the flows' runner does, and notes each `fault` in what a step says that it reads."""

    def __init__(self, monkeypatch):
        self.graph, self.folder, self.read, self.step_of, self.before = Graph(), None, set(), {}, {}
        self.writers, self.faults = {}, []
        scan = FolderStore._scan

        def noted(store, table, parts):
            self.read |= {table} if store.folder == self.folder else set()
            return scan(store, table, parts)

        monkeypatch.setattr(FolderStore, "_scan", noted)

    def begin(self, subject):
        self.graph.begin_run()

    def call(self, title, step, *arguments, reads=()):
        self._perform(title, step, [arguments], reads, is_batch=False)

    def map(self, title, step, store, batches, reads=()):
        self._perform(title, step, [(store, batch) for batch in batches], reads, is_batch=True)

    def _perform(self, title, step, calls, reads, is_batch):
        taken, self.folder = self.graph.take(reads), getattr(calls[0][0], "folder", None)
        self.before[title] = {x for handle in taken for x in (self.step_of[handle], *self.before[self.step_of[handle]])}
        for table in {handle.table for handle in taken} & {*reads}:
            if sum(x.rows for x in taken if x.table == table) != calls[0][0].count(table):
                self.faults.append(f"The handles of {title} miscount {table}")

        def watched(*arguments):
            self.read = set()
            step(*arguments)
            for table in self.read:
                if not self.writers.get(table, set()) <= {title, *self.before[title]}:
                    self.faults.append(f"{title} does not wait for all that write {table}")

        for arguments in calls:
            self.graph.give(handles := perform(watched, arguments, is_batch=is_batch))
            for handle in handles:
                self.step_of[handle] = title
                self.writers.setdefault(handle.table, set()).add(title)


class Company(Project):
    """`printed` has the result of each of RUNS, and `runners` what ran its steps. `in_november` is an earlier copy."""

    def __init__(self, parent):
        super().__init__(parent / "company")
        self.printed, self.runners = {}, {}
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(parent)
            self.started = cli(*INIT).ok()
        self._make(*NOVEMBER)
        self.in_november = self.copy_in(parent / "november")
        with self.config.open("a") as file:
            file.write('\n[study]\nfrom = 2025-12-01\nsource = "runs"\n')
        for run in RUNS[1:]:
            self._make(*run)

    def _make(self, command, *flags):
        with pytest.MonkeyPatch.context() as patch:
            runner = self.runners[command, *flags] = Watching(patch)
            patch.setattr("cadangan.running.Runner", lambda: runner)
            self.printed[command, *flags] = cli(command, self.config, "--direct", *flags).ok()

    def result_of(self, command):
        return self.printed[(command,)]

    def copy_in(self, parent):
        return Project(shutil.copytree(self.folder, parent / "company"))
