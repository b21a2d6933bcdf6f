"""Gives a view of schedules in the portfolio's order and then by time, a share of the policies at once.

`ORDER BY` over tens of millions of rows would treble the time of an export. Here the view is read with each policy's
place in its share instead of its id, so that the rows are sorted as small integers.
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


def _shares(reader: Reader, view: str, time: str, columns: Sequence[str]) -> Iterator[pa.Table]:
    connection, size = reader.connection, POLICIES_AT_ONCE[time]
    connection.execute(f"CREATE TEMPORARY TABLE _policies AS {reader.rows('booked')}")  # Keeps their order.
    ((policies,),) = connection.execute("SELECT count(*) FROM _policies").fetchall()
    selected = ", ".join(map(quoted, dict.fromkeys([*columns, "policy_id", time])))
    for start in range(0, max(policies, 1), size):
        share = f"_policies WHERE rowid >= {start} AND rowid < {start + size}"
        ids = connection.sql(f"SELECT policy_id FROM {share} ORDER BY rowid").to_arrow_table()["policy_id"]
        placed = f"SELECT * REPLACE (CAST(rowid - {start} AS INTEGER) AS policy_id) FROM {share}"
        connection.execute(f"CREATE OR REPLACE TEMPORARY TABLE _share AS {placed}")
        query = reader.views({"booked": "_share"})[view]
        rows = connection.sql(f"SELECT {selected} FROM ({query})").to_arrow_table().combine_chunks()
        places, times = (rows[name].to_numpy().astype(np.int64) for name in ("policy_id", time))
        keys = np.sort(places << 46 | times << 32 | np.arange(len(rows)))  # Several times faster than `argsort`.
        rows = rows.take(keys & 0xFFFFFFFF)
        named = ids.take(rows["policy_id"])
        yield pa.table([named if name == "policy_id" else rows[name] for name in columns], names=list(columns))


def in_order(reader: Reader, view: str, time: str, columns: Sequence[str]) -> pa.RecordBatchReader:
    shares = _shares(reader, view, time, columns)
    first = next(shares)
    batches = (batch for share in chain([first], shares) for batch in share.to_batches())
    return pa.RecordBatchReader.from_batches(first.schema, batches)


def write_parquet(batches: pa.RecordBatchReader, path: Path) -> int:
    """Each batch is written while the next is read."""
    repeating = [column.name for column in batches.schema if not pa.types.is_floating(column.type)]
    rows, writing = 0, None
    with (
        path.open("wb") as stream,
        pq.ParquetWriter(stream, batches.schema, use_dictionary=repeating) as writer,
        ThreadPoolExecutor(1) as thread,
    ):
        for batch in batches:
            if writing:
                writing.result()
            rows, writing = rows + len(batch), thread.submit(writer.write_batch, batch)
        if writing:
            writing.result()
    return rows
