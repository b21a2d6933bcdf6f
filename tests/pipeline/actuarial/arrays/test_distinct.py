"""Packing keys into one integer keeps every distinct row apart, however wide they are."""

import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from pipeline.actuarial.arrays.distinct import distinct_rows

KEYS = st.sampled_from([None, -3, 0, 1, 900, 2**31 - 1])


@given(st.lists(st.tuples(*[KEYS] * 6, st.sampled_from([None, 0.1, 0.25])), min_size=1, max_size=30))
def test_distinct_rows_are_those_of_a_plain_sort(rows):
    schema = dict.fromkeys("abcdef", pl.Int32) | {"rate": pl.Float64}
    distinct, position = distinct_rows(pl.DataFrame(rows * 2, schema, orient="row"))
    assert distinct.rows() == sorted(set(rows), key=lambda row: [(x is not None, x) for x in row])
    assert distinct[position].rows() == rows * 2
