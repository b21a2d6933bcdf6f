"""A curve of spot rates as it stood at one month's end, and the average of several that a group locks in."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pipeline.actuarial.bases.smith_wilson import SmithWilson

Floats = NDArray[np.float64]


class DiscountCurve(ABC):
    @abstractmethod
    def discount(self, times: ArrayLike) -> Floats: ...

    def worth(self, times: ArrayLike, at: float) -> Floats:
        """What 1 paid at each of these times is worth at another."""
        return self.discount(times) / self.discount(at)

    def interest(self, start: float, end: float) -> float:
        """What 1 earns between two times."""
        return float(self.worth(start, at=end)) - 1


@dataclass(frozen=True)
class SpotCurve(DiscountCurve):
    """Yearly effective rates, linear between the `terms`, which are years, and flat beyond them, unless `fitted`."""

    dated: int
    terms: Floats
    rates: Floats
    fitted: SmithWilson | None = None

    def discount(self, times: ArrayLike) -> Floats:
        years = (np.asarray(times, np.float64) - self.dated) / 12
        rates = self.fitted.spot_rates(years) if self.fitted else np.interp(years, self.terms, self.rates)
        factors: Floats = (1 + rates) ** -years
        return factors


class Lock(NamedTuple):
    """The curve of some of a group's contracts. It counts in the months after the time `since`."""

    curve: SpotCurve
    weight: float
    since: int


@dataclass(frozen=True)
class AverageCurve(DiscountCurve):
    """Each month's forward rate is the weighted average of the locks' (B73). The first lock counts in every month."""

    locks: Sequence[Lock]

    def discount(self, times: ArrayLike) -> Floats:
        starts = np.arange(self.locks[0].curve.dated, np.max(times, initial=self.locks[-1].since) + 1)
        forwards = np.array([lock.curve.discount(starts) / lock.curve.discount(starts + 1) for lock in self.locks])
        weights = np.array([lock.weight * (starts >= lock.since) for lock in self.locks])
        weights[0] = max(self.locks[0].weight, 1e-9)
        forces = np.log(np.average(forwards, axis=0, weights=weights))
        factors: Floats = np.exp(-np.interp(times, starts, forces.cumsum() - forces))  # type: ignore[arg-type]
        return factors


def averaged(locks: Sequence[Lock]) -> DiscountCurve:
    return locks[0].curve if all(lock.curve is locks[0].curve for lock in locks) else AverageCurve(locks)
