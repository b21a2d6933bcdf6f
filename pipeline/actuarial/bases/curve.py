"""Interest as one type. A flat rate, a list of rates, a Vasicek model and spot rates all become a `Curve`."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Self

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.smith_wilson import SmithWilson
from pipeline.actuarial.bases.vasicek import expected_rate
from schemas.configuration.basis import Basis, Interest, SpotCurve, Vasicek
from schemas.configuration.ultimate import Ultimate

Points = tuple[tuple[float, float], ...]  # Each a term in years, and a rate.


@dataclass(frozen=True)
class Curve:
    """Forward rates from a reference date, for as long as any life can last.

    Without a `reference_date` the curve starts at each policy's own issue, so that its rates go by policy year.
    """

    reference_date: date | None
    yearly_forwards: tuple[float, ...]  # Element t is the effective rate from year t to year t + 1.
    monthly_forwards: tuple[float, ...]  # Element j is the effective rate for the month from j to j + 1.

    @classmethod
    def of(cls, interest: Interest, reference_date: date | None = None) -> Self:
        match interest:
            case float() | int():
                return cls.of_yearly_rates([float(interest)], reference_date)
            case list():
                return cls.of_yearly_rates(interest, reference_date)
            case Vasicek():
                return cls.of_yearly_rates([expected_rate(interest, year + 1) for year in range(SPAN)], reference_date)
            case SpotCurve():
                return cls(reference_date, *_forward_rates(*_parts(interest)))
        raise TypeError("Interest from a file must be read first.")

    @classmethod
    def of_basis(cls, basis: Basis, valuation_date: date) -> Self:
        """Spot rates start at the valuation date, and so does a Vasicek model on a monthly gross premium basis."""
        starts_today = isinstance(basis.interest, SpotCurve) or basis.discounts_from_today
        return cls.of(basis.interest, valuation_date if starts_today else None)

    @classmethod
    def of_yearly_rates(cls, rates: list[float], reference_date: date | None) -> Self:
        """The last rate goes on. A year's twelve months earn alike."""
        yearly = tuple(rates[min(year, len(rates) - 1)] for year in range(SPAN))
        monthly = tuple(np.repeat([math.expm1(math.log1p(rate) / 12) for rate in yearly], 12).tolist())
        return cls(reference_date, yearly, monthly)

    @property
    def flat_rate(self) -> float | None:
        """The one yearly rate, if every year has the same."""
        return self.yearly_forwards[0] if len(set(self.yearly_forwards)) == 1 else None

    @cached_property
    def discount_factors(self) -> Floats:
        """Element j is the value at the reference date of 1 that is paid j months later."""
        return np.append(1.0, np.cumprod(1 / (1 + np.array(self.monthly_forwards))))


@lru_cache(64)  # Every step of a run, and most of its scenarios, ask for the same few.
def _forward_rates(
    points: Points, ultimate: Ultimate | None, shift: Points
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """By the year and by the month."""
    spots = _spot_rates(points, ultimate, shift, range(12 * SPAN + 1))
    growth = [(1 + rate) ** year for year, rate in enumerate(spots[::12])]
    log_growth = [month / 12 * math.log1p(rate) for month, rate in enumerate(spots)]
    yearly = tuple(later / earlier - 1 for earlier, later in pairwise(growth))
    return yearly, tuple(math.expm1(later - earlier) for earlier, later in pairwise(log_growth))


def _parts(curve: SpotCurve) -> tuple[Points, Ultimate | None, Points]:
    if not isinstance(curve.spot, dict):
        raise TypeError("Interest from a file must be read first.")
    return tuple(curve.spot.items()), curve.ultimate, tuple((curve.shift or {}).items())


def _spot_rates(points: Points, ultimate: Ultimate | None, shift: Points, months: Iterable[int]) -> list[float]:
    spots, shifts, terms = dict(points), dict(shift), [month / 12 for month in months]
    if ultimate:
        rates: list[float] = SmithWilson.through(spots, ultimate).spot_rates(terms).tolist()
    else:
        rates = [spot_rate(spots, term) for term in terms]
    return [rate + spot_rate(shifts, term) for term, rate in zip(terms, rates, strict=True)] if shifts else rates


def monthly_spot_rates(curve: SpotCurve, months: Iterable[int]) -> list[float]:
    """The yearly effective rates of the finished curve, for terms of so many months."""
    return _spot_rates(*_parts(curve), months)


def spot_rate(curve: Mapping[float, float], term: float) -> float:
    """Linear in the rate between the given terms, and flat beyond them."""
    terms = sorted(curve)
    above = bisect_right(terms, term)
    if above in (0, len(terms)):
        return curve[terms[max(above - 1, 0)]]
    low, high = terms[above - 1], terms[above]
    return curve[low] + (curve[high] - curve[low]) * (term - low) / (high - low)
