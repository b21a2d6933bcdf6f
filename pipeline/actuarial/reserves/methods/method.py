"""What a reserve method supplies: its stage for the engine, its lines for `explain` and its workbook formulas.

The workbook's formulas are recursions, not the engine's sums, so they check the engine too. In them, [name] is that
column in the same row, [name+] in the next and [name-] in the one before. On the first sheet, [name@t] is the
schedule's row t, [name@all] its whole column, and [Sheet.name@t] another sheet's. `T` is the period in progress, and
`H` the number of periods with premiums.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.plan import Plan

Columns = dict[str, pl.Series | str]  # Inputs, or the formula of each row.
Figures = dict[str, float | str]  # The same for the named cells of the first sheet.
Lines = list[tuple[str, Any]]


class Money(float):
    """A figure that is shown to the cent."""


@dataclass(frozen=True)
class Case:
    """One policy, with every figure that the engine works out for it."""

    plan: Plan
    policy: dict[str, Any]  # Its validated inputs and timing.
    cells: pl.DataFrame  # One row: the facts behind its premiums, per unit of sum assured.
    rows: pl.DataFrame  # Every vector of the engine, per unit of sum assured, by `t`.

    @property
    def cell(self) -> dict[str, Any]:
        return self.cells.row(0, named=True)

    @property
    def period(self) -> int:
        """The period in progress."""
        return int(self.policy["duration_months" if self.plan.basis.is_monthly else "duration"])

    @property
    def survives(self) -> bool:
        """Whether the table lets anyone live to the period's end."""
        return bool(self.rows["reached"][self.period + 1])

    def amount(self, fact: str) -> Money:
        return Money(self.cell[fact] * self.policy["sum_assured"])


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

    def reason(self, case: Case) -> str:
        """Why a policy whose basis asks for this method has the method that it has."""
        return f"The basis asks for {self.name}, which has no eligibility test."

    @abstractmethod
    def lines(self, case: Case) -> Lines:
        """How the premium comes about."""

    @abstractmethod
    def sheets(self, case: Case) -> dict[str, Columns]:
        """The workbook's sheets after the first. One is named `Schedule`."""

    @abstractmethod
    def figures(self, case: Case) -> Figures:
        """The first sheet, up to the `opening` and `closing` that are blended, and a year's `unearned_premium`."""
