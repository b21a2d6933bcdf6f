"""Takes a portfolio in: reads each file in chunks, sorts the rows, and writes them to the run's store."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from pipeline.actuarial.model import Model
from pipeline.ingest.configuration import portfolio_files
from pipeline.ingest.formats.parquet import Frame
from pipeline.ingest.formats.tabular import Table, find_header, open_table
from pipeline.ingest.portfolio.column_map import header_meaning
from pipeline.ingest.portfolio.reader import Portfolio
from pipeline.parallel import map_ahead
from pipeline.progress import progress
from pipeline.validation.triage import sort_rows
from pipeline.warehouse.store import Store
from schemas.errors import Finding, InputError, NotReadyError, Place
from schemas.manifest import InputFile, Manifest
from schemas.policies import policy_rules

_TABLES = ("policies", "excluded", "rejects", "warnings", "rejected_rows")
_POLICY_HEADERS = 4  # A sheet with this many known headers may be policies.


class Intake:
    """Records in the manifest what it read, and the faults that concern a whole file."""

    def __init__(self, manifest: Manifest, store: Store, models: Sequence[Model]) -> None:
        self._manifest, self._config, self._store, self._models = (manifest, manifest.configuration, store, models)
        self._meaning = header_meaning(self._config)

    def take_files(self, folder: Path) -> None:
        self._clear("")  # An earlier try may have left parts.
        for number, file in enumerate(portfolio_files(self._config, folder, self._manifest.valuation_date)):
            prefix = f"{number:05}-"
            try:
                with file.unchanged(), ThreadPoolExecutor(1) as hasher:
                    digest = hasher.submit(file.sha256)
                    with open_table(file, self._config.input, self._meaning, enough=_POLICY_HEADERS) as table:
                        detected = self._take(table, prefix)
                    record = InputFile(role="portfolio", file=file.name, sha256=digest.result(), detected=detected)
                self._manifest.inputs.append(record)
            except NotReadyError:
                raise
            except InputError as error:
                self._clear(prefix)
                self._manifest.refusals += error.findings

    def take_frame(self, policies: pl.DataFrame | pl.LazyFrame) -> None:
        self._take(find_header(Frame("policies", policies.lazy()), self._meaning), "00000-")

    def _clear(self, prefix: str) -> None:
        for table in _TABLES:
            self._store.drop(table, prefix)

    def _take(self, table: Table, prefix: str) -> dict[str, str]:
        portfolio = Portfolio(table, self._config, self._manifest.valuation_date)
        rows = self._sort(portfolio, prefix)
        if portfolio.must_reread():
            self._clear(prefix)
            rows = self._sort(portfolio, prefix)
        if not rows:
            reason = "The file has a header but no policies. Check the export"
            self._manifest.refusals.append(Finding("empty_file", reason, places=(Place(portfolio.name),)))
        self._manifest.rows_read += rows
        self._manifest.refusals += portfolio.problems
        self._manifest.warnings += portfolio.layout.warnings
        self._manifest.notices += portfolio.notices
        return portfolio.detected

    def _sort(self, portfolio: Portfolio, prefix: str) -> int:
        rules = policy_rules(self._config.products, portfolio.present, portfolio.in_percent)

        def store(numbered: tuple[int, pl.DataFrame]) -> int:
            number, chunk = numbered
            found = sort_rows(chunk, rules, self._models)
            rejected = chunk.select("file", "row", "policy_id").filter(
                pl.col("row").is_in(found.rejects["row"].implode())
            )
            for table, frame in (vars(found) | {"rejected_rows": rejected}).items():
                self._store.put(table, f"{prefix}{number:07}", frame)
            return chunk.height

        chunks = (part for chunk in portfolio.chunks() for part in chunk.iter_slices(self._config.batch_size))
        total = 0
        for rows in map_ahead(store, enumerate(chunks)):
            if (total + rows) // 1_000_000 > total // 1_000_000:
                progress(f"  {total + rows:,} rows of {portfolio.name}")
            total += rows
        return total
