"""What runs the steps of any kind of run."""

from collections.abc import Callable, Sequence
from typing import Any

from pipeline.intake.spreading import Spread
from pipeline.runtime.progress import counted
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store


class Runner:
    """Runs steps here and now. The flow's runner makes each one a Prefect task instead."""

    def call(self, step: Callable[..., None], *arguments: Any) -> None:
        step(*arguments)

    def map(self, step: Callable[..., None], store: Store, batches: Sequence[Any]) -> None:
        """A batch names some rows of the store, and holds none itself."""
        for number, batch in enumerate(batches, 1):
            self.call(step, store, batch)
            counted("batch", number, len(batches))

    def spread(self) -> Spread | None:
        """What gets files read on other machines, if there are any."""
        return None

    def saved(self, warehouse: Warehouse, run: Run) -> None:
        """Called once the results are safe in their folder, whether or not DuckDB then takes them."""
