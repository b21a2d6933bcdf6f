"""A curve of spot rates, as it stood at one month's end."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class SpotCurve:
    """Yearly effective rates, linear between the `terms`, which are years, and flat beyond them."""

    dated: int
    terms: Floats
    rates: Floats

    def discount(self, times: ArrayLike) -> Floats:
        years = (np.asarray(times, np.float64) - self.dated) / 12
        factors: Floats = (1 + np.interp(years, self.terms, self.rates)) ** -years
        return factors

    def worth(self, times: ArrayLike, at: float) -> Floats:
        """What 1 paid at each of these times is worth at another."""
        return self.discount(times) / self.discount(at)

    def interest(self, start: float, end: float) -> float:
        """What 1 earns between two times."""
        return float(self.worth(start, at=end)) - 1
