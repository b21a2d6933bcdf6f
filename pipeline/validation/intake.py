"""Takes a portfolio in: reads each file in chunks, sorts the rows, and writes them to the run's store."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from pipeline.actuarial.model import Model
from pipeline.ingest.configuration import portfolio_files
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.formats.parquet import Frame
from pipeline.ingest.formats.source import listed
from pipeline.ingest.formats.tabular import Table, find_header, open_table
from pipeline.ingest.portfolio import adjustments
from pipeline.ingest.portfolio.column_map import header_meaning
from pipeline.ingest.portfolio.reader import Portfolio
from pipeline.ingest.portfolio.second_looks import POLICY_HEADERS
from pipeline.parallel import map_ahead
from pipeline.progress import progress
from pipeline.validation.across_rows import ROW_COLUMNS
from pipeline.validation.triage import sort_rows
from pipeline.warehouse.store import Store
from schemas.errors import Finding, InputError, NotReadyError, Place
from schemas.manifest import InputFile, Manifest
from schemas.policies import policy_rules

_TABLES = ("policies", "excluded", "rejects", "warnings", "rejected_rows", "adjusted")


class Intake:
    """Records in the manifest what it read, and the faults that concern a whole file."""

    def __init__(self, manifest: Manifest, store: Store, models: Sequence[Model]) -> None:
        self._manifest, self._config, self._store, self._models = (manifest, manifest.configuration, store, models)
        self._meaning = header_meaning(self._config)
        self._tally = adjustments.Tally()
        self._empty_parts: list[Finding] = []

    def take_files(self, folder: Path) -> None:
        self._clear("")  # An earlier try may have left parts.
        for number, file in enumerate(portfolio_files(self._config, folder, self._manifest.valuation_date)):
            prefix = f"{number:05}-"
            try:
                with file.unchanged(), ThreadPoolExecutor(1) as hasher:
                    digest = hasher.submit(file.sha256)
                    with open_table(file, self._config.input, self._meaning, enough=POLICY_HEADERS) as table:
                        portfolio = self._take(table, prefix, file)
                    record = InputFile(
                        role="portfolio",
                        file=file.name,
                        sha256=digest.result(),
                        detected=portfolio.detected,
                        columns=portfolio.layout.used,
                        ignored=portfolio.layout.ignored,
                    )
                self._manifest.inputs.append(record)
            except NotReadyError:
                raise
            except InputError as error:
                self._clear(prefix)
                self._manifest.refusals += [found for found in error.findings if found not in self._manifest.refusals]
        self._close()

    def take_frame(self, policies: pl.DataFrame | pl.LazyFrame) -> None:
        frame = Frame("policies", policies.lazy(), self._config.input.timezone)
        portfolio = self._take(find_header(frame, self._meaning), "00000-")
        if ignored := portfolio.layout.ignored:  # A frame has no record among the inputs.
            self._manifest.notices.append(f"{portfolio.name}: ignored the columns {listed(ignored, 20)}.")
        self._close()

    def _close(self) -> None:
        """What can be said only once every file has been read whole."""
        if not self._manifest.rows_read:
            self._manifest.refusals += self._empty_parts
        if not self._manifest.refusals:
            self._manifest.notices += self._tally.notices(self._config.adjust)
            self._manifest.warnings += self._tally.warnings(self._config.adjust)

    def _clear(self, prefix: str) -> None:
        for table in _TABLES:
            self._store.drop(table, prefix)

    def _take(self, table: Table, prefix: str, file: File | None = None) -> Portfolio:
        portfolio = Portfolio(table, self._config, self._manifest.valuation_date, file.partitions if file else {})
        rows = self._sort(portfolio, prefix)
        if portfolio.must_reread():
            self._clear(prefix)
            rows = self._sort(portfolio, prefix)
        if not rows:
            reason = "The file has a header but no policies. Check the export"
            is_part = file and (file.is_part or file.partitions)  # Programs that write in parts leave some empty.
            found = self._empty_parts if is_part else self._manifest.refusals
            found.append(Finding("empty_file", reason, places=(Place(portfolio.name),)))
        self._manifest.rows_read += rows
        self._manifest.refusals += portfolio.problems
        self._manifest.warnings += portfolio.warnings
        self._manifest.notices += portfolio.notices
        self._tally.add(portfolio.adjuster.tally)
        return portfolio

    def _sort(self, portfolio: Portfolio, prefix: str) -> int:
        rules = policy_rules(self._config.products, portfolio.present, portfolio.in_percent)

        def store(numbered: tuple[int, pl.DataFrame]) -> int:
            number, chunk = numbered
            found = sort_rows(chunk, rules, self._models)
            rejected = chunk.select(ROW_COLUMNS).filter(pl.col("row").is_in(found.rejects["row"].implode()))
            adjusted = {"adjusted": adjustments.record(chunk)} if self._config.adjust else {}
            for table, frame in (vars(found) | {"rejected_rows": rejected} | adjusted).items():
                self._store.put(table, f"{prefix}{number:07}", frame)
            return chunk.height

        adjusted = map(portfolio.adjuster.apply, portfolio.chunks())
        chunks = (part for chunk in adjusted for part in chunk.iter_slices(self._config.batch_size))
        total = 0
        for rows in map_ahead(store, enumerate(chunks)):
            if (total + rows) // 1_000_000 > total // 1_000_000:
                progress(f"  {total + rows:,} rows of {portfolio.name}")
            total += rows
        return total
