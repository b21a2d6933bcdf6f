"""Runs the command line in a process that is killed midway."""

import multiprocessing
import os
import pkgutil
import signal

from cadangan.cli import main

# Each victim is forked from one process that has imported these, which takes longer than a small run. None of our own
# modules may be among them: they start Polars' threads, which a fork would lose.
_IMPORTED = ["polars", "pandera.polars", "pyarrow.parquet", "numba", "pydantic"]


def _until(function, arguments):
    path, _, name = function.rpartition(".")
    owner = pkgutil.resolve_name(path)
    real = getattr(owner, name)
    setattr(owner, name, lambda *a, **k: (real(*a, **k), os.kill(os.getpid(), signal.SIGKILL)))
    main(arguments)


def kill_after(function, *arguments):
    """The kill comes as soon as the function of this dotted name has returned."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(_IMPORTED)
    victim = context.Process(target=_until, args=(function, [*map(str, arguments)]))
    victim.start()
    victim.join(120)
    status = victim.exitcode
    victim.kill()
    assert status == -signal.SIGKILL
