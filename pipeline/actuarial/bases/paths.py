"""Paths of interest and of a fund. Read it beside "The paths" in docs/reference/guarantees.md.

Each figure goes by month and path. It is a ratio to the central path's own, so the same paths fit any curve.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from schemas.configuration.paths import BATCHES, HullWhite

MONTH = 1 / 12


class Paths(NamedTuple):
    deflators: Floats  # From the month's start, over the curve's discount factor. It has one more row, for the end.
    growth: Floats  # Of a fund in the month, over its growth at the curve's forward rate.

    def after(self, months: int) -> "Paths":
        """As seen so much later, by one who does not know how they went until then. The first month catches up."""
        growth = self.growth[months:].copy()
        growth[0] *= self.growth[:months].prod(axis=0)
        return Paths(self.deflators[months:], growth)


class Motion(NamedTuple):
    """From row 0, which is today."""

    x: Floats  # The short rate's departure from its mean.
    log_deflators: Floats
    brownian: Floats  # W, which drives the funds.


def _integral_variance(speed: float, years: Floats | float) -> Floats:
    """V(t), for a volatility of 1."""
    lost, lost_twice = np.expm1(-speed * years), np.expm1(-2 * speed * years)
    return np.asarray((years + 2 * lost / speed - lost_twice / (2 * speed)) / speed**2)


def hull_white(draws: Floats, rates: HullWhite, correlation: float, step: float = MONTH) -> Motion:
    """`draws` has three standard normal values for each step and path. A step of any length is exact."""
    speed = rates.speed
    b = -math.expm1(-speed * step) / speed
    with_funds = correlation * b, correlation * (step - b) / speed
    covariance = [  # Of what a step adds to x, to its integral and to W, for a volatility of 1.
        [-math.expm1(-2 * speed * step) / (2 * speed), b**2 / 2, with_funds[0]],
        [b**2 / 2, float(_integral_variance(speed, step)), with_funds[1]],
        [*with_funds, step],
    ]
    to_x, to_integral, to_brownian = ((draws * row).sum(axis=-1) for row in np.linalg.cholesky(covariance))
    x, integral, brownian = np.zeros((3, len(draws) + 1, draws.shape[1]))
    for t in range(len(draws)):
        x[t + 1] = x[t] * math.exp(-speed * step) + rates.volatility * to_x[t]
        integral[t + 1] = integral[t] + b * x[t] + rates.volatility * to_integral[t]
        brownian[t + 1] = brownian[t] + to_brownian[t]
    variance = rates.volatility**2 * _integral_variance(speed, np.arange(len(x), dtype=np.float64) * step)
    return Motion(x, -integral - variance[:, None] / 2, brownian)


def _with_mean_of_one(logarithms: Floats) -> Floats:
    """Of figures that are scaled, in each batch and month, so that their mean is 1."""
    by_batch = logarithms.reshape(len(logarithms), BATCHES, -1)
    by_batch = by_batch - by_batch.max(axis=2, keepdims=True)
    return np.asarray(by_batch - np.log(np.exp(by_batch).mean(axis=2, keepdims=True))).reshape(logarithms.shape)


@lru_cache(1)  # Each volatility, and most scenarios, ask for the same.
def _drawn(count: int, seed: int, rates: HullWhite | None, correlation: float, months: int) -> tuple[Floats, Floats]:
    """The logarithms of the deflators, and W. A batch draws month by month, so later months change no earlier one."""
    log_deflators, brownian = np.empty((2, months + 1, count))
    for batch, paths in enumerate(np.split(np.arange(count), BATCHES)):
        draws = np.random.default_rng([seed, batch]).standard_normal((months, len(paths) // 2, 3))
        pairs = np.stack([draws, -draws], axis=2).reshape(months, len(paths), 3)
        motion = hull_white(pairs, rates or HullWhite(speed=1, volatility=0), correlation)
        log_deflators[:, paths], brownian[:, paths] = motion.log_deflators, motion.brownian
    return _with_mean_of_one(log_deflators), brownian


def drawn_paths(
    count: int, seed: int, rates: HullWhite | None, correlation: float, fund_volatility: float, months: int
) -> Paths:
    log_deflators, brownian = _drawn(count, seed, rates, correlation, months)
    log_index = _with_mean_of_one(fund_volatility * brownian) - log_deflators
    return Paths(np.exp(log_deflators), np.exp(np.diff(log_index, axis=0)))


def given_paths(rows: pl.DataFrame, discount_factors: Floats) -> Paths:
    """`rows` has each `path` in turn, with its months in order. Without a `deflator`, the curve discounts."""
    count = rows["path"].n_unique()
    returns, deflators = (rows[name].to_numpy().reshape(count, -1).T for name in ("return", "deflator"))
    factors = discount_factors[: len(returns) + 1, None]
    over_curve = np.ones(returns.shape) if rows["deflator"].has_nulls() else deflators / factors[1:]
    return Paths(np.vstack([np.ones(count), over_curve]), (1 + returns) * factors[1:] / factors[:-1])


def standard_error(values: Floats) -> float:
    """Of the mean of a figure for each path, from the means of the batches. One path has none."""
    means = [batch.mean() for batch in np.array_split(values, min(BATCHES, len(values)))]
    return float(np.std(means, ddof=1)) / math.sqrt(len(means)) if len(means) > 1 else math.nan
