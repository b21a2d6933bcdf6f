"""What a reserve method supplies to the engine. `pipeline.reports.methods` has its texts and workbook formulas."""

from abc import ABC, abstractmethod
from typing import ClassVar

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.plan import Plan

# What every method gives, by period. With sum assured S and yearly premium G, one policy's
#   premium is  S·valuation_premium + G·gross_due,
#   expenses are  expense + expense_share·premium,  and
#   reserve is  S·reserve + G·gross_reserve + expense_reserve.
METHOD_COLUMNS = (
    *("valuation_premium", "gross_due"),
    *("expense", "expense_share"),
    *("reserve", "gross_reserve", "expense_reserve"),
)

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
        """Adds METHOD_COLUMNS to a grid with net level reserves, and each cell's `method`."""
