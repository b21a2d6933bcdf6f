"""The rate of return, the payback year and the search for a premium, on signatures whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.actuarial.profitability.measures import internal_rate_of_return, payback_year
from pipeline.actuarial.profitability.pricing import solved_premiums

NOTHING = pytest.approx(np.nan, nan_ok=True)


@pytest.mark.parametrize(
    ("profits", "rate"),
    [
        ([-100, 110, 0], 0.1),
        ([-100, 230, -132], 0.2),  # Its value is 0 at 10% too, where it rises.
        ([-100, 60, 0], -0.4),
        ([-100, 40, 0], np.nan),  # -60%
        ([-100, 1_200, 0], np.nan),  # 1,100%
        ([100, -110, 0], np.nan),  # A loan at 10%, not an investment.
        ([0, 0, 0], np.nan),
    ],
)
def test_the_rate_of_return(profits, rate):
    (result,) = internal_rate_of_return(np.array([profits], float), np.array([0, 12, 24]))
    assert result == pytest.approx(rate, nan_ok=True, abs=1e-12)


@given(st.floats(-0.49, 9.9), st.integers(1, 400), st.floats(1, 1e12))
def test_one_outlay_returns_the_rate_at_which_it_grew(rate, months, outlay):
    profits = np.array([[-outlay, outlay * (1 + rate) ** (months / 12)]])
    assert internal_rate_of_return(profits, np.array([0, months]))[0] == pytest.approx(rate, abs=1e-10)


def test_payback_is_when_the_total_is_never_short_again():
    values = np.array([[-5, 6, -2, 1], [-5, 5, 0, 0], [0, 1, 1, 1], [-5, 6, 0, -2]], float)
    assert payback_year(values).tolist() == [3, 1, 0, NOTHING]


def test_a_premium_is_found_above_or_below_and_across_a_jump_or_else_not_at_all():
    wanted = np.array([1_234.56, 7.89, 500, 1e9, 100])

    def excess(numbers, premiums):
        smooth = np.log(premiums / wanted[numbers])
        return np.where(numbers == 2, np.where(smooth < 0, -1, 1e6), smooth)

    solved = solved_premiums(excess, np.full(5, 100.0)).tolist()
    assert solved == pytest.approx([1_234.56, 7.89, 500, np.nan, 100], abs=1e-4, nan_ok=True)
