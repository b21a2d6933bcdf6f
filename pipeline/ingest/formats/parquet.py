"""Typed columns, from Parquet or from a Polars frame. Rows are numbered from 1."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager

import polars as pl

from pipeline.ingest.formats.source import TYPED, Row, Source

CHUNK_ROWS = 250_000


def _as_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    if dtype.is_float() or dtype.is_decimal():
        whole = column.cast(pl.Int64, strict=False)
        return pl.when(whole == column).then(whole.cast(pl.String)).otherwise(TYPED + column.cast(pl.String))
    if isinstance(dtype, pl.Datetime):
        return column.dt.date().cast(pl.String)
    if dtype.is_nested() or dtype in (pl.Object, pl.Duration):
        return pl.when(column.is_not_null()).then(pl.lit(f"({dtype})"))
    return column.cast(pl.String)


class Frame(Source):
    def __init__(self, name: str, frame: pl.LazyFrame) -> None:
        super().__init__(name)
        self._frame = frame
        with self._reading():
            self._schema = frame.collect_schema()
        self.check_width(len(self._schema))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
            raise self.fault("truncated_file", "The Parquet data is cut short or damaged. Export it again") from None

    def head(self) -> list[Row]:
        return [(0, self._schema.names())]

    def rows(self) -> Iterator[Row]:
        (header,) = self.head()
        yield header
        for frame in self.frames(header, range(len(self._schema))):
            yield from ((row[-1], [cell or "" for cell in row[:-1]]) for row in frame.iter_rows())

    def frames(self, header: Row, wanted: Collection[int]) -> Iterator[pl.DataFrame]:
        dtypes = self._schema.dtypes()
        text = {str(i): _as_text(pl.nth(i), dtypes[i]) for i in sorted(wanted)}
        if others := [i for i in range(len(dtypes)) if i not in wanted]:  # A row with only these is not blank.
            text["others"] = pl.when(pl.any_horizontal(pl.nth(others).is_not_null())).then(pl.lit("0"))
        with self._reading():
            for start in range(0, self._frame.select(pl.len()).collect().item(), CHUNK_ROWS):
                chunk = self._frame.slice(start, CHUNK_ROWS).select(**text).collect(engine="in-memory")
                yield chunk.with_columns(row=pl.int_range(start + 1, start + 1 + chunk.height, dtype=pl.Int64))
