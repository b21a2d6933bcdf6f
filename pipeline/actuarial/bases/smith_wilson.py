"""The Smith-Wilson curve, which passes through given spot rates and tends to an ultimate forward rate.

H(t, u) = α·min(t, u) − e^(−α·max(t, u))·sinh(α·min(t, u))
P(t)    = (1 + ultimate rate)^(−t)·(1 + Σ H(t, u)·weight(u))
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from pipeline.actuarial.arrays.grid import Floats
from schemas.configuration.section import LOWEST_RATE
from schemas.configuration.ultimate import Ultimate

MOST_TERMS = 2_000  # The system has an entry for each pair of them.
_AN_INSTANT = 1e-9  # In years. A spot rate for no time at all is the limit of those for a short one.
_LARGEST_MISS = 1e-8  # Of a given rate.


class UltimateError(ValueError):
    """Why some spot rates cannot be taken to an ultimate rate."""


@dataclass(frozen=True)
class SmithWilson:
    ultimate: Ultimate
    terms: Floats  # In years, rising.
    weights: Floats  # EIOPA's Qb.

    @classmethod
    def through(cls, spots: Mapping[float, float], ultimate: Ultimate) -> Self:
        """`spots` are yearly effective rates by term. That of term 0 discounts nothing, and so plays no part."""
        terms = np.array(sorted(term for term in spots if 0 < term <= ultimate.from_year), np.float64)
        if not len(terms):
            reason = f"has no term above 0 and at or below from_year = {ultimate.from_year:g}"
            raise UltimateError(f"{reason}. Raise from_year, or add a shorter term")
        if len(terms) > MOST_TERMS:
            raise UltimateError(f"has {len(terms):,} terms up to from_year. Keep at most {MOST_TERMS:,}")
        rates, speed = np.array([spots[term] for term in terms]), ultimate.speed
        shorter, longer = speed * np.minimum.outer(terms, terms), speed * np.maximum.outer(terms, terms)
        excess = np.expm1(terms * (math.log1p(ultimate.rate) - np.log1p(rates)))
        try:
            weights = np.linalg.solve(shorter - np.exp(-longer) * np.sinh(shorter), excess)
        except np.linalg.LinAlgError:
            weights = np.zeros_like(terms)  # They miss the rates, and so are refused.
        curve = cls(ultimate, terms, weights)
        curve._check(rates)
        return curve

    def spot_rates(self, terms: ArrayLike) -> Floats:
        """Yearly effective, for any terms in years. A time before the curve's date has the shortest rate."""
        years = np.maximum(np.asarray(terms, np.float64), _AN_INSTANT)
        rates: Floats = np.expm1(math.log1p(self.ultimate.rate) - np.log1p(self._excess(years)) / years)
        return rates

    @cached_property
    def _sums(self) -> Floats:
        """Column k has two sums over the first k terms, and two over the rest."""
        scaled, weights = self.ultimate.speed * self.terms, self.weights
        first = [np.append(0.0, np.cumsum(weights * x)) for x in (scaled, np.sinh(scaled))]
        rest = [np.append(np.cumsum((weights * x)[::-1])[::-1], 0.0) for x in (1.0, np.exp(-scaled))]
        return np.array([*first, *rest])

    def _excess(self, years: Floats) -> Floats:
        """Σ H(t, u)·weight(u). H factorises on either side of t, so the work does not grow with the terms."""
        level, decaying, linear, growing = self._sums[:, np.searchsorted(self.terms, years)]
        scaled, within = self.ultimate.speed * years, self.ultimate.speed * np.minimum(years, self.terms[-1])
        excess: Floats = level - decaying * np.exp(-scaled) + linear * within - growing * np.sinh(within)
        return excess

    def _check(self, given_rates: Floats) -> None:
        """Beyond the last term the excess moves one way only, so its limit stands for all later times."""
        months = np.arange(1, math.ceil(12 * self.terms[-1]) + 1) / 12
        remedy = "Check the rates, and remove any term that lies very close to another"
        with np.errstate(all="ignore"):
            is_met = np.abs(self.spot_rates(self.terms) - given_rates) <= _LARGEST_MISS
            between = self.spot_rates(months)
        if not is_met.all():
            raise UltimateError(f"cannot be fitted by Smith-Wilson. {remedy}")
        if not (is_sound := (between >= LOWEST_RATE) & (between <= 1)).all():
            year = months[is_sound.argmin()]
            fault = "a discount factor at or below 0" if self._excess(year) <= -1 else "an impossible rate"
            raise UltimateError(f"swings between its terms, to {fault} at year {year:.4g}. {remedy}")
        if self._excess(np.array(np.inf)) <= -1:
            raise UltimateError(
                f"falls to a discount factor at or below 0 after year {self.terms[-1]:g}, as its last forward rate is "
                "far above the ultimate one. Raise the speed or the rate of ultimate, or lower its from_year"
            )
