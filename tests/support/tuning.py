"""A plugin, so that it comes before any import of Polars: the tests run as the command line does."""

from cadangan.cli import tune

tune()
