"""How a reserve method is shown: its lines for `explain`, and its formulas for the workbook.

The workbook's formulas are recursions, not the engine's sums, so they check the engine too. In them, [name] is that
column in the same row, [name+] in the next and [name-] in the one before. [Sheet.name] is that row of
another sheet. On the first sheet, [name@t] is the
schedule's row t, [name@all] its whole column, and [Sheet.name@t] another sheet's. `T` is the period in progress, and
`H` the number of periods with premiums.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import polars as pl

from pipeline.analysis.calculation import Calculation

Columns = dict[str, pl.Series | str]  # Inputs, or the formula of each row.
Figures = dict[str, float | str]  # The same for the named cells of the first sheet.
Lines = list[tuple[str, Any]]


class Money(float):
    """A figure that is shown to the cent."""


PRESENTATIONS: dict[str, "Presentation"] = {}


class Presentation(ABC):
    """A subclass that sets `name` shows the method of that name."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if "name" in vars(cls):
            PRESENTATIONS[cls.name] = cls()

    def reason(self, case: Calculation) -> str:
        """Why a policy whose basis asks for this method has the method that it has."""
        return f"The basis asks for {self.name}, which has no eligibility test."

    @abstractmethod
    def lines(self, case: Calculation) -> Lines:
        """How the premium comes about."""

    @abstractmethod
    def sheets(self, case: Calculation) -> dict[str, Columns]:
        """The workbook's sheets after the first. One is named `Schedule`."""

    @abstractmethod
    def figures(self, case: Calculation) -> Figures:
        """The first sheet, up to the `opening` and `closing` that are blended, and a year's `unearned_premium`."""
