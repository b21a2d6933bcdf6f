"""One file's fields: where each stands, how its text is read, and what a blank one means."""

import math
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import polars as pl

from pipeline.actuarial.arrays.vectors import by_product
from pipeline.files.formats.source import TYPED
from pipeline.files.values.columns import BLANKS, Column, Reader, recoded, trimmed, without_blanks
from pipeline.files.values.conventions import Readings
from pipeline.files.values.numbers import divided, read_numbers
from pipeline.files.values.readers import Readers
from pipeline.files.values.vocabulary import read_names
from pipeline.intake.columns.column_map import Layout
from pipeline.intake.columns.implied import fallbacks
from schemas.configuration.config import Config
from schemas.configuration.reading import InputOptions
from schemas.findings.rules import readable
from schemas.inputs.policies import FIELDS, NOTED_EXIT, POLICY_FIELDS, RATIOS

_PLAIN_UP_TO = {"mortality_multiplier": 10, "loan_rate": 0}  # Under a % header, a multiplier of 1.5 is still 150%.


def _read_ratios(text: pl.Series, per: int, above: float) -> Readings:
    """Numbers under a header that says per cent or per mille. One with a sign of its own is read by that."""
    readings, is_bare = read_numbers(text, percent=True), ~text.str.contains("[%‰]$")
    first, second = (
        divided(side, per).zip_with(is_bare & (side > above), side) for side in (readings.first, readings.second)
    )
    return Readings(first, second)


class Fields(Readers):
    """All that is known of a file before its rows are read, on the valuation `day`."""

    def __init__(self, config: Config, day: date, layout: Layout, epoch: str | None) -> None:
        super().__init__(config.input, InputOptions(), epoch, day.year)
        self.config, self.day, self.layout = config, day, layout
        self._fallbacks = fallbacks(day) | {"basis": by_product([*map(config.basis_of, config.products)])}

    def implied(self, field: str) -> pl.Expr:
        """A field as it is given, or else as the row implies it."""
        return pl.when(readable(field)).then(pl.col(field).fill_null(self._fallbacks.get(field, pl.col(field))))

    def codes(self, column: str) -> Mapping[str, object]:
        values = self.config.values
        return values.get(column, values.get(column.removesuffix("_2"), {}) if column in FIELDS else {})

    def as_text(self, text: pl.Series, column: str) -> pl.Series:
        """An id or a kept column."""
        return trimmed(recoded(text, self.codes(column))).str.strip_prefix(TYPED)

    def of(self, field: str, unit: float = 1, named_as: str | None = None) -> Reader:
        """`unit` is what the header says that a figure counts, such as 0.01 for percent."""
        holds = field.removesuffix("_2") if FIELDS[field] == "code" else "rate" if field in RATIOS else FIELDS[field]
        reader = self.holding(holds, years_ahead=POLICY_FIELDS[field].years_ahead)
        if field in ("product", "basis"):
            names = self.config.bases if field == "basis" else self.config.products
            reader = Reader(partial(read_names, names=names))
        elif unit < 1:
            above = _PLAIN_UP_TO.get(field, -math.inf)
            reader = Reader(partial(_read_ratios, per=round(1 / unit), above=above), self.decimal)
        codes = self.codes(field) or self.codes(named_as or field)
        return replace(reader, codes=codes, blanks=("",) if field == "product" else BLANKS)

    def of_own(self, holds: str) -> Reader:
        """For one of the file's own columns. Its dates are placed as issue dates are."""
        return self.holding(holds, years_ahead=POLICY_FIELDS["issue_date"].years_ahead)

    def as_own(self, name: str, text: pl.Series, rows: pl.DataFrame, holds: str) -> list[pl.Series]:
        """One of the file's own columns as numbers or dates, and where that fails."""
        return Column(name, text, rows["row"], rows["file"][0], self.of_own(holds)).values()

    def noted_exits(self, chunk: pl.DataFrame) -> list[pl.Series]:
        """The dates of `Layout.noted_exit`, with their text and their flag. No reserve depends on them.

        So they follow the file's order of day and month, and never settle it.
        """
        unknown = pl.Series(NOTED_EXIT, dtype=pl.Date).clear(chunk.height)
        if not self.layout.noted_exit:
            return [unknown]
        text, order = chunk[str(self.layout.noted_exit[0])], replace(self.dates, setting=self.dates.decided)
        reader = replace(self.of("exit_date"), convention=order)
        dates, unreadable = Column(NOTED_EXIT, text, chunk["row"], "", reader).values()
        if order.problem():
            dates, unreadable = unknown, without_blanks(text).is_not_null().alias(unreadable.name)
        return [dates, unreadable, text.alias(f"text:{NOTED_EXIT}")]
