"""Finds a rating that no adjustment catches, such as 75 where the adjustments know only 25 and 50."""

from collections.abc import Iterator

import polars as pl

from pipeline.files.values.columns import as_shown, without_blanks
from pipeline.files.values.header_words import HeaderWords
from pipeline.intake.columns.adjustments import Adjuster
from schemas.adjustments import Adjustment, Test
from schemas.config import Config
from schemas.errors import Finding, Place

_RATINGS = {"mortality_multiplier", "extra_mortality"}
_YES = ("y", "ya", "yes", "true", "smoker", "perokok")


class UnratedWatch:
    """It looks at the file's own columns by which an adjustment rates a life."""

    def __init__(self, config: Config, adjuster: Adjuster) -> None:
        self._adjuster, self._numbered = adjuster, list(enumerate(config.adjust, 1))
        self._ratings = [
            (number, adjustment, name)
            for number, adjustment in self._numbered
            for name in adjustment.when
            if _RATINGS & {*adjustment.set, *adjustment.scale} and name != "policy_id" and not adjuster.is_field(name)
        ]
        self._places: dict[str, Place] = {}

    def restart(self) -> None:
        self._places = {}

    def see(self, rows: pl.DataFrame) -> None:
        for number, adjustment, name in self._ratings:
            if name not in self._places and self._adjuster.text_column(name) in rows:
                self._look(rows, number, adjustment, name)

    def _look(self, rows: pl.DataFrame, number: int, adjustment: Adjustment, name: str) -> None:
        matches, column = self._adjuster.matches, self._adjuster.text_column(name)
        is_caught = (matches(rows, n, name, other.when[name]) for n, other in self._numbered if name in other.when)
        conditions = (matches(rows, number, x, test) for x, test in adjustment.when.items() if x != name)
        missed = rows.filter(~pl.any_horizontal(is_caught).fill_null(False), *conditions)
        if missed.height and (missed := missed.filter(self._is_worse(missed, name, adjustment.when[name]))).height:
            self._places[name] = Place(*missed.select("file", "row", as_shown(pl.col(column)), "policy_id").row(0))

    def _is_worse(self, rows: pl.DataFrame, name: str, test: Test) -> pl.Series:
        """Than standard, to judge by the values that are rated and by the header."""
        rated = [str(value).strip().lower() for value in (test.values() if isinstance(test, dict) else test)]
        text = without_blanks(rows[self._adjuster.text_column(name)]).str.to_lowercase()
        if any(value in _YES for value in rated):
            return text.is_in(_YES)
        says, figures = HeaderWords(name), pl.Series(rated).cast(pl.Float64, strict=False).drop_nulls()
        if says("rating", "class") and len(figures):
            number = self._adjuster.typed(rows, name, "mortality_multiplier")[0]
            return number > (0 if says("extra") else figures.min())
        letters = [value for value in rated if len(value) == 1 and value.isalpha()]
        is_later_letter = text.str.contains("^[a-m]$") & (text > min(letters, default="z"))
        return is_later_letter & says("rating", "class")

    def warnings(self) -> Iterator[Finding]:
        for name, place in self._places.items():
            reason = (
                "has a value that no adjustment rates, so the life is valued as standard. Add an [[adjust]] for it, "
                "with scale = { mortality_multiplier = 1 } if it is standard. A column of extra mortality can be "
                "named as extra_mortality under [columns] instead"
            )
            yield Finding("unrated", reason, name, (place,), severity="warning")
