"""Numbers the distinct rows of a frame."""

from typing import cast

import numpy as np
import polars as pl


def distinct_rows(keys: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series]:
    """The distinct rows in sorted order, and for each given row its position among them.

    The keys are packed into one integer first, since grouping by it is much faster than by a dozen columns.
    """
    code, size = pl.lit(0, dtype=pl.Int64), 1
    for column in keys.select(pl.all().to_physical()):
        low, high, missing = cast(int, column.min()), cast(int, column.max()), column.null_count()
        if low == high and missing in (0, keys.height):
            continue
        numbers = pl.col(column.name).to_physical()
        if column.dtype.is_float():
            numbers, low, high = numbers.rank("dense"), 1, keys.height
        width = high - low + 2  # One more, for null.
        if size * width >= 2**63:
            code, size = code.rank("dense").cast(pl.Int64), keys.height + 1
        digit = numbers.cast(pl.Int64) - (low - 1)
        code, size = code * width + (digit.fill_null(0) if missing else digit), size * width
    first, position = number_distinct(keys.with_columns(code=code)["code"])
    return keys[first], position


def number_distinct(codes: pl.Series) -> tuple[pl.Series, pl.Series]:
    """For integers of 0 or more: a row that has each distinct one, in rising order, and each row's place there."""
    size = cast(int, codes.max()) + 1
    if size > 4 * len(codes) + 1_000_000:
        coded = pl.DataFrame({"code": codes}).with_row_index("row")
        first = coded.group_by("code").first().sort("code").with_row_index()
        places = coded.select("code").join(first.drop("row"), on="code", how="left", maintain_order="left")
        return first["row"], places["index"].rechunk()
    # Small codes can index a table directly, which beats hashing.
    index, table = codes.to_numpy().astype(np.intp, copy=False), np.zeros(size, np.uint32)
    table[index] = np.arange(1, len(index) + 1, dtype=np.uint32)
    taken = np.flatnonzero(table > 0)
    rows, table[taken] = table[taken] - 1, np.arange(len(taken))
    return pl.Series(rows), pl.Series(table.take(index))
