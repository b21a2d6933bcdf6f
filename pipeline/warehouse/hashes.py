"""The SHA-256 of the files in a run's folder.

The manifest lists the hash of every other file, so its own hash covers the run. That is the run's digest, which is
kept beside it in the form that `sha256sum --check` reads.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

MANIFEST = "manifest.json"
DIGEST = "manifest.sha256"

_WINDOWS_LITTER = ("thumbs.db", "desktop.ini")


def files_in(folder: Path) -> list[str]:
    """Without what a file manager leaves about, such as the `._*` of macOS. No such file is ever read."""
    names = []
    for parent, folders, files in os.walk(folder, followlinks=True):
        folders[:] = [name for name in folders if not name.startswith(".")]
        kept = [name for name in files if not name.startswith(".") and name.lower() not in _WINDOWS_LITTER]
        names += [Path(parent, name).relative_to(folder).as_posix() for name in kept]
    return sorted(set(names) - {MANIFEST, DIGEST})


def hashes_of(folder: Path, names: Iterable[str]) -> dict[str, str]:
    def of_file(name: str) -> tuple[str, str]:
        with (folder / name).open("rb") as stream:
            return name, hashlib.file_digest(stream, "sha256").hexdigest()

    with ThreadPoolExecutor(4) as pool:  # Hashing releases the GIL.
        return dict(pool.map(of_file, names))


def digest_of(manifest: bytes) -> str:
    return hashlib.sha256(manifest).hexdigest()


def digest_line(digest: str) -> bytes:
    return f"{digest}  {MANIFEST}\n".encode()


def digest_of_folder(folder: Path) -> str:
    """For a run of format 1, whose manifest has no hashes: that of a list of its files as they are now."""
    hashes = hashes_of(folder, [MANIFEST, *files_in(folder)])
    return digest_of("".join(f"{file_hash}  {name}\n" for name, file_hash in hashes.items()).encode(errors="replace"))


def changes(folder: Path, expected: Mapping[str, str], prefix: str = "") -> list[str]:
    """How the files whose names start with `prefix` differ from those expected."""
    actual = hashes_of(folder, [name for name in files_in(folder) if name.startswith(prefix)])
    return [
        f"{name} " + ("is missing" if name not in actual else "was changed" if name in expected else "was added")
        for name in sorted({*actual, *expected})
        if name.startswith(prefix) and actual.get(name) != expected.get(name)
    ]
