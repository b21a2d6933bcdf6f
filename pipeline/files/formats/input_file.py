"""An input file: its bytes, its hash, and errors that name it."""

import gzip
import hashlib
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self
from urllib.parse import unquote
from xml.parsers import expat

from schemas import limits
from schemas.errors import InputError, NotReadyError, Place

if TYPE_CHECKING:
    import polars as pl

GZIP = b"\x1f\x8b"


@dataclass(frozen=True)
class File:
    path: Path
    name: str  # As messages and results show it.
    limit: int = limits.GZIP_BYTES  # On its unpacked size.
    is_part: bool = False  # Of a folder that was named whole.
    row_groups: range | None = None  # Of a Parquet file, if only these are to be read.
    frame: "pl.DataFrame | None" = field(default=None, compare=False, repr=False)  # A query's result, if it is one.

    @classmethod
    def at(cls, path: Path, folder: Path, limit: int = limits.GZIP_BYTES) -> Self:
        """The file at `path`, named from `folder` where it lies beneath it."""
        path = folder / path
        name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        return cls(path, name.encode(errors="replace").decode(), limit)

    @property
    def partitions(self) -> dict[str, str | None]:
        """The columns that its folders' names give, as in `status=lapsed/`."""
        pairs = (map(unquote, folder.split("=", 1)) for folder in self.name.split("/")[:-1] if "=" in folder[1:])
        return {name: None if value == "__HIVE_DEFAULT_PARTITION__" else value for name, value in pairs}

    @property
    def is_one_of_many(self) -> bool:
        """Programs that write in parts leave some empty, and others the same from month to month."""
        return self.is_part or bool(self.partitions)

    def fault(
        self, rule: str, reason: str, row: int | None = None, field: str | None = None, value: str | None = None
    ) -> InputError:
        return InputError.at(Place(self.name, row, value), rule, reason, field)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        if self.frame is not None:
            yield BytesIO(self.frame.write_csv().encode())
            return
        try:
            if self.path.exists() and not self.path.is_file():
                raise self.fault("unreadable_file", "This is a folder or a device. Name a file")
            with self.path.open("rb") as stream:
                yield stream
        except OSError as error:
            reason = f"The file cannot be read: {error.strerror or error}. Check its path and permissions"
            raise self.fault("unreadable_file", reason) from None

    def start(self, size: int = 8) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def sha256(self) -> str:
        with self.open() as stream:
            digest = hashlib.sha256()
            while block := stream.read(8 * limits.MIB):
                digest.update(block)
            return digest.hexdigest()

    def blocks(self, size: int) -> Iterator[bytes]:
        """The file's bytes, unpacked if it is gzipped."""
        packed, total = self.start(2) == GZIP, 0
        with self.open() as raw:
            stream = gzip.GzipFile(fileobj=raw) if packed else raw
            try:
                while block := stream.read(size):
                    total += len(block)
                    self.check_size(total, raw.tell(), self.limit)
                    yield block
            except (EOFError, gzip.BadGzipFile, zlib.error):
                raise self.fault("truncated_file", "The gzip file is cut short or damaged. Copy it again") from None

    def check_packing(self) -> None:
        """Unpacks just enough to pass the limit on packing, so that no time is spent on the rows before it."""
        if self.start(2) == GZIP:
            for _ in islice(self.blocks(limits.MIB), limits.PACKING_GRACE_BYTES // limits.MIB + 1):
                pass

    def check_size(self, unpacked: int, packed: int, limit: int) -> None:
        if unpacked > limit:
            reason = (
                f"The file holds more than the limit of {limit // limits.MIB:,} MiB. Check that it is the right one"
            )
            raise self.fault("too_large", f"{reason}, or split it")
        if unpacked > max(limits.PACKING_GRACE_BYTES, packed * limits.PACKING_RATIO):
            reason = f"The file unpacks to over {limits.PACKING_RATIO} times its size, the limit. Give it as plain CSV"
            raise self.fault("too_large", reason)

    def refuse_dtd(self, xml: IO[bytes]) -> None:
        """Reads XML up to its first element. A DTD can expand without bound, or point to other files."""
        parser, started = expat.ParserCreate(), []

        def refuse(*_: object) -> None:
            raise self.fault("xml_dtd", "The XML has a DTD (<!DOCTYPE>), which is refused. Export it without one")

        parser.StartDoctypeDeclHandler = refuse
        parser.StartElementHandler = lambda name, _: started.append(name)
        while not started and (block := xml.read(4096)):
            parser.Parse(block)

    def state(self) -> tuple[int, int] | None:
        return (stat.st_size, stat.st_mtime_ns) if self.path.exists() and (stat := self.path.stat()) else None

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Refuses a file that was written to while it was read, whatever else the reading found."""
        before = self.state()
        try:
            yield
        finally:
            if self.state() != before:
                reason = "The file changed while it was read. Run again once it is complete"
                raise NotReadyError.at(Place(self.name), "file_changed", reason)
