"""The frames of other libraries, as Polars frames. Neither pandas nor Arrow is imported unless one is given."""

from collections.abc import Iterator
from typing import Any

import polars as pl

from pipeline.files.formats.parquet import from_arrow, in_zone
from pipeline.files.formats.source import cell_text


def as_polars(frame: Any) -> pl.DataFrame | pl.LazyFrame:
    """From Polars, pandas, or whatever gives an Arrow stream."""
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame
    import pyarrow as pa

    if hasattr(frame, "iloc") and hasattr(frame, "columns"):
        arrays = [*_pandas_columns(frame)]
    elif hasattr(frame, "__arrow_c_stream__") and hasattr(frame, "schema"):
        table = pa.table(frame)
        arrays = [*zip(table.column_names, table.columns, strict=True)]
    else:
        kind = type(frame).__name__
        raise TypeError(f"policies must be a Polars or pandas frame, an Arrow table or a path, not {kind}.")
    columns: dict[str, pl.Series] = {}
    for name, array in arrays:
        while name in columns:
            name += " "  # The reader trims it, and so sees two candidates.
        columns[name] = _zoned(*from_arrow(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array))
    return pl.DataFrame(columns)


def _zoned(column: pl.Series, zone: str | None) -> pl.Series:
    """Polars has no type for an offset such as +05:30, so those instants become text."""
    if zone is None:
        return column
    if zone[0] in "+-":
        return in_zone(column, zone).dt.to_string("%Y-%m-%d %H:%M:%S") + zone
    return column.dt.convert_time_zone(zone)


def _pandas_columns(frame: Any) -> Iterator[tuple[str, Any]]:
    """A named index counts as columns. A column of mixed types is read cell by cell, as a sheet's would be."""
    import pyarrow as pa

    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    for name, column in [*((name, frame.index.get_level_values(name).to_series()) for name in levels), *frame.items()]:
        try:
            array = pa.array(column, from_pandas=True)
        except (pa.ArrowException, TypeError, ValueError, OverflowError):
            array = None
        if array is None or isinstance(array.type, pa.ExtensionType):  # Such as a period, which is stored as a count.
            cells = zip(column, column.isna(), strict=True)
            array = pa.array([None if is_blank else cell_text(cell) for cell, is_blank in cells], pa.string())
        yield str(name), array
