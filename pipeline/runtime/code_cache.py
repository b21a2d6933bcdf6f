"""Keeps compiled code between runs, in a folder of the user's own, and gives it back only as it was written."""

import os
import secrets
from collections.abc import Iterator
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_HASH_BYTES = 32
_NO_FILE = (OSError, RuntimeError)  # The second is for an account that has no home.


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names_in(inner)


def constants_of(function: Any) -> dict[str, str]:
    """Every global value that a function reads, or the compiled ones that it calls. The compiler builds them in."""
    constants, functions = {}, [function]
    for each in functions:
        names = sorted(set(_names_in(each.__code__)))
        constants[f"{each.__module__}.{each.__qualname__}()"] = repr(each.__defaults__)
        scopes = [each.__globals__]
        for scope in scopes:
            for name, value in ((name, scope[name]) for name in names if name in scope):
                if isinstance(value, ModuleType):
                    if not any(vars(value) is known for known in scopes):
                        scopes.append(vars(value))
                elif called := getattr(value, "py_func", None):
                    if called not in functions:
                        functions.append(called)
                elif not callable(value):
                    whole = value.tolist() if hasattr(value, "tolist") else value  # An array's text is cut short.
                    constants[f"{scope['__name__']}.{name}"] = repr(whole)
    return constants


class CodeCache:
    """A function's compiled code, with a file for each key. A file starts with a hash of its key and of the code.

    A key has the `settings`, all the source beside the function, and the constants that it reads from anywhere.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        # Read now, since the files may change while this process runs the old ones.
        self._sources = [path.read_bytes() for path in sorted(Path(function.__code__.co_filename).parent.glob("*.py"))]

    def _key_and_path(self, settings: object) -> tuple[bytes, Path]:
        if not self._sources:
            raise FileNotFoundError("Code without its source has no key.")
        key = sha256(repr((self._sources, constants_of(self._function), settings)).encode()).digest()
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        return key, Path(root, "cadangan", f"{self._function.__name__}-{key.hex()[:20]}")

    def read(self, settings: object) -> bytes | None:
        """None unless the file is there and whole."""
        with suppress(*_NO_FILE):
            key, path = self._key_and_path(settings)
            content = path.read_bytes()
            if content[:_HASH_BYTES] == sha256(key + content[_HASH_BYTES:]).digest():
                return content[_HASH_BYTES:]
        return None

    def write(self, settings: object, code: bytes) -> bool:
        """Whether it could be kept. Another process sees the old file or the new one."""
        with suppress(*_NO_FILE):
            key, path = self._key_and_path(settings)
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = path.with_suffix(f".{secrets.token_hex(4)}")
            try:
                draft.write_bytes(sha256(key + code).digest() + code)
                draft.replace(path)
            finally:
                draft.unlink(missing_ok=True)
            return True
        return False
