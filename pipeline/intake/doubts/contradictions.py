"""Unread columns that no reserve needs, but that may show the file to be of another date."""

from collections.abc import Collection
from datetime import date, timedelta

import polars as pl

from pipeline.files.values.dates import read_dates
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.stated_dates import DAYS_EARLY, DAYS_LATE
from pipeline.intake.doubts.suspects import Suspect, value
from schemas.limits import MAX_AGE


class Contradiction(Suspect):
    """A column that no reserve needs, but that says which date the file is of."""

    field, rule = "valuation_date", "other_date"

    def is_sought(self, read: Collection[str]) -> bool:
        return True

    def reason(self, header: str) -> str:
        return (
            f'is {self.day}, which the column "{header}" contradicts. Check that the extract is of that date, or '
            "value it at its own. If the column means something else, list it under ignore"
        )


class OwnDate(Contradiction):
    def is_named(self, says: HeaderWords) -> bool:
        return says("valuation") and says.only("valuation", "date", "month", "extraction", "label")

    def read(self, text: pl.Series) -> pl.Series:
        """A month stands for its day nearest to the valuation date."""
        month = read_dates(text, self.day.year, month_as="first").first
        return self.dates(text).fill_null(month.replace(self.own_day.replace(day=1), self.own_day))

    @property
    def own_day(self) -> date:
        return self.config.input.as_of or self.day

    def matters(self) -> pl.Expr:
        return ~value.is_between(self.own_day - timedelta(DAYS_EARLY), self.own_day + timedelta(DAYS_LATE))


class ExtractionDate(OwnDate):
    """An extract is made some days after its date, but not before it."""

    def is_named(self, says: HeaderWords) -> bool:
        return says("extraction") and says.only("extraction", "date", "month", "label")

    def matters(self) -> pl.Expr:
        return value < self.own_day - timedelta(DAYS_EARLY)


class AttainedAge(Contradiction):
    most = MAX_AGE

    def is_named(self, says: HeaderWords) -> bool:
        return says("age") and says("now") and not says.has("2", "second", "kedua")

    def matters(self) -> pl.Expr:
        """Either age may be by the last, the nearest or the next birthday."""
        attained = self.of_row("issue_age") + self.of_row("duration_months") // 12
        return ~(value - attained).is_between(-1, 2) & (self.of_row("status") == "in_force")

    def reason(self, header: str) -> str:
        return (
            f'is {self.day}, at which the issue age and the issue date give another age than "{header}". Check those '
            "two, and that the extract is of that date. If the column means something else, list it under ignore"
        )


class BareAge(AttainedAge):
    """It is the age at issue or the age today, and so contradicts the run only if it is neither."""

    def is_named(self, says: HeaderWords) -> bool:
        return says("age") and says.only("age", "policy")

    def matters(self) -> pl.Expr:
        return super().matters() & ~(value - self.of_row("issue_age")).is_between(-1, 1)


CONTRADICTIONS = (OwnDate, ExtractionDate, AttainedAge, BareAge)
