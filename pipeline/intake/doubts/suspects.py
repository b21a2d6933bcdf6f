"""What an unread column looks like if it would change a reserve.

Each kind of suspect says which headers may be it, how its cells are read, and on which rows such a value matters.
The kinds are in `field_suspects` and `contradictions`, and `unread.UnreadWatch` applies them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import ClassVar

import polars as pl

from pipeline.files.values.columns import Reader
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.numbers import read_numbers, without_unit
from pipeline.intake.columns.fields import FieldReaders
from pipeline.intake.columns.implied import implied
from schemas.config import Config
from schemas.limits import MAX_YEARS
from schemas.policies import STANDS_IN_FOR
from schemas.product import Product

value = pl.col("value")


@dataclass(frozen=True)
class Suspect(ABC):
    config: Config
    day: date
    readers: FieldReaders

    field: ClassVar[str]
    rule: ClassVar[str] = "unread_column"
    most: ClassVar[float] = 12 * MAX_YEARS
    least_fit: ClassVar[float] = 0.9  # The share of its filled cells that must read as such values.
    is_told_by_values: ClassVar[bool] = False  # Whether its values tell it under any header.
    minds_other_words: ClassVar[bool] = True  # Whether a header about something else, such as an agent, clears it.

    @abstractmethod
    def is_named(self, says: HeaderWords) -> bool: ...

    def read(self, text: pl.Series) -> pl.Series:
        """Null where a cell is no such value. Most are numbers, from 0 to `most`."""
        numbers = Reader(partial(read_numbers, percent=True), self.readers.decimal).roughly(without_unit(text))
        return numbers.set(~numbers.is_between(0, self.most).fill_null(False), None)

    def matters(self) -> pl.Expr:
        """Of an adjusted row with its cell's `value`."""
        return value > 0

    def is_sought(self, read: Collection[str]) -> bool:
        """Only where the field falls back on a default: no column is `read` for it, and the user has not spoken."""
        ways = {self.field, *(field for field, primary in STANDS_IN_FOR.items() if primary == self.field)}
        spoken = {name for name in self.config.columns if name not in self.config.kept}
        return ways.isdisjoint([*read, *spoken])

    def is_telling(self, texts: Collection[str]) -> bool:
        """Given some of the column's distinct texts, with "" for a blank."""
        return True

    def reason(self, header: str) -> str:
        return (
            f'is read from no column, but "{header}" looks like it, and would change the result. '
            f'{self.remedy(header)}. If it is something else, set {self.field} = "" there, or list it under ignore'
        )

    def remedy(self, header: str) -> str:
        return f'Under [columns], set {self.field} = "{header}"'

    def of_row(self, field: str) -> pl.Expr:
        return implied(field, self.config, self.day)

    def dates(self, text: pl.Series) -> pl.Series:
        return self.readers.of("exit_date").roughly(text)

    def is_of_product(self, holds: Callable[[Product], object]) -> pl.Expr:
        return pl.col("product").is_in([name for name, product in self.config.products.items() if holds(product)])
