"""Gives a view of schedules in the portfolio's order and then by time, a share of the policies at once.

`ORDER BY` over tens of millions of rows would treble the time of an export. Here the view is read with each policy's
place in its share instead of its id, so that the rows can be put in order by arithmetic.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.warehouse.query import Reader
from pipeline.warehouse.views import quoted

POLICIES_AT_ONCE = {"t": 30_000, "month": 3_000}  # By the column of time: about a million rows.
_OF_POLICY = "run, policy_id, cell, issue_date, exact_sum, exact_premium"


def _shares(reader: Reader, view: str, time: str, columns: Sequence[str]) -> Iterator[pa.Table]:
    """Each is put in order while DuckDB gives the next."""
    connection, size = reader.connection, POLICIES_AT_ONCE[time]
    # A table of them keeps their order.
    connection.execute(f"CREATE TEMPORARY TABLE _policies AS SELECT {_OF_POLICY} FROM ({reader.rows('booked')})")
    ids = connection.sql("SELECT policy_id FROM _policies ORDER BY rowid").to_arrow_table()["policy_id"]
    selected, pending = ", ".join(map(quoted, dict.fromkeys([*columns, "policy_id", time]))), None
    with ThreadPoolExecutor(1) as thread:
        for start in range(0, max(len(ids), 1), size):
            placed = (
                f"(SELECT * REPLACE (CAST(rowid - {start} AS INTEGER) AS policy_id) FROM _policies "
                f"WHERE rowid >= {start} AND rowid < {start + size})"
            )
            rows = connection.sql(f"SELECT {selected} FROM ({reader.views({'booked': placed})[view]})").to_arrow_table()
            if pending:
                yield pending.result()
            pending = thread.submit(_ordered, rows, ids[start : start + size].combine_chunks(), time, columns)
        if pending:
            yield pending.result()


def _ordered(rows: pa.Table, ids: pa.Array, time: str, columns: Sequence[str]) -> pa.Table:
    rows = rows.combine_chunks()
    places, times = rows["policy_id"].to_numpy().astype(np.intp), rows[time].to_numpy()
    lengths = np.bincount(places, minlength=len(ids))
    order = pa.array(_order(places, times, lengths))
    named = pa.DictionaryArray.from_arrays(np.repeat(np.arange(len(ids), dtype=np.int32), lengths), ids)
    return pa.table([named if name == "policy_id" else rows[name].take(order) for name in columns], names=list(columns))


def _order(places: np.ndarray, times: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """A schedule counts from 0 without a gap, so a row's place needs no sort, unless the database was edited."""
    order, targets = np.full(len(places), -1, np.int32), (lengths.cumsum() - lengths).take(places)
    targets += times
    order.put(targets, np.arange(len(places), dtype=np.int32), mode="clip")
    return order if order.min(initial=0) >= 0 and targets.max(initial=-1) < len(order) else np.lexsort((times, places))


def in_order(reader: Reader, view: str, time: str, columns: Sequence[str]) -> pa.RecordBatchReader:
    shares = _shares(reader, view, time, columns)
    first = next(shares)
    batches = (batch for share in chain([first], shares) for batch in share.to_batches())
    return pa.RecordBatchReader.from_batches(first.schema, batches)


def write_parquet(batches: pa.RecordBatchReader, path: Path) -> int:
    """Each batch is written while the next is read. Without Arrow's own schema, the ids read back as plain text."""
    # The writer has one thread and sets the pace. Numbers go faster as they are, and all values in large pages.
    kinds = zip(batches.schema.names, batches.schema.types, strict=True)
    options = {
        "use_dictionary": [
            name for name, kind in kinds if not (pa.types.is_floating(kind) or pa.types.is_integer(kind))
        ],
        "write_statistics": [name for name in batches.schema.names if name != "policy_id"],  # Ids need have no order.
        "write_batch_size": 1 << 16,
        "max_rows_per_page": 1 << 20,
    }
    rows, writing = 0, None
    with (
        pa.OSFile(str(path), "wb") as stream,
        pq.ParquetWriter(stream, batches.schema, store_schema=False, **options) as writer,
        ThreadPoolExecutor(1) as thread,
    ):
        for batch in batches:
            if writing:
                writing.result()
            rows, writing = rows + len(batch), thread.submit(writer.write_batch, batch)
        if writing:
            writing.result()
    return rows
