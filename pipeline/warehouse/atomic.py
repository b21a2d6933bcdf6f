"""Files and folders that appear whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pipeline.runtime.system import IS_WINDOWS
from schemas.errors import CadanganError

DRAFT = ".draft-"
RENAME_PAUSES = (0.05, 0.2, 0.5, 1, 2, 4)  # Seconds


def rename(source: Path, target: Path) -> None:
    """Tries for some seconds. On Windows it fails while a virus scanner or an indexer has a file open."""
    for pause in RENAME_PAUSES:
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the place of `path` only once it is complete."""
    draft = path.with_name(f"{DRAFT}{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        try:
            rename(draft, path)
        except PermissionError:
            raise CadanganError(
                f"{path} could not be replaced. If it is open in another program, such as Excel, close it there. "
                "Otherwise check its permissions. Then try again."
            ) from None
    finally:
        draft.unlink(missing_ok=True)


def write_durably(path: Path, content: bytes) -> None:
    with replacing(path) as draft, draft.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    sync(path.parent)


def sync(path: Path) -> None:
    """Windows flushes only what is open for writing, which a folder cannot be."""
    if IS_WINDOWS and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if IS_WINDOWS else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
