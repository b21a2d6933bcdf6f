"""Compiles this room's functions with Numba. With NUMBA_DISABLE_JIT=1 they run as plain Python, for a debugger.

Arithmetic that rounds is never reordered, so a lane gives the same figures in any block and on any thread.
"""

import pickle
import sys
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.serialize import dumps

from pipeline.runtime.code_cache import CodeCache
from pipeline.runtime.progress import progress
from schemas.version import VERSION

P = ParamSpec("P")
Result = TypeVar("Result")

# The functions allocate nothing, so Numba need not count references to their arrays, which would double the time.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_say_once = cache(progress)
STEPS: list[Any] = []
# A block's lanes are filled up to a multiple of this, so that no loop ends within a vector.
VECTOR = 1 if numba.config.DISABLE_JIT else 8


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """A function that waits for its entry point. Numba would optimise it again with each caller on the way there."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """An entry point with all its parts."""

    def add_linking_library(self, library: Any) -> None:
        """A part goes after all its callers, since the linker drops one that nothing has called so far."""
        if library in self._linking_libraries:
            self._linking_libraries.remove(library)
        super().add_linking_library(library)
        for called in dict.fromkeys(library._linking_libraries) if isinstance(library, _Part) else ():
            self.add_linking_library(called)


def _into(library: type[Any]) -> type[Any]:
    class IntoLibrary(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    return IntoLibrary


def _compile(function: Callable[P, Result], **options: Any) -> Callable[P, Result]:
    if numba.config.DISABLE_JIT:
        return function
    defaults = {"no_cpython_wrapper": True, "fastmath": False, "forceinline": False, "pipeline_class": _into(_Part)}
    part = numba.njit(**_OPTIONS | defaults | options)(function)
    for_types = part.get_call_template  # It would compile the function again for each constant that it is called with.
    part.get_call_template = lambda arguments, named: for_types([*map(numba.types.unliteral, arguments)], named)
    return cast(Callable[P, Result], part)


def compiled(function: Callable[P, Result]) -> Callable[P, Result]:
    """For a function that only other compiled functions call. Each caller gets a copy of it."""
    return _compile(function, forceinline=True)


def lane_by_lane(function: Callable[P, Result]) -> Callable[P, Result]:
    """For a loop that cannot become vector code, as when each lane reads its own place in a table.

    It is compiled once, so it also suits a long function that has several callers.
    """
    return _compile(function)


def step(function: Callable[P, Result], **options: Any) -> Callable[P, Result]:
    """For one loop over the lanes, which must become vector code. A test checks that each of STEPS has."""
    STEPS.append(machine_code := _compile(function, forceinline=True, **options))
    return machine_code


def step_with_sum(function: Callable[P, Result]) -> Callable[P, Result]:
    """For a `step` that adds up its lanes, in an order that the compiler chooses.

    They must be whole numbers, or else the paths of one policy, which are in the same lanes on any thread.
    """
    return step(function, fastmath={"reassoc"})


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
        _say_once("Compiling the projection, which takes up to half a minute. Later runs reuse it.")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        assert not result.library.has_dynamic_globals, "The code holds an address of this process."
        if not self._files.write(_settings(signature, result.target_context), dumps(result._reduce())):
            _say_once("The compiled code could not be kept. To keep it, set NUMBA_CACHE_DIR to a folder with room.")


def entry_point(function: Callable[P, None]) -> Callable[P, None]:
    """For a function that Python calls. It is compiled when it is first needed, and kept on disk."""
    machine_code = numba.njit(**_OPTIONS, pipeline_class=_into(_Whole))(function)
    machine_code._cache = _CheckedCache(function)
    return cast(Callable[P, None], machine_code)
