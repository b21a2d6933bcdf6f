"""Takes a book in: has each extract's files read, base policies before their riders, and records what was found."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.files.configuration import logged_tables, portfolio_files
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import listed
from pipeline.intake.columns.adjustments import Tally
from pipeline.intake.columns.parents import Parents
from pipeline.intake.file_reading import FileReader
from pipeline.intake.joins import Answer, Matches, added, answers_of
from pipeline.intake.reader import Reading
from pipeline.intake.sources import Source, sources_of
from pipeline.intake.spreading import Spread, read_elsewhere
from pipeline.runtime.parallel import map_ahead
from pipeline.warehouse.store import Store
from schemas.configuration.extracts import generations
from schemas.errors import Finding, InputError, NotReadyError, Place
from schemas.results.manifest import Manifest

Frames = Mapping[str | None, pl.DataFrame | pl.LazyFrame]  # In place of files, by extract. A plain portfolio has None.


class Intake:
    """Records in the manifest what it read, and the faults that concern a whole file."""

    def __init__(
        self, manifest: Manifest, store: Store, models: Sequence[Model], reader: type[FileReader] = FileReader
    ) -> None:
        """`reader` says by which rules the rows are sorted."""
        self._kind_of_reader = reader
        self._manifest, self._config, self._store, self._models = manifest, manifest.configuration, store, models
        self._sources = {source.name: source for source in sources_of(self._config)}
        self._tally = Tally()
        self._answers: dict[str | None, list[Answer]] = {}
        self._matches: dict[str, Matches] = {}
        self._rows = Counter[str | None]()
        self._empty_parts = defaultdict[str | None, list[Finding]](list)
        self._kept: set[str] = set()  # The columns that some extract has.
        self._refused: set[str | None] = set()

    def take(self, folder: Path, frames: Frames, spread: Spread | None = None) -> None:
        """Every extract's files must be there before any is read."""
        files = {name: self._files_of(x, folder) for name, x in self._sources.items() if name not in frames}
        self._answers = {name: answers_of(source, self._manifest, folder) for name, source in self._sources.items()}
        generation = generations(self._config.extracts)
        self._reader(Source(self._config)).clear("")  # An earlier try may have left parts.
        for number in range(max(generation.values(), default=0) + 1):
            sources = [x for x in self._sources.values() if generation.get(x.name or "", 0) == number]
            readers = {x.name: self._reader(x) for x in sources if self._has_its_base(x)}
            for name in (name for name in readers if name in frames):
                self._take_frame(readers[name], frames[name])
            self._take_files(
                {
                    f"{reader.source.part_prefix}{place:05}-": (reader, file)
                    for name, reader in readers.items()
                    for place, file in enumerate(files.get(name, ()))
                },
                spread,
            )
        self._close()

    def _files_of(self, source: Source, folder: Path) -> list[File]:
        try:
            files = portfolio_files(source.config, folder, self._manifest.valuation_date)
        except InputError as error:
            raise type(error)(error.message, source.named(error.findings)) from None
        self._manifest.warnings += source.named(logged_tables(files))
        return files

    def _has_its_base(self, source: Source) -> bool:
        """Where the base policies were refused, their riders would all be blamed in vain."""
        base = source.extract.parent.extract if source.extract and source.extract.parent else None
        if base and (base in self._refused or not self._rows[base]):
            self._refused.add(source.name)
        return source.name not in self._refused

    def _reader(self, source: Source) -> FileReader:
        parents = None
        if source.extract and source.extract.parent:
            base = self._sources[source.extract.parent.extract]
            assert base.extract
            parents = Parents(self._store, base.extract, base.part_prefix, source.extract.parent.paid_up)
        day, answers = self._manifest.valuation_date, self._answers.get(source.name, ())
        return self._kind_of_reader(source, day, self._store, self._models, parents, answers)

    def _take_files(self, files: dict[str, tuple[FileReader, File]], spread: Spread | None) -> None:
        done = read_elsewhere(files, spread) if spread else {}

        def read(prefix: str) -> Reading | InputError:
            reader, file = files[prefix]
            try:
                return done.get(prefix) or reader.read(file, prefix)
            except InputError as error:
                reader.clear(prefix)
                return error

        readings = map_ahead(read, files) if self._config.extracts else map(read, files)
        for (reader, file), reading in zip(files.values(), readings, strict=True):
            source = reader.source
            if isinstance(reading, NotReadyError):
                raise NotReadyError(reading.message, source.named(reading.findings))
            if isinstance(reading, InputError):
                self._refuse(source, reading.findings)
            else:
                self._record(source, reading, is_part=file.is_one_of_many)
                self._manifest.inputs.append(reading.record)

    def _take_frame(self, reader: FileReader, policies: pl.DataFrame | pl.LazyFrame) -> None:
        try:
            reading = reader.read_frame(policies.lazy(), f"{reader.source.part_prefix}00000-")
        except InputError as error:
            raise InputError(error.message, reader.source.named(error.findings)) from None
        if ignored := reading.record.ignored:  # A frame has no record among the inputs.
            reading.notices.append(f"{reading.record.file}: ignored the columns {listed(ignored, 20)}.")
        self._record(reader.source, reading, is_part=False)

    def _refuse(self, source: Source, findings: Sequence[Finding]) -> None:
        self._manifest.refusals += [
            finding for finding in source.named(findings) if finding not in self._manifest.refusals
        ]
        self._refused.update([source.name] if findings else [])

    def _record(self, source: Source, reading: Reading, *, is_part: bool) -> None:
        if not reading.rows:
            reason = "The file has a header but no policies. Check the export"
            empty = Finding("empty_file", reason, places=(Place(reading.record.file),))
            if is_part:
                self._empty_parts[source.name].append(empty)
            else:
                self._refuse(source, [empty])
        self._refuse(source, reading.problems)
        self._rows[source.name] += reading.rows
        self._manifest.rows_read += reading.rows
        self._manifest.warnings += source.named(reading.warnings)
        self._manifest.notices += map(source.said, reading.notices)
        self._tally.add(reading.tally)
        self._matches |= added(self._matches, reading.matches)
        self._kept |= {*reading.record.columns, *source.config.defaults, *source.config.adjusted}

    def _close(self) -> None:
        """What can be said only once every file has been read whole."""
        manifest, config = self._manifest, self._config
        manifest.extract_counts = {x.name: {"rows_read": self._rows[x.name]} for x in config.extracts}
        for name in (name for name in self._sources if not self._rows[name]):
            self._refuse(self._sources[name], self._empty_parts[name])
        if config.extracts and not manifest.refusals:
            reason = "is listed under keep, but no extract has a column for it. Correct it, or remove it"
            lacking = (name for name in config.kept if name not in self._kept)
            manifest.refusals += [
                Finding("missing_column", reason, name, (Place("configuration"),)) for name in lacking
            ]
        if manifest.refusals:
            return
        for name, source in self._sources.items():
            for answer in self._answers[name]:
                manifest.notices.append(source.said(answer.notice(self._matches[answer.name])))
                manifest.warnings += answer.warnings(self._matches[answer.name])
            manifest.notices += map(source.said, self._tally.notices(source.own_adjustments))
            manifest.warnings += source.named(self._tally.warnings(source.own_adjustments))
        manifest.notices += self._tally.notices(Source(config).adjustments)
        manifest.warnings += self._tally.warnings(Source(config).adjustments)
