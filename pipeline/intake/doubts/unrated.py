"""Finds a rating that no adjustment catches, such as 75 where the adjustments know only 25 and 50."""

from collections.abc import Iterator

import polars as pl

from pipeline.files.values.columns import without_blanks
from pipeline.files.values.header_words import HeaderWords
from pipeline.intake.columns.adjustments import Adjuster
from pipeline.intake.doubts.second_looks import warn_of
from schemas.configuration.adjustments import Test
from schemas.errors import Finding

_RATINGS = {"mortality_multiplier", "extra_mortality"}
_YES = ("y", "ya", "yes", "true", "smoker", "perokok")
_REASON = (
    "has a value that no adjustment rates, so the life is valued as standard. Add an [[adjust]] for it, "
    "with scale = { mortality_multiplier = 1 } if it is standard. A column of extra mortality can be "
    "named as extra_mortality under [columns] instead"
)


def unrated(rows: pl.DataFrame, adjuster: Adjuster) -> Iterator[Finding]:
    """Looks at the file's own columns by which an adjustment rates a life."""
    adjustments, matches = adjuster.adjustments.items(), adjuster.matches
    for key, adjustment in adjustments:
        for name, test in adjustment.when.items() if _RATINGS & {*adjustment.set, *adjustment.scale} else ():
            if name == "policy_id" or adjuster.is_field(name) or (column := adjuster.text_column(name)) not in rows:
                continue
            is_caught = (matches(rows, x, name, other.when[name]) for x, other in adjustments if name in other.when)
            conditions = (matches(rows, key, x, other) for x, other in adjustment.when.items() if x != name)
            if (missed := rows.filter(~pl.any_horizontal(is_caught).fill_null(False), *conditions)).height:
                missed = missed.filter(_is_worse(missed, name, test, adjuster))
                yield from warn_of(missed, "unrated", name, _REASON, pl.col(column))


def _is_worse(rows: pl.DataFrame, name: str, test: Test, adjuster: Adjuster) -> pl.Series:
    """Than standard, to judge by the values that are rated and by the header."""
    rated = [str(value).strip().lower() for value in (test.values() if isinstance(test, dict) else test)]
    text = without_blanks(rows[adjuster.text_column(name)]).str.to_lowercase()
    if any(value in _YES for value in rated):
        return text.is_in(_YES)
    says, figures = HeaderWords(name), pl.Series(rated).cast(pl.Float64, strict=False).drop_nulls()
    if says("rating", "class") and len(figures):
        return adjuster.typed(rows, name, "rate")[0] > (0 if says("extra") else figures.min())
    letters = [value for value in rated if len(value) == 1 and value.isalpha()]
    is_later_letter = text.str.contains("^[a-m]$") & (text > min(letters, default="z"))
    return is_later_letter & says("rating", "class")
