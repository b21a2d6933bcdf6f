"""Shows progress on standard error: as plain lines, or with a live bar on a terminal."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pipeline.reports.terminal import printable
from pipeline.runtime.progress import Listener

if TYPE_CHECKING:
    from rich.progress import Progress


class Lines(Listener):
    def line(self, message: str) -> None:
        print("\n".join(map(printable, message.split("\n"))), file=sys.stderr, flush=True)


class Bars(Lines):
    """A stage has a bar while it lasts, and leaves a line with its time. Between stages the terminal is untouched."""

    _live: "Progress | None" = None

    def line(self, message: str) -> None:
        if self._live:
            self._live.console.out("\n".join(map(printable, message.split("\n"))), highlight=False)
        else:
            super().line(message)

    @contextmanager
    def stage(self, title: str) -> Iterator[None]:
        outer, started = self._live, time.monotonic()
        self._live = live = outer or _bars()
        task = live.add_task(printable(title), total=None, point="")
        try:
            live.start()
            yield
        finally:
            live.remove_task(task)
            if not outer:
                live.stop()
            self._live = outer
        self.line(f"{title} ({time.monotonic() - started:,.1f} s)")

    def reached(self, point: str, share: float | None) -> None:
        if self._live:  # A bar that is full would stop its clock.
            done = {} if share is None else {"total": 1.001, "completed": share}
            self._live.update(self._live.task_ids[-1], point=printable(point), **done)  # type: ignore[arg-type]


def _bars() -> "Progress":
    from rich.console import Console  # Slow to import, so only a command with a stage does.
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    title, point = (TextColumn(text, markup=False) for text in ("{task.description}", "{task.fields[point]}"))
    columns = (TimeElapsedColumn(), BarColumn(20), title, point)
    return Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False, refresh_per_second=5)


def display() -> Lines:
    return Bars() if sys.stderr.isatty() and os.environ.get("TERM") != "dumb" else Lines()
