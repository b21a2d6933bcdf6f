"""Takes a portfolio in: has each file read, and records what was found."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.files.configuration import logged_tables, portfolio_files
from pipeline.files.formats.source import listed
from pipeline.intake.columns import adjustments
from pipeline.intake.file_reading import FileReader, Reading
from pipeline.intake.spreading import Spread, read_elsewhere
from pipeline.warehouse.store import Store
from schemas.errors import Finding, InputError, NotReadyError, Place
from schemas.manifest import Manifest


class Intake:
    """Records in the manifest what it read, and the faults that concern a whole file."""

    def __init__(self, manifest: Manifest, store: Store, models: Sequence[Model]) -> None:
        self._manifest, self._config = manifest, manifest.configuration
        self._reader = FileReader(self._config, manifest.valuation_date, store, models)
        self._tally = adjustments.Tally()
        self._empty_parts: list[Finding] = []

    def take_files(self, folder: Path, spread: Spread | None = None) -> None:
        self._reader.clear("")  # An earlier try may have left parts.
        found = portfolio_files(self._config, folder, self._manifest.valuation_date)
        self._manifest.warnings += logged_tables(found)
        files = {f"{number:05}-": file for number, file in enumerate(found)}
        done = read_elsewhere(self._reader, files, spread) if spread else {}
        for prefix, file in files.items():
            try:
                reading = done.get(prefix) or self._reader.read(file, prefix)
                self._record(reading, is_part=file.is_one_of_many)
                self._manifest.inputs.append(reading.record)
            except NotReadyError:
                raise
            except InputError as error:
                self._reader.clear(prefix)
                self._manifest.refusals += [found for found in error.findings if found not in self._manifest.refusals]
        self._close()

    def take_frame(self, policies: pl.DataFrame | pl.LazyFrame) -> None:
        reading = self._reader.read_frame(policies.lazy(), "00000-")
        self._record(reading, is_part=False)
        if ignored := reading.record.ignored:  # A frame has no record among the inputs.
            self._manifest.notices.append(f"{reading.record.file}: ignored the columns {listed(ignored, 20)}.")
        self._close()

    def _record(self, reading: Reading, *, is_part: bool) -> None:
        if not reading.rows:
            reason = "The file has a header but no policies. Check the export"
            found = self._empty_parts if is_part else self._manifest.refusals
            found.append(Finding("empty_file", reason, places=(Place(reading.record.file),)))
        self._manifest.rows_read += reading.rows
        self._manifest.refusals += reading.problems
        self._manifest.warnings += reading.warnings
        self._manifest.notices += reading.notices
        self._tally.add(reading.tally)

    def _close(self) -> None:
        """What can be said only once every file has been read whole."""
        if not self._manifest.rows_read:
            self._manifest.refusals += self._empty_parts
        if not self._manifest.refusals:
            self._manifest.notices += self._tally.notices(self._config.adjust)
            self._manifest.warnings += self._tally.warnings(self._config.adjust)
