"""A plugin, so that it comes before any import of Polars."""

import os

from cadangan.cli import tune

tune()  # As the command line does.
os.environ.setdefault("POLARS_MAX_THREADS", "1")  # Each worker has one core. The tests of threads use `threaded`.
