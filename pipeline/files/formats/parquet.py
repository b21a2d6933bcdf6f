"""Typed columns, from Parquet or from a Polars frame. Rows are numbered from 1."""

import re
from abc import abstractmethod
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import time, timedelta
from typing import Any

import polars as pl

from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import SAMPLE_ROWS, TYPED, Row, Source, is_blank, utc_instants
from schemas.errors import InputError, Place

CHUNK_ROWS = 250_000

_UTC = r"(?i)(etc/)?(utc|gmt|z|zulu|universal)?([-+]00?:?0?0?)?"

Zoned = tuple[pl.Series, str | None]  # A column, and the zone of its instants.


def _uuid_or_hex(column: pl.Series) -> pl.Series:
    return column.bin.encode("hex").str.replace("^(.{8})(.{4})(.{4})(.{4})(.{12})$", "$1-$2-$3-$4-$5")


def _decimal_text(digits: pl.Series) -> pl.Series:
    """With every digit."""
    whole = digits.str.replace(r"\.0*$", "")
    return (TYPED + whole).zip_with(whole.str.contains("[.Ee]"), whole)


def _is_endless(column: pl.Series) -> pl.Series:
    """Databases write "infinity" as a date far beyond any calendar."""
    days = column.to_physical()
    if isinstance(column.dtype, pl.Datetime):
        days //= 86_400 * {"ms": 10**3, "us": 10**6, "ns": 10**9}[column.dtype.time_unit]
    return (~days.is_between(-700_000, 3_000_000)).fill_null(False)


def _date_text(column: pl.Series) -> pl.Series:
    endless = _is_endless(column)
    return column.set(endless, None).dt.date().cast(pl.String).set(endless, "infinity")


def as_text(column: pl.Series) -> pl.Series:
    """Cells of any type, as `cell_text` would give each."""
    dtype = column.dtype
    if dtype == pl.String:
        return column
    if dtype.is_decimal():
        return _decimal_text(column.cast(pl.String))
    if dtype.is_float():
        number, whole = pl.first(), pl.first().cast(pl.Int64, strict=False)
        mark = (
            pl.when(number.abs() < (2**53 if dtype == pl.Float64 else 2**24)).then(pl.lit("")).otherwise(pl.lit(TYPED))
        )
        text = pl.when(whole == number).then(mark + whole.cast(pl.String)).otherwise(TYPED + number.cast(pl.String))
        return column.to_frame().select(text).to_series()
    if dtype in (pl.Date, pl.Datetime):
        return _date_text(column)
    if dtype.is_nested() or dtype in (pl.Object, pl.Duration):
        return column.is_null().replace_strict({False: f"({dtype})", True: None}, return_dtype=pl.String)
    if dtype == pl.Binary:
        with suppress(pl.exceptions.PolarsError):
            return column.cast(pl.String)
        return _uuid_or_hex(column)
    return column.cast(pl.String)


def all_as_text(frame: pl.DataFrame, prefix: str = "") -> pl.DataFrame:
    """The columns of cells whose names start so."""
    return frame.with_columns(as_text(x).alias(x.name) for x in frame if x.name.startswith(prefix) and x.name != "row")


def _kind(column: pl.Series) -> str | None:
    """A float of 32 bits is none, since only its text says that 0.1 was meant, and not 0.10000000149."""
    if column.dtype in (pl.Date, pl.Datetime):
        return None if _is_endless(column).any() else "date"
    return "number" if column.dtype.is_integer() or column.dtype in (pl.Float64, pl.Decimal) else None


def in_zone(instants: pl.Series, zone: str) -> pl.Series:
    """The time on the wall, in a named zone or at any fixed offset."""
    if offset := re.fullmatch(r"(?:UTC)?([-+])([0-9]{1,2}):?([0-9]{2})?", zone):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)) * (1 if offset[1] == "+" else -1)
        return in_zone(instants, "UTC") + shift
    return instants.dt.convert_time_zone(zone).dt.replace_time_zone(None)


def from_arrow(array: Any) -> Zoned:
    """Also for the types that Polars lacks. Instants are in UTC."""
    import pyarrow as pa

    is_uuid, array = array.type == pa.uuid(), getattr(array, "storage", array)
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_timestamp(array.type):
        return pl.Series(array.cast(pa.timestamp(array.type.unit, array.type.tz and "UTC"))), array.type.tz
    if pa.types.is_nested(array.type) or pa.types.is_interval(array.type):
        return pl.Series(array.is_null()).replace_strict({False: f"({array.type})", True: None}), None
    if pa.types.is_decimal256(array.type):
        digits = [None if number is None else f"{number:f}" for number in array.to_pylist()]
        return _decimal_text(pl.Series(digits, dtype=pl.String)), None
    column = pl.Series(array)
    return (_uuid_or_hex(column) if is_uuid else column), None


class _Typed(Source):
    _skipped = 0  # The rows before those to be read.

    def __init__(self, name: str, names: list[str], timezone: str | None) -> None:
        super().__init__(name)
        self._names, self._timezone = names, timezone
        self.check_width(len(names))

    @abstractmethod
    def _batches(self, positions: Sequence[int], rows: int) -> Iterator[list[Zoned]]: ...

    @abstractmethod
    def _has_any(self, positions: Sequence[int]) -> pl.Series:
        """For each row, whether it holds something in these columns."""

    def head(self) -> list[Row]:
        return [(0, self._names)]

    def rows(self) -> Iterator[Row]:
        (header,) = self.head()
        yield header
        for frame in self.frames(header, range(len(self._names))):
            yield from ((row[-1], [cell or "" for cell in row[:-1]]) for row in all_as_text(frame).iter_rows())

    def sample(self, header: Row, positions: Collection[int]) -> dict[int, pl.Series]:
        cells = {}
        for position in positions:
            with suppress(InputError, StopIteration):
                ((column, _),) = next(self._batches([position], SAMPLE_ROWS))
                cells[position] = as_text(column)
        return cells

    def frames(self, header: Row, wanted: Collection[int]) -> Iterator[pl.DataFrame]:
        positions, others = sorted(wanted), [i for i in range(len(self._names)) if i not in wanted]
        start, has_others = self._skipped, None
        for batch in self._batches(positions, CHUNK_ROWS):
            columns = zip(positions, batch, strict=True)
            chunk = pl.DataFrame({str(i): self._cells(i, *column, start) for i, column in columns})
            if others:  # A row with only these is not blank. They are read only if there is such a row.
                unsure = chunk.filter(is_blank(pl.first())).select(pl.all_horizontal(is_blank(pl.all())).any()).item()
                has_others = self._has_any(others) if unsure and has_others is None else has_others
                filled = True if has_others is None else has_others.slice(start, chunk.height)
                chunk = chunk.with_columns(others=pl.when(filled).then(pl.lit("0")))
            yield chunk.with_columns(row=pl.int_range(start + 1, start + 1 + chunk.height, dtype=pl.Int64))
            start += chunk.height

    def _cells(self, position: int, column: pl.Series, zone: str | None, start: int) -> pl.Series:
        if zone and (endless := _is_endless(column)).any():
            return as_text(self._cells(position, column.set(endless, None), zone, start)).set(endless, "infinity")
        if zone:
            column = self._on_the_wall(position, column, zone, start)
        if position not in self.typed or self.typed[position] != _kind(column):
            return as_text(column)
        return column.dt.date() if column.dtype == pl.Datetime else column

    def _on_the_wall(self, position: int, column: pl.Series, zone: str, start: int) -> pl.Series:
        is_utc = self._timezone is None and re.fullmatch(_UTC, zone)
        column = in_zone(column, "UTC" if is_utc else self._timezone or zone)
        if is_utc and (self.dated is None or position in self.dated):
            for index in (column.dt.time() != time()).arg_true().head(1):
                shown = f"{column.slice(index, 1).cast(pl.String)[0][:19]} UTC"
                self.warn(utc_instants(self._names[position], Place(self.name, start + index + 1, shown)))
        return column


class Frame(_Typed):
    """It is computed once. A query may give its rows in another order each time, so its slices would not add up."""

    def __init__(self, name: str, frame: pl.LazyFrame, timezone: str | None = None) -> None:
        self.name = name
        try:
            self._frame = frame.collect(engine="in-memory")
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            reason = f"The frame cannot be computed: {type(error).__name__}. Collect it first, to see why"
            raise self.fault("unreadable_file", reason) from None
        super().__init__(name, self._frame.columns, timezone)

    def _batches(self, positions: Sequence[int], rows: int) -> Iterator[list[Zoned]]:
        for chunk in self._frame.select(pl.nth(positions)).iter_slices(rows):
            yield [(column, getattr(column.dtype, "time_zone", None)) for column in chunk]

    def _has_any(self, positions: Sequence[int]) -> pl.Series:
        return self._frame.select(pl.any_horizontal(pl.nth(positions).is_not_null())).to_series()


class Parquet(_Typed):
    """Read with Arrow, which knows more of the format's types, and leaves the unwanted columns alone."""

    def __init__(self, file: File, timezone: str | None, stack: ExitStack) -> None:
        import pyarrow.parquet

        self.name, stream = file.name, stack.enter_context(file.path.open("rb"))
        stream.seek(-4, 2)
        if stream.read() != b"PAR1":
            raise self.fault("truncated_file", "The Parquet file lacks its end, so it is cut short. Copy it again")
        with self._reading():
            self._file = pyarrow.parquet.ParquetFile(stream, coerce_int96_timestamp_unit="ms")
            super().__init__(file.name, self._file.schema_arrow.names, timezone)
        self._stored = {column.path: column for column in self._file.schema}
        self._groups = file.row_groups or range(self._file.num_row_groups)
        self._skipped = sum(self._file.metadata.row_group(group).num_rows for group in range(self._groups.start))

    @contextmanager
    def _reading(self) -> Iterator[None]:
        import pyarrow

        try:
            yield
        except (pyarrow.ArrowException, pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
            reason = "The file starts as Parquet does, but its data cannot be read. Export it again, or as CSV"
            raise self.fault("unreadable_file", reason) from None

    def _batches(self, positions: Sequence[int], rows: int) -> Iterator[list[Zoned]]:
        names = [self._names[position] for position in positions]
        with self._reading():
            for batch in self._file.iter_batches(rows, list(self._groups), columns=list(dict.fromkeys(names))):
                yield [self._column(name, batch.column(batch.schema.names.index(name))) for name in names]

    def _column(self, name: str, array: Any) -> Zoned:
        (column, zone), stored = from_arrow(array), self._stored.get(name)
        if stored and stored.physical_type == "INT96":  # Spark's old timestamps are in UTC, though they name no zone.
            return column.dt.replace_time_zone("UTC"), zone or "UTC"
        return column, zone

    def _has_any(self, positions: Sequence[int]) -> pl.Series:
        with self._reading():
            names = (self._names[position] for position in positions)
            filled = [pl.Series(self._file.read([name]).column(0).is_valid()) for name in names]
        return pl.select(pl.any_horizontal(*map(pl.lit, filled))).to_series()


def row_ranges(file: File, rows: int) -> Sequence[range | None]:
    """A Parquet file's row groups, in ranges of up to so many rows where they allow. Any other file is one, None."""
    import pyarrow.parquet

    ranges, size = list[range](), 0
    with suppress(InputError, pyarrow.ArrowException, OSError, ValueError), file.open() as stream:  # Reading says why.
        layout = pyarrow.parquet.read_metadata(stream)
        for group in range(layout.num_row_groups):
            group_rows = layout.row_group(group).num_rows
            if ranges and size + group_rows <= rows:
                ranges[-1], size = range(ranges[-1].start, group + 1), size + group_rows
            else:
                ranges, size = [*ranges, range(group, group + 1)], group_rows
        return ranges or [None]
    return [None]
