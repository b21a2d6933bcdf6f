"""Reads one file of policies in chunks, sorts the rows, and writes them to the run's store."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import date

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.files.formats.input_file import File
from pipeline.files.formats.parquet import Frame
from pipeline.files.formats.tabular import Table, find_header, open_table
from pipeline.intake import control, file_rules
from pipeline.intake.columns import adjustments
from pipeline.intake.columns.column_map import header_meaning
from pipeline.intake.columns.parents import Parents, as_parents
from pipeline.intake.doubts.second_looks import POLICY_HEADERS
from pipeline.intake.joins import Answer, Matches, joined
from pipeline.intake.reader import Portfolio, Reading
from pipeline.intake.rules.across_rows import ROW_COLUMNS
from pipeline.intake.rules.feature_facts import has_features
from pipeline.intake.rules.triage import Sorted, sort_rows
from pipeline.intake.sources import Source, with_own_tables
from pipeline.runtime.parallel import map_ahead
from pipeline.runtime.progress import reached
from pipeline.warehouse.store import Store
from schemas.configuration.config import Config
from schemas.wording import count_of

_TABLES = (
    *("policies", "excluded", "leavers", "rejects", "warnings"),
    *("rejected_rows", "adjusted", "read_totals", "parents"),
)

Sorter = Callable[[pl.DataFrame], Sorted]


@dataclass(frozen=True)
class FileReader:
    """The names of the parts that it writes start with `prefix`."""

    source: Source
    valuation_date: date
    store: Store
    models: Sequence[Model]
    parents: Parents | None = None
    answers: Sequence[Answer] = ()  # Of its joins.

    @property
    def config(self) -> Config:
        return self.source.config

    def clear(self, prefix: str) -> None:
        for table in _TABLES:
            self.store.drop(table, prefix)

    def read(self, file: File, prefix: str) -> Reading:
        """Of the ranges of one file, only the first hashes it."""
        with file.unchanged(), ThreadPoolExecutor(1) as hasher:
            digest = hasher.submit(str if file.row_groups and file.row_groups.start else file.sha256)
            with open_table(file, self.config.input, header_meaning(self.config), enough=POLICY_HEADERS) as table:
                reading = self._take(table, prefix, file.partitions)
            reading.record.sha256 = digest.result()
        return reading

    def read_frame(self, policies: pl.LazyFrame, prefix: str) -> Reading:
        frame = Frame("policies", policies, self.config.input.timezone)
        return self._take(find_header(frame, header_meaning(self.config)), prefix, {})

    def _take(self, table: Table, prefix: str, partitions: dict[str, str | None]) -> Reading:
        matches = dict[str, Matches]()
        table = joined(table, self.answers, header_meaning(self.config), matches)
        portfolio = Portfolio(table, self.source, self.valuation_date, partitions, self.parents)
        rows = self._sort(portfolio, prefix)
        if portfolio.must_reread():
            self.clear(prefix)
            rows = self._sort(portfolio, prefix)
        return portfolio.reading(rows, matches)

    def sorter(self, portfolio: Portfolio) -> Sorter:
        """By the rules of a valuation."""
        rules = file_rules.rejections(self.config, portfolio, has_features(self.models))
        doubts = file_rules.doubts(self.config, portfolio, self.valuation_date)
        return lambda chunk: sort_rows(chunk, rules, self.models, doubts)

    def for_riders(self, chunk: pl.DataFrame, rejected: pl.Series, outcome: Sorted) -> pl.DataFrame:
        """What the riders of these rows may inherit."""
        return as_parents(chunk, rejected, outcome.excluded.filter(reason="expired")["row"], self.valuation_date)

    def _sort(self, portfolio: Portfolio, prefix: str) -> int:
        """Gives the number of rows."""
        sort = self.sorter(portfolio)

        def store(numbered: tuple[int, pl.DataFrame]) -> int:
            number, chunk = numbered
            outcome = sort(chunk)
            rejected = chunk.select(ROW_COLUMNS).filter(pl.col("row").is_in(outcome.rejects["row"].implode()))
            tables = vars(outcome) | {"rejected_rows": rejected}
            if self.parents:  # Its other faults follow from having no base policy.
                is_orphan = pl.col("rule").is_in(["no_base_policy", "base_policy_rejected"])
                tables["rejects"] = outcome.rejects.filter(is_orphan | ~is_orphan.any().over("row"))
            if self.source.extract:
                tables |= {table: with_own_tables(tables[table]) for table in ("rejects", "warnings")}
            if self.source.is_parent:
                tables["parents"] = self.for_riders(chunk, rejected["row"], outcome)
            if self.config.adjust:
                tables["adjusted"] = adjustments.record(chunk)
            if self.config.control:
                tables["read_totals"] = control.totals(chunk)
            for table, frame in tables.items():
                self.store.put(table, f"{prefix}{number:07}", frame)
            return chunk.height

        as_read = map(control.marked, portfolio.chunks()) if self.config.control else portfolio.chunks()
        adjusted = map(portfolio.adjusted, as_read)
        chunks = (part for chunk in adjusted for part in chunk.iter_slices(self.config.batch_size))
        total = 0
        for rows in map_ahead(store, enumerate(chunks)):
            if (total + rows) // 1_000_000 > total // 1_000_000:
                reached(f"{count_of(total + rows, 'row')} of {portfolio.name}")
            total += rows
        return total
