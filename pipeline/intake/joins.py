"""Adds the columns of `[[join]]` to a file's rows, as if the file had them."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import polars as pl

from pipeline.files.formats.parquet import as_text
from pipeline.files.formats.source import TYPED
from pipeline.files.formats.tabular import Meaning, Table
from pipeline.files.values.columns import trimmed
from pipeline.files.values.vocabulary import plain
from pipeline.intake.sources import Source
from pipeline.side_files.named_tables import Tables
from schemas.configuration.joins import Join
from schemas.errors import EXAMPLES, Finding, InputError, Place, did_you_mean
from schemas.results.manifest import Manifest

_NUMBERS = (pl.Int64, pl.Float64, pl.Decimal)
_QUERY, _APART = "its query", "\x1f"


def _keys(columns: Sequence[pl.Series]) -> pl.Series:
    """Each row's cells as they are written, in one text. Null if one is blank."""
    cells = [trimmed(as_text(column)).str.strip_prefix(TYPED) for column in columns]
    return pl.select(pl.concat_str(cells, separator=_APART)).to_series().rechunk()


def _places(keys: pl.Series) -> tuple[Place, ...]:
    return tuple(Place(_QUERY, value=(key or "").replace(_APART, ", ")) for key in keys.head(EXAMPLES))


@dataclass(frozen=True)
class Matches:
    """What a join met in some rows."""

    is_matched: pl.Series  # For each row of its query.
    unmatched_policies: int = 0

    def __add__(self, other: "Matches") -> "Matches":
        return Matches(self.is_matched | other.is_matched, self.unmatched_policies + other.unmatched_policies)


def added(some: Mapping[str, Matches], more: Mapping[str, Matches]) -> dict[str, Matches]:
    """Each by its join's name."""
    return {name: some[name] + matches if name in some else matches for name, matches in more.items()}


@dataclass(frozen=True)
class Answer:
    """A join's query, once it has run."""

    name: str  # Its key in the configuration, such as "join.1".
    on: list[str]
    keys: pl.Series  # Of the rows, which they put in order.
    rows: pl.DataFrame  # Without the keys.
    keyless: int  # The rows that were left out, since their key is blank.

    @classmethod
    def of(cls, join: Join, name: str, tables: Tables) -> Self:
        rows = tables.answer(join.query, name, tables.record.valuation_date, join.on)
        named = {plain(column): column for column in rows.columns}
        for key in (key for key in join.on if plain(key) not in named):
            reason = f'the query gives no column "{key}". {did_you_mean(key, rows.columns)}'
            raise InputError.at(Place("configuration"), "missing_column", reason, f"{name}.on")
        on = [named[plain(key)] for key in join.on]
        keys = _keys([rows[key] for key in on])
        order = keys.arg_sort(nulls_last=True).head(keys.count())
        filled = keys.gather(order)
        if len(repeated := filled.filter(filled == filled.shift()).unique(maintain_order=True)):
            reason = f"gives two rows for one {', '.join(on)}, which would repeat a policy. Add them up with GROUP BY"
            raise InputError(
                "The input was refused.", [Finding("repeated_key", reason, name, _places(repeated), len(repeated))]
            )
        return cls(name, on, filled, rows.drop(on).rechunk()[order], keys.null_count())

    def notice(self, matches: Matches) -> str:
        count, columns = matches.unmatched_policies, ", ".join(self.rows.columns)
        return (
            f"Join {self.name.rpartition('.')[2]} added {columns}. Policies with no match, which got blanks: {count:,}."
        )

    def warnings(self, matches: Matches) -> Iterator[Finding]:
        unmatched = self.keys.filter(~matches.is_matched).extend_constant(None, self.keyless)
        if len(unmatched):
            reason = (
                f"has rows that match no policy by {', '.join(self.on)}, so nothing in them is valued. "
                "Check that both write the key alike. If they are not wanted, leave them out with WHERE"
            )
            yield Finding("unmatched_rows", reason, self.name, _places(unmatched), len(unmatched), "warning")


@dataclass(frozen=True)
class Joined(Table):
    """A table with one answer's columns after its own."""

    base: Table = field(kw_only=True)
    answer: Answer = field(kw_only=True)
    on: list[int] = field(kw_only=True)  # The positions of the keys.
    matches: dict[str, Matches] = field(kw_only=True)  # By join, as of the last reading.

    @property
    def names(self) -> list[str]:
        return [*self.base.names, *self.answer.rows.columns]

    def _rows_of(self, keys: Sequence[pl.Series]) -> pl.Series:
        """Where each key stands in the answer, or null."""
        wanted, known = _keys(keys), self.answer.keys
        rows = known.search_sorted(wanted.fill_null(""))
        return rows.set(~known.gather(rows, null_on_oob=True).eq_missing(wanted) | wanted.is_null(), None)

    def _cells(self, positions: Collection[int], rows: pl.Series) -> dict[int, pl.Series]:
        """As text, but for the numbers that the reader takes as they are."""
        cells = {}
        for position, column in enumerate(self.answer.rows, len(self.base.names)):
            if position in positions:
                is_typed = self.source.typed.get(position) == "number" and column.dtype in _NUMBERS
                cells[position] = (column.gather(rows) if is_typed else as_text(column.gather(rows))).alias(
                    str(position)
                )
        return cells

    def _own(self, positions: Collection[int]) -> list[int]:
        return [i for i in sorted({*positions, *self.on}) if i < len(self.base.names)]

    def sample(self, positions: Collection[int]) -> dict[int, pl.Series]:
        cells = self.base.sample(self._own(positions))
        if cells.keys() >= {*self.on}:
            cells |= self._cells(positions, self._rows_of([cells[i] for i in self.on]))
        return {i: column for i, column in cells.items() if i in positions}

    def chunks(self, wanted: Collection[int], anchor: int) -> Iterator[pl.DataFrame]:
        own, none = self._own(wanted), pl.Series([False]).new_from_index(0, len(self.answer.keys))
        self.matches[self.answer.name] = Matches(none)
        for chunk in self.base.chunks(own, anchor if anchor in own else self.on[0]):
            rows = self._rows_of([chunk[str(i)] for i in self.on])
            self.matches[self.answer.name] += Matches(none.clone().scatter(rows.drop_nulls(), True), rows.null_count())
            yield chunk.with_columns(self._cells(wanted, rows).values())


def answers_of(source: Source, manifest: Manifest, folder: Path) -> list[Answer]:
    tables = Tables(source.config.tables, folder, source.config.input, manifest)
    key = f"extracts.{source.name}.join" if source.extract else "join"
    return [Answer.of(join, f"{key}.{number}", tables) for number, join in enumerate(source.config.join, 1)]


def joined(table: Table, answers: Sequence[Answer], meaning: Meaning, matches: dict[str, Matches]) -> Table:
    """Reading it fills `matches`. A key is a header, or our name for one, and may come from an earlier join."""
    for answer in answers:
        headers, on = [*map(plain, table.names)], []
        for key in answer.on:
            found = [i for i, header in enumerate(headers) if header == plain(key)]
            found = found or [i for i, name in enumerate(table.names) if meaning(name) == key]
            if len(found) != 1:
                reason = f'needs one column "{key}", but the file has {len(found)}. {did_you_mean(key, table.names)}'
                raise table.source.fault("missing_column", reason, field=f"{answer.name}.on")
            on += found
        for name in (name for name in answer.rows.columns if plain(name) in headers):
            reason = f'gives a column "{name}", which the file has too. Name it otherwise with AS, or list it under on'
            raise table.source.fault("two_candidates", reason, field=answer.name)
        same = table.source, table.header, table.above, table.known, table.is_split, table.is_stated
        table = Joined(*same, base=table, answer=answer, on=on, matches=matches)
    return table
