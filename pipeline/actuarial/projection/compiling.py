"""Compiles this room's functions with Numba. With NUMBA_DISABLE_JIT=1 they run as plain Python, for a debugger.

No option lets the compiler reorder arithmetic, so a figure does not depend on how many threads there are.
"""

import pickle
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from pipeline.runtime.code_cache import CodeCache
from pipeline.runtime.progress import progress
from schemas.version import VERSION

P = ParamSpec("P")
Result = TypeVar("Result")

# The functions allocate nothing, so Numba need not count references to their arrays, which would double the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_say_once = cache(progress)


def compiled(function: Callable[P, Result]) -> Callable[P, Result]:
    """For a function that only other compiled functions call."""
    return cast(
        Callable[P, Result],
        numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function),
    )


def compiled_once(function: Callable[P, Result]) -> Callable[P, Result]:
    """As `compiled`, for a long function with several callers. A copy in each would take long to compile."""
    return cast(Callable[P, Result], numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def _settings(signature: Any, context: Any) -> tuple[object, ...]:
    versions = VERSION, sys.version, numba.__version__, np.__version__
    return str(signature), versions, context.codegen().magic_tuple(), numba.config.BOUNDSCHECK, numba.config.OPT


class _CheckedCache(NullCache):  # type: ignore[misc]
    """Takes the place of Numba's own cache, which runs whatever its files hold."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._files = CodeCache(function)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if code := self._files.read(_settings(signature, context)):
            return CompileResult._rebuild(context, *pickle.loads(code))
        _say_once("Compiling the projection, which takes up to a minute. Later runs reuse it.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        assert not result.library.has_dynamic_globals, "The code holds an address of this process."
        if not self._files.write(_settings(signature, result.target_context), dumps(result._reduce())):
            _say_once("The compiled code could not be kept. To keep it, set NUMBA_CACHE_DIR to a folder with room.")


def entry_point(function: Callable[P, None]) -> Callable[P, None]:
    """For a function that Python calls. It is compiled when it is first needed, and kept on disk."""
    machine_code = numba.njit(**_OPTIONS)(function)
    machine_code._cache = _CheckedCache(function)
    return cast(Callable[P, None], machine_code)
