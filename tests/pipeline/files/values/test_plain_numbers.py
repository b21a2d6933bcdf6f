"""A long column of plain numbers is read by a quicker way, which must miss nothing that the slow one sees."""

import polars as pl
import pytest

from pipeline.files.values.columns import Column
from pipeline.files.values.readers import Readers
from schemas.configuration.reading import InputOptions


def read(usual, last, holds="amount"):
    """The first and last values, whether the last is unreadable, and the rule that the file breaks."""
    readers, text = Readers(InputOptions(), InputOptions(), None, 2025), pl.Series([usual] * 1_500 + [last])
    values, unreadable = Column("x", text, pl.Series(range(len(text))), "f", readers.holding(holds)).values()
    problem = readers.decimal.problem()
    return problem.rule if problem else (values[0], values[-1], unreadable[-1])


@pytest.mark.parametrize(
    ("usual", "last", "expected"),
    [
        ("2.5", "1.500", (2.5, 1.5, False)),
        ("2,5", "1,500", (2.5, 1.5, False)),
        ("2,5", "1.500", (2.5, 1_500, False)),
        ("2.5", "1,500", (2.5, 1_500, False)),
        ("2.5", "", (2.5, None, False)),
        ("2,5", "-", (2.5, None, False)),
        ("2.5", "two", (2.5, None, True)),
        ("2.5", "3,5", "mixed_decimal"),
        ("2,5", "3.5", "mixed_decimal"),
        ("2", "1.500", "ambiguous_decimal"),
        ("1.500", "2,5", (1_500, 2.5, False)),
    ],
)
def test_the_last_of_many_cells_still_counts(usual, last, expected):
    assert read(usual, last) == expected


def test_a_rate_keeps_its_own_sign_among_plain_ones():
    assert read("0.05", "4%", "rate") == (0.05, 0.04, False)
