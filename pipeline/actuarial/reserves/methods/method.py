"""What a reserve method supplies to the engine. `pipeline.reports.methods` has its texts and workbook formulas."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.plan import Plan

METHODS: dict[str, "Method"] = {}


class Method(ABC):
    """A subclass that sets `name` is the method of that name in the configuration."""

    name: ClassVar[str]
    uses_whole_life: ClassVar[bool] = False  # Whether it needs death rates to the table's end, whatever the term.

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            METHODS[cls.name] = cls()

    @abstractmethod
    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        """Adds `valuation_premium` and `reserve` to a grid with net level reserves, and each cell's `method`."""
