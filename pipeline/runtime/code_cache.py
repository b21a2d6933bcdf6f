"""Where compiled code is kept between runs."""

import os
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryFile


def cache_folder(source_file: str, *settings: object) -> str | None:
    """A folder of the user's own, or None if none can be written. It is never inside the installation.

    Its name follows from these settings and from all the source beside `source_file`. So a change to any function
    there compiles everything again, and no figure can come from code that is out of date.
    """
    sources = [path.read_bytes() for path in sorted(Path(source_file).parent.glob("*.py"))]
    name = sha256(repr((sources, settings)).encode()).hexdigest()[:20]
    try:
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        folder = Path(root, "cadangan", name)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return None
    return str(folder) if sources else None


def is_cached(folder: str | None, function: str) -> bool:
    return folder is not None and any(Path(folder).glob(f"*/*.{function}-*.nbc"))
