"""`cadangan.value` takes the policies in whatever form a notebook has them."""

import itertools
import uuid
from datetime import UTC, date, datetime

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import config, policy, value
from samples import FORMS, ROWS

import cadangan


def test_each_form_gives_the_reserves_of_the_polars_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "book[1].xlsx").write_bytes(FORMS["xlsx"])
    frame = pd.DataFrame(ROWS).assign(premium_term=float("nan"), notes=[{"a": 1}, 2])
    typed = frame.astype({"sex": "category", "issue_date": "datetime64[s]", "term": "Int8"})
    mixed = frame.assign(sum_assured=[1_234_567.89, "Rp 5.000.000"], issue_date=typed.issue_date.dt.to_period("D"))
    expected = value(ROWS).reserves
    for form in (typed.set_index("policy_id"), mixed, pa.Table.from_pylist(ROWS), "book[1].xlsx", tmp_path):
        assert (result := cadangan.value(form, config())).reserves.equals(expected)
    assert "sheet 'Data'" in result.notices[0] and [path.name for path in tmp_path.iterdir()] == ["book[1].xlsx"]


def test_arrow_types_that_polars_lacks():
    key, eve = uuid.UUID(int=7), datetime(2020, 3, 24, 18, 45, tzinfo=UTC)
    own = {"policy_id": pa.array([key.bytes], pa.uuid()), "issue_date": pa.array([eve], pa.timestamp("s", "+05:30"))}
    result = cadangan.value(pa.table({name: [cell] for name, cell in policy().items()} | own), config())
    assert result.reserves.select("policy_id", "issue_date").row(0) == (str(key), date(2020, 3, 25))


def test_what_cannot_be_valued_is_refused_by_name(tmp_path):
    frame = pd.DataFrame(ROWS)
    with pytest.raises(cadangan.InputError, match="sex: could be any of the columns"):
        cadangan.value(pd.concat([frame, frame[["sex"]]], axis=1), config())
    with pytest.raises(cadangan.InputError, match="No such file"):
        cadangan.value(tmp_path / "none.csv", config())
    for wrong in (ROWS, frame.sex):
        with pytest.raises(TypeError, match="pandas frame, an Arrow table or a path"):
            cadangan.value(wrong, config())


def test_a_lazy_frame_is_computed_once_whatever_order_its_rows_come_in(monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.parquet.CHUNK_ROWS", 7)
    rows, seeds = pl.DataFrame([policy(str(number)) for number in range(30)]), itertools.count()
    shuffled = rows.lazy().map_batches(lambda frame: frame.sample(frame.height, shuffle=True, seed=next(seeds)))
    valued = cadangan.value(shuffled, config()).reserves["policy_id"]
    assert sorted(valued) == sorted(rows["policy_id"]) and next(seeds) == 1
