"""The graph that Prefect is given, held against what the steps really read."""

import pytest
from helpers import cli

from pipeline.runs.handles import Graph, perform
from pipeline.runs.kind import run_kind
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.warehouse.store import FolderStore


class Checking(Runner):
    """Passes handles as the flows' runner does."""

    def __init__(self, monkeypatch):
        self.graph, self.folder, self.read, self.step_of, self.before = Graph(), None, set(), {}, {}
        scan = FolderStore._scan

        def noted(store, table, parts):
            self.read |= {table} if store.folder == self.folder else set()
            return scan(store, table, parts)

        monkeypatch.setattr(FolderStore, "_scan", noted)

    def begin(self, subject):
        self.graph.begin_run()
        self.writers = {}

    def call(self, title, step, *arguments, reads=()):
        self._perform(title, step, [arguments], reads, is_batch=False)

    def map(self, title, step, store, batches, reads=()):
        self._perform(title, step, [(store, batch) for batch in batches], reads, is_batch=True)

    def _perform(self, title, step, calls, reads, is_batch):
        taken, self.folder = self.graph.take(reads), getattr(calls[0][0], "folder", None)
        self.before[title] = {x for handle in taken for x in (self.step_of[handle], *self.before[self.step_of[handle]])}
        for table in {handle.table for handle in taken} & {*reads}:
            assert sum(x.rows for x in taken if x.table == table) == calls[0][0].count(table), (title, table)

        def watched(*arguments):
            self.read = set()
            step(*arguments)
            for table in self.read:
                assert self.writers.get(table, set()) <= {title, *self.before[title]}, (title, table)

        for arguments in calls:
            self.graph.give(handles := perform(watched, arguments, is_batch=is_batch))
            for handle in handles:
                self.step_of[handle] = title
                self.writers.setdefault(handle.table, set()).add(title)


@pytest.mark.slow
def test_each_step_comes_after_all_that_wrote_what_it_reads_and_its_handles_count_the_rows(project, monkeypatch):
    cli("init", project.folder, "--company", "--policies", 100).ok()
    project.run("--date", "2025-11-30").ok()
    project.config.write_text(project.config.read_text().replace("years = 5", "years = 1"))  # Of sales, for speed.
    request = Request(project.config)
    for name in (*request.data["close"]["runs"], "forecast"):
        with monkeypatch.context() as patch:
            run_kind(name)(request).make(runner := Checking(patch))
        assert runner.before["Loading DuckDB"] == runner.before.keys() - {"Loading DuckDB"}
