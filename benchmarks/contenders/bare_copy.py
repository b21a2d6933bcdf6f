"""The least that any such pipeline does: read the CSV, write Parquet, load it into a DuckDB table."""

import sys
from pathlib import Path

import duckdb
import polars as pl

folder = Path(sys.argv[2])
folder.mkdir()
pl.read_csv(sys.argv[1]).write_parquet(folder / "copy.parquet")
with duckdb.connect(folder / "copy.duckdb") as connection:
    connection.execute("CREATE TABLE policies AS FROM read_parquet(?)", [str(folder / "copy.parquet")])
