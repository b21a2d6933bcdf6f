"""Every method gives booking the same columns, and booking takes no missing one for 0."""

import polars as pl
import pytest
from helpers import config, policy, value

from pipeline.actuarial.reserves.methods import METHODS
from pipeline.actuarial.reserves.methods.method import METHOD_COLUMNS
from pipeline.valuation import projecting


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_same_columns(method, monkeypatch):
    real, seen = projecting.book, []
    monkeypatch.setattr(projecting, "book", lambda *arguments: seen.append(arguments[1].grid.rows) or real(*arguments))
    value(
        [policy(gross_premium=4e6)],
        config({"method": method} | ({"zillmer_rate": 0.01} if method == "zillmer" else {})),
    )
    assert seen[0].select(METHOD_COLUMNS).null_count().row(0) == (0,) * len(METHOD_COLUMNS)


@pytest.mark.parametrize("column", METHOD_COLUMNS)
def test_a_column_that_a_method_leaves_out_is_an_error(column, monkeypatch):
    real = projecting.book

    def without_it(policies, schedules, only):
        schedules.grid.rows = schedules.grid.rows.drop(column)
        return real(policies, schedules, only)

    monkeypatch.setattr(projecting, "book", without_it)
    with pytest.raises(pl.exceptions.ColumnNotFoundError, match=column):
        value([policy()])
