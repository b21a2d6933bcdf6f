"""A stage is held to what it declares, and a method to its one file."""

from typing import get_args

import polars as pl
import pytest

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.reserves.methods import METHODS
from pipeline.reports.methods import PRESENTATIONS
from schemas.configuration.basis import Method


def doubled(grid):
    grid.add(scratch=pl.col("q") * 2)
    grid.add(twice=pl.col("scratch"))


@pytest.fixture
def grid():
    found = Grid(pl.DataFrame({"periods": [1, 2]}))
    found.add(q=0.25)
    return found


def test_a_stage_keeps_only_what_it_declares(grid):
    stage(needs="q", adds="twice")(doubled)(grid)
    assert grid.rows.to_dict(as_series=False) == {"t": [0, 0, 1, 1, 2], "q": [0.25] * 5, "twice": [0.5] * 5}


@pytest.mark.parametrize(
    ("declared", "error", "name"),
    [
        ({"adds": "twice"}, pl.exceptions.ColumnNotFoundError, "q"),
        ({"needs": "q v", "adds": "twice"}, LookupError, "v"),
        ({"needs": "q", "adds": "thrice"}, pl.exceptions.ColumnNotFoundError, "thrice"),
    ],
)
def test_a_false_declaration_fails(grid, declared, error, name):
    with pytest.raises(error, match=name):
        stage(**declared)(doubled)(grid)


def test_each_method_of_the_configuration_is_found():
    assert set(METHODS) == set(PRESENTATIONS) == set(get_args(Method))
