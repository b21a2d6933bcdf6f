"""Holds the date in a portfolio's title, and its months in force, to the valuation date."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.files.formats.tabular import Table
from pipeline.files.values.stated_dates import other_date_in
from schemas.errors import Finding, Place
from schemas.wording import count_of

_REMEDY = "Check that it is the right extract, or value it at its own date. To use it all the same, set [input] as_of"


class OwnDateWatch:
    """`day` is the date that the file should be of."""

    def __init__(self, table: Table, day: date) -> None:
        self._table, self._day = table, day
        self._lags: set[int] = set()  # The least and the most by which a chunk's months in force fall short.

    def see(self, rows: pl.DataFrame) -> None:
        if "text:duration_months" in rows and "text:issue_date" in rows:
            lag = completed_months(pl.col("issue_date"), pl.lit(self._day)) - pl.col("duration_months")
            in_force = rows.filter(pl.col("status").fill_null("in_force") == "in_force", lag.is_finite())
            self._lags.update(int(x) for x in in_force.select(low=lag.min(), high=lag.max()).row(0) if x is not None)

    @property
    def _lag(self) -> int | None:
        """0 if the months in force suit the day, and None if they count to no one date."""
        if all(abs(lag) <= 1 for lag in self._lags):
            return 0
        return min(self._lags) if max(self._lags) - min(self._lags) <= 1 else None

    def warnings(self) -> Iterator[Finding]:
        name, above = self._table.source.name, self._table.above
        if stated := other_date_in(" ".join(cell for _, cells in above for cell in cells), self._day):
            reason = f'is {self._day}, but the file\'s title says "{stated}". {_REMEDY} to that date'
            yield Finding("other_date", reason, "valuation_date", (Place(name, above[0][0]),), severity="warning")
        elif lag := self._lag:
            when = count_of(abs(lag), "month") + (" earlier" if lag > 0 else " later")
            reason = f"is {self._day}, but the file's months in force count to a date {when}. {_REMEDY} to that date"
            yield Finding("other_date", reason, "valuation_date", (Place(name),), severity="warning")

    def notices(self) -> Iterator[str]:
        if self._lag is None:
            yield f"{self._table.source.name}: its months in force do not follow from its issue dates, which are used."
