"""What runs the steps of any kind of run."""

from collections.abc import Callable, Sequence
from typing import Any

from pipeline.intake.spreading import Spread
from pipeline.runtime.progress import counted, stage
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store

Step = Callable[..., None]


class Runner:
    """Runs steps here and now. The flows' runner makes each one a Prefect task instead.

    A step's `title` says what it does, and must hold no policy data. `reads` names the tables of its own run that it
    reads. A step that names none comes after all the earlier ones.
    """

    waits = False  # Whether it tries a step again that lacked a file.

    def call(self, title: str, step: Step, *arguments: Any, reads: Sequence[str] = ()) -> None:
        """A step that has the run's store takes it as its first argument."""
        with stage(title):
            step(*arguments)

    def map(self, title: str, step: Step, store: Store, batches: Sequence[Any], reads: Sequence[str] = ()) -> None:
        """A batch names some rows of the store, and holds none itself."""
        with stage(title):
            for number, batch in enumerate(batches, 1):
                step(store, batch)
                counted("batch", number, len(batches))

    def spread(self) -> Spread | None:
        """What gets files read on other machines, if there are any."""
        return None

    def begin(self, subject: str) -> None:
        """The steps that follow are for this run, such as "Valuation"."""

    def saved(self, warehouse: Warehouse, run: Run) -> None:
        """Called once the results are safe in their folder, whether or not DuckDB then takes them."""
