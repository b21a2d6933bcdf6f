"""The command line. Results go to standard output; progress, notices and errors to standard error."""

import gc
import importlib
import io
import os
import sys
from collections.abc import Sequence

from cadangan.arguments import parser
from cadangan.display import display
from pipeline.reports.terminal import error_text
from pipeline.runtime import progress
from schemas.kinds import OTHER_SECTIONS


def tune() -> None:
    """Suits this process to our work. It must come before Polars and NumPy are imported."""
    # Importing makes many objects and no garbage, and the data lives outside Python's heap.
    gc.set_threshold(200_000)
    # Polars' allocator is to reuse freed memory, since fresh pages cost a tenth of a run, and NumPy's threads would
    # only spin beside ours.
    arenas = (os.cpu_count() or 1) // 4 + 1
    os.environ.setdefault("_RJEM_MALLOC_CONF", f"narenas:{arenas},oversize_threshold:0,dirty_decay_ms:5000")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def start() -> None:
    """The program's entry point."""
    tune()
    status = main()
    gc.freeze()
    sys.exit(status)


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 done; 1 input refused or run failed; 2 wrong usage; 3 saved, but not loaded; 130 interrupted."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows would write a file or a pipe in its legacy code page.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    arguments = parser().parse_args(argv)
    progress.listeners.append(shown := display())
    try:
        status = importlib.import_module(f"cadangan.commands.{arguments.module}").main(arguments)
        sys.stdout.flush()
        return status or 0
    except BrokenPipeError:  # As after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        shown.line("Interrupted.")
        return 130
    except SystemExit:
        raise
    except BaseException as error:  # A panic in Polars is no Exception.
        if os.environ.get("CADANGAN_DEBUG"):
            raise
        shown.line(error_text(error, is_of_valuation=arguments.command not in OTHER_SECTIONS))
        return int(getattr(error, "exit_status", 1))
    finally:
        progress.listeners.remove(shown)
