"""Compiles this room's functions with Numba. With NUMBA_DISABLE_JIT=1 they run as plain Python, for a debugger.

No option lets the compiler reorder arithmetic, so a figure does not depend on how many threads there are.
"""

from collections.abc import Callable
from functools import wraps
from threading import Lock
from typing import ParamSpec, TypeVar, cast

import numba

from pipeline.runtime.code_cache import cache_folder, is_cached
from pipeline.runtime.progress import progress

P = ParamSpec("P")
Result = TypeVar("Result")

# The functions allocate nothing, so Numba need not count references to their arrays, which would double the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False}
_FOLDER = cache_folder(__file__, numba.__version__, numba.config.BOUNDSCHECK)
_FIRST_COMPILING = Lock()  # Taken once and for all, by whichever thread is to say so.


def compiled(function: Callable[P, Result]) -> Callable[P, Result]:
    """For a function that only other compiled functions call."""
    return cast(
        Callable[P, Result],
        numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function),
    )


def compiled_once(function: Callable[P, Result]) -> Callable[P, Result]:
    """As `compiled`, for a long function with several callers. A copy in each would take long to compile."""
    return cast(Callable[P, Result], numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)(function))


def entry_point(function: Callable[P, None]) -> Callable[P, None]:
    """For a function that Python calls. It is compiled when it is first needed, and kept on disk."""
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _FOLDER or ""
    try:
        machine_code = numba.njit(cache=_FOLDER is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    is_ready = numba.config.DISABLE_JIT or is_cached(_FOLDER, function.__name__)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> None:
        if not is_ready and _FIRST_COMPILING.acquire(blocking=False):
            again = (
                "Later runs reuse it" if _FOLDER else "To keep it, set NUMBA_CACHE_DIR to a folder that you can write"
            )
            progress(f"Compiling the projection, which takes up to a minute. {again}.")
        machine_code(*arguments, **keywords)

    return call
