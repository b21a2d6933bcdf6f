"""Looks among a file's unread columns for one that would change a reserve, or that contradicts the run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.files.values.columns import without_blanks
from pipeline.intake.columns.fields import Fields
from pipeline.intake.doubts.second_looks import first_place
from pipeline.intake.doubts.suspects import MOST_CODES, Suspect, Suspicions
from schemas.errors import Finding, Place

UNREAD = "unread:"  # Prefix of the columns that are followed, by their position in the file.


@dataclass
class _Lead:
    """One column under one suspicion, and what its cells have shown so far."""

    position: int
    suspect: Suspect
    filled: int = 0
    fitting: int = 0
    texts: set[str] = field(default_factory=set)
    place: Place | None = None  # The first row on which it matters.

    def see(self, rows: pl.DataFrame) -> None:
        cells = rows[f"{UNREAD}{self.position}"]
        counts = cells.rename("cell").value_counts()
        texts = without_blanks(counts["cell"])
        values = self.suspect.read(texts)
        self.filled += int(counts["count"].filter(texts.is_not_null()).sum())
        self.fitting += int(counts["count"].filter(values.is_not_null()).sum())
        if len(self.texts) < MOST_CODES:
            self.texts.update(texts.fill_null("").head(MOST_CODES))
        if self.place is None and texts.is_not_null().any():
            read = {"text": texts, "value": values}
            typed = rows.with_columns(**{name: cells.replace_strict(counts["cell"], x) for name, x in read.items()})
            self.place = first_place(typed.filter(self.suspect.matters), pl.col("text"))

    @property
    def holds(self) -> bool:
        return self.fitting >= self.suspect.least_fit * self.filled and self.suspect.is_telling(self.texts)


def suspects_among(sample: Mapping[int, pl.Series], fields: Fields) -> dict[int, list[Suspect]]:
    """The columns whose header, or whose `sample` of first cells, raises a suspicion."""
    suspicions, names = Suspicions(fields), fields.layout.names
    return {i: found for i in sample if (found := suspicions.of(names[i], without_blanks(sample[i]).drop_nulls()))}


class UnreadWatch:
    """Follows each of those through the file."""

    def __init__(self, fields: Fields, suspects: Mapping[int, list[Suspect]]) -> None:
        self._layout, self._config = fields.layout, fields.config
        self._leads = [_Lead(position, suspect) for position in suspects for suspect in suspects[position]]

    def see(self, rows: pl.DataFrame) -> None:
        """Takes adjusted rows."""
        for lead in self._leads:
            lead.see(rows)

    def warnings(self, file: str, doubted: set[str | None]) -> Iterator[Finding]:
        """One for each field, but for those that are `doubted` already. Under `ignore`, one for all other columns."""
        for lead in self._leads:
            suspect = lead.suspect
            if lead.place and lead.holds and suspect.field not in doubted:
                doubted.add(suspect.field)
                reason = suspect.reason(self._layout.names[lead.position])
                yield Finding(suspect.rule, reason, suspect.field, (lead.place,), severity="warning")
        unlisted = [f'"{name}"' for name in self._layout.ignored if not self._config.ignores(name)]
        if unlisted and self._config.ignore is not None:
            reason = (
                f"does not list the unread columns {listed(unlisted, 20)}. Name each under [columns], or add it here"
            )
            yield Finding("new_column", reason, "ignore", (Place(file),), severity="warning")
