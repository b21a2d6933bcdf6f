"""Where a run keeps its tables while it works: in a folder of Parquet files, or in memory."""

import errno
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self, TypeVar

import polars as pl

from pipeline.warehouse.atomic import replacing
from pipeline.warehouse.folders import DamagedRunError, Run
from pipeline.warehouse.hashes import MANIFEST
from pipeline.warehouse.older_policies import upgraded
from schemas.inputs.policies import LATER_POLICY_COLUMNS
from schemas.results.manifest import Manifest, RunRecord
from schemas.results.tables import TABLES
from schemas.wording import count_of

R = TypeVar("R", bound=RunRecord)

_ROW_GROUP = 122_880  # As in DuckDB, which then loads each group whole.


class Store(ABC):
    """Tables, each made of named parts, and a manifest. Writing a part again replaces it whole."""

    def put(self, table: str, part: str, frame: pl.DataFrame) -> None:
        if frame.height:
            self._write(table, part, frame)
        elif part in self.parts(table):
            self.drop(table, part)

    def scan(self, table: str, parts: Sequence[str] | None = None, schema: pl.Schema | None = None) -> pl.LazyFrame:
        """`schema` is that of a table with no parts, unless it is one of TABLES."""
        parts = self.parts(table) if parts is None else parts
        return self._scan(table, parts) if parts else pl.LazyFrame(schema=TABLES.get(table, schema))

    def read(self, table: str, parts: Sequence[str] | None = None) -> pl.DataFrame:
        return self.scan(table, parts).collect(engine="in-memory")

    def count(self, table: str, parts: Sequence[str] | None = None) -> int:
        parts = self.parts(table) if parts is None else parts
        return int(self._scan(table, parts).select(pl.len()).collect(engine="in-memory").item()) if parts else 0

    def manifest(self) -> Manifest:
        """The record of a valuation."""
        return self.record(Manifest)

    def editing(self) -> AbstractContextManager[Manifest]:
        return self.editing_record(Manifest)

    @contextmanager
    def editing_record(self, model: type[R]) -> Iterator[R]:
        """The run's record, which is saved again if the block ends well."""
        record = self.record(model)
        yield record
        self.save(record)

    @abstractmethod
    def record(self, model: type[R]) -> R: ...

    @abstractmethod
    def save(self, record: RunRecord) -> None: ...

    @abstractmethod
    def parts(self, table: str) -> list[str]:
        """In order of name."""

    @abstractmethod
    def drop(self, table: str, prefix: str = "") -> None:
        """Removes the parts whose names start so."""

    @abstractmethod
    def _write(self, table: str, part: str, frame: pl.DataFrame) -> None: ...

    @abstractmethod
    def _scan(self, table: str, parts: Sequence[str]) -> pl.LazyFrame: ...


@dataclass
class MemoryStore(Store):
    _frames: dict[tuple[str, str], pl.DataFrame] = field(default_factory=dict)
    _record: RunRecord = field(init=False)

    def record(self, model: type[R]) -> R:
        assert isinstance(self._record, model)
        return self._record

    def save(self, record: RunRecord) -> None:
        self._record = record

    def parts(self, table: str) -> list[str]:
        return sorted(part for name, part in list(self._frames) if name == table)

    def drop(self, table: str, prefix: str = "") -> None:
        for part in self.parts(table):
            if part.startswith(prefix):
                del self._frames[table, part]

    def _write(self, table: str, part: str, frame: pl.DataFrame) -> None:
        self._frames[table, part] = frame

    def _scan(self, table: str, parts: Sequence[str]) -> pl.LazyFrame:
        return pl.concat(self._frames[table, part] for part in parts).lazy()


class FolderStore(Store):
    """Only a path, so that passing it to a task passes no policy data."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def of(cls, run: Run, only: str | None = None) -> Self:
        """A finished run, once its files are seen to be unchanged, or `only` those of the one table to be read."""
        run.check(only)
        store = cls(run.folder)
        for table, rows in (run.record["table_rows"] | {"policies": run.record.get("valued", 0)}).items():
            is_sound = False
            with suppress(pl.exceptions.PolarsError, OSError):  # The count is all that format 1 can be held to.
                is_sound = only not in (None, table) or store.count(table) == rows
            if not is_sound:
                raise DamagedRunError(run.folder, f"{table} does not have its {count_of(rows, 'row')}")
        return store

    def record(self, model: type[R]) -> R:
        return model.model_validate_json((self.folder / MANIFEST).read_bytes())

    def save(self, record: RunRecord) -> None:
        with replacing(self.folder / MANIFEST) as draft:
            draft.write_text(record.model_dump_json(indent=2), encoding="utf-8")

    def path_of(self, table: str, part: str) -> Path:
        return self.folder / table / f"{part}.parquet"

    def parts(self, table: str) -> list[str]:
        return sorted(path.stem for path in (self.folder / table).glob("[!.]*.parquet"))

    def drop(self, table: str, prefix: str = "") -> None:
        for part in self.parts(table):
            if part.startswith(prefix):
                self.path_of(table, part).unlink()
        with suppress(OSError):
            (self.folder / table).rmdir()

    def _write(self, table: str, part: str, frame: pl.DataFrame) -> None:
        (self.folder / table).mkdir(exist_ok=True)
        with replacing(self.path_of(table, part)) as draft, draft.open("wb") as stream:
            try:
                frame.write_parquet(stream, compression="lz4", statistics=False, row_group_size=_ROW_GROUP)
            except pl.exceptions.ComputeError as error:  # Polars reports a disk that fills within the footer so.
                if "transport error" not in str(error):
                    raise
                raise OSError(errno.EIO, "The file could not be written to its end", str(draft)) from None
            stream.flush()
            os.fsync(stream.fileno())

    def _scan(self, table: str, parts: Sequence[str]) -> pl.LazyFrame:
        paths = [self.path_of(table, part) for part in parts]
        rows = pl.scan_parquet(paths, glob=False, hive_partitioning=False)
        stored = rows.collect_schema()  # A run of an older format lacks some columns.
        if table == "policies" and "term_months" not in stored:
            rows = upgraded(rows)
        wanted = LATER_POLICY_COLUMNS if table == "policies" else TABLES.get(table, {})
        lacking = [pl.lit(None, dtype).alias(name) for name, dtype in wanted.items() if name not in stored]
        return rows.with_columns(lacking) if lacking else rows
