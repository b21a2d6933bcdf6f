"""A month alone as a date."""

from datetime import date

import polars as pl
import pytest

from pipeline.files.values.dates import read_dates


def read(text, **how):
    return read_dates(pl.Series([text]), 2030, **how).first[0]


@pytest.mark.parametrize("text", ["2024-02", "202402", "2024M2", "02/2024", "Feb-24", "Pebruari 2024", "2024 Feb"])
def test_a_month_is_a_date_only_where_its_day_is_given(text):
    assert read(text) is None
    assert read(text, month_as="first") == read(text, periods=True) == date(2024, 2, 1)
    assert read(text, month_as="last") == date(2024, 2, 29)


def test_a_whole_date_keeps_its_day_and_a_year_is_no_month():
    assert read("10 Feb 2024", month_as="last") == date(2024, 2, 10)
    assert read("2024", month_as="last") is read("2024-13", month_as="last") is None
    assert read("2024", periods=True) == date(2024, 1, 1)
