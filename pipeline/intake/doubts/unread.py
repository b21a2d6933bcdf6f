"""Looks among a file's unread columns for one that would change a reserve, or that contradicts the run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.files.values.columns import without_blanks
from pipeline.intake.columns.column_map import Layout
from pipeline.intake.columns.fields import FieldReaders
from pipeline.intake.doubts.second_looks import first_place
from pipeline.intake.doubts.suspects import MOST_CODES, Suspect, Suspicions
from schemas.configuration.config import Config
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


class UnreadWatch:
    """A column is followed through the file if its header, or the `sample` of its first cells, raises a suspicion."""

    def __init__(
        self, config: Config, day: date, readers: FieldReaders, layout: Layout, sample: Mapping[int, pl.Series]
    ) -> None:
        self._layout, self._config = layout, config
        suspicions = Suspicions(config, day, readers, layout.positions)
        self._leads = [
            _Lead(position, suspect)
            for position, cells in sample.items()
            for suspect in suspicions.of(layout.names[position], without_blanks(cells).drop_nulls())
        ]

    @property
    def positions(self) -> set[int]:
        return {lead.position for lead in self._leads}

    def restart(self) -> None:
        self._leads = [_Lead(lead.position, lead.suspect) for lead in self._leads]

    def see(self, rows: pl.DataFrame) -> None:
        """Takes adjusted rows."""
        for lead in self._leads:
            lead.see(rows)

    def warnings(self, file: str, doubted: set[str | None]) -> Iterator[Finding]:
        """One for each field, but for those that are `doubted` already. Under `ignore`, one for all other columns."""
        doubted = set(doubted)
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
