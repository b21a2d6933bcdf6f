"""A plugin, so that it comes before any import of Polars."""

import os
from pathlib import Path

from cadangan.cli import tune

tune()  # As the command line does.
os.environ.setdefault("POLARS_MAX_THREADS", "1")  # Each worker has one core. The tests of threads use `threaded`.
_PATHS = (str(Path(__file__).with_name("startup")), os.environ.get("PYTHONPATH"))
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _PATHS))
os.fsync = lambda descriptor: None  # Only a power cut would show the difference. Commands in their own process keep it.
