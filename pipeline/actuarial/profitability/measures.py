"""The measures of profit signatures. Each row of an array is one signature, and NaN stands for no answer."""

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.roots import Points, roots

_RATES = np.arange(-50, 1_001) / 100  # A rate of return is sought between each two of these.
_RATE_TOLERANCE = 1e-12


def net_present_value(values: Floats) -> Floats:
    """`values` are those today of each year's profit. They are added in order of year."""
    return values.cumsum(axis=1)[:, -1]


def payback_year(values: Floats) -> Floats:
    """The first year from which the running total of the `values` stays at or above 0. The first column is year 0."""
    is_short = values.cumsum(axis=1) < 0
    year_after_last_shortfall = (is_short * np.arange(1, values.shape[1] + 1)).max(axis=1)
    return np.where(is_short[:, -1], np.nan, year_after_last_shortfall)


def internal_rate_of_return(profits: Floats, months: NDArray[np.int64]) -> Floats:
    """The highest rate at which the value of the `profits` falls through 0. Each column lies so many `months` ahead."""
    years = months / 12
    values = profits @ (1 + _RATES) ** -years[:, None]
    falls_after = (values[:, :-1] >= 0) & (values[:, 1:] < 0)
    solvable = np.flatnonzero(falls_after.any(axis=1))
    last_fall = falls_after.shape[1] - 1 - falls_after[solvable, ::-1].argmax(axis=1)

    def value_at(numbers: NDArray[np.intp], rates: Floats) -> Floats:
        return net_present_value(profits[solvable[numbers]] * np.exp(-np.log1p(rates)[:, None] * years))

    below, above = (Points(_RATES[place], values[solvable, place]) for place in (last_fall, last_fall + 1))
    rates = np.full(len(profits), np.nan)
    rates[solvable] = roots(value_at, below, above, _RATE_TOLERANCE)
    return rates
