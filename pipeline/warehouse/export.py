"""Streams a query or a frame to a Parquet or CSV file, which appears whole or not at all."""

import glob
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from pipeline.csv_safety import FORMULA, SIGNED_NUMBER
from pipeline.warehouse.connection import Connection, connect
from pipeline.warehouse.folders import output_file
from pipeline.warehouse.views import literal, quoted
from schemas.errors import CadanganError, did_you_mean

if TYPE_CHECKING:
    import polars as pl


def _inert(column: str) -> str:
    """Text that a spreadsheet would run gets an apostrophe in front."""
    runs = f"regexp_matches({column}, {literal(FORMULA)}) AND NOT regexp_matches({column}, {literal(SIGNED_NUMBER)})"
    return f"CASE WHEN {runs} THEN '''' || {column} ELSE {column} END AS {column}"


def export(
    connection: Connection, relation: str, path: Path, columns: Sequence[str] = (), *, verbatim: bool = False
) -> int:
    """Gives the number of rows written. `relation` is SQL of our own making."""
    types = {name: str(kind) for name, kind, *_ in connection.execute(f"SELECT * FROM {relation} LIMIT 0").description}
    for column in columns:
        if column not in types:
            raise CadanganError(f'There is no column "{column}". {did_you_mean(column, types)}')
    is_csv = path.suffix.lower() == ".csv"
    selected = ", ".join(
        _inert(quoted(name)) if is_csv and types[name] == "VARCHAR" and not verbatim else quoted(name)
        for name in columns or types
    )
    options = "FORMAT csv, HEADER" if is_csv else "FORMAT parquet"
    with output_file(path) as draft, TemporaryDirectory() as spill:
        connection.execute(f"SET memory_limit = '1GB'; SET temp_directory = {literal(spill)}")
        copy = f"COPY (SELECT {selected} FROM {relation}) TO {literal(str(draft))} ({options})"
        return int(connection.execute(copy).fetchall()[0][0])


def export_frame(frame: "pl.LazyFrame", path: Path) -> int:
    with TemporaryDirectory() as folder, connect(Path(folder, "scratch.duckdb"), read_only=False) as connection:
        frame.sink_parquet(parquet := Path(folder, "frame.parquet"), compression="lz4")
        return export(connection, f"read_parquet({literal(glob.escape(str(parquet)))})", path)
