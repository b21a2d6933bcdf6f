"""The generator, against closed forms and QuantLib's prices."""

import math

import numpy as np
import polars as pl
import pytest
from helpers import ROOT

from pipeline.actuarial.bases.paths import drawn_paths, hull_white, standard_error
from schemas.configuration.paths import HullWhite

CASES = ROOT / "tests" / "cases" / "paths"
RATES, VOLATILITY, CORRELATION = HullWhite(speed=0.1, volatility=0.012), 0.18, -0.3
YEARS, SPOTS = pl.read_csv(CASES / "curve.csv").to_numpy().T


def discount(years):
    return np.exp(-np.interp(years, [0, *YEARS], [0, *(YEARS * np.log1p(SPOTS))]))


def bond(t, maturity, x):
    def b(years):
        return (1 - math.exp(-0.1 * years)) / 0.1

    def variance(years):
        return 0.012**2 / 0.1**2 * (years - 2 * b(years) + (1 - math.exp(-0.2 * years)) / 0.2)

    convexity = (variance(maturity - t) - variance(maturity) + variance(t)) / 2
    return discount(maturity) / discount(t) * np.exp(convexity - b(maturity - t) * x)


def test_given_draws_give_the_worked_path():
    worked = pl.read_csv(CASES / "one_path.csv")
    motion, years = hull_white(worked["z1", "z2", "z3"].to_numpy()[:, None], RATES, CORRELATION), worked["month"] / 12
    deflator = discount(years) * np.exp(motion.log_deflators[1:, 0])
    equity = np.exp(VOLATILITY * motion.brownian[1:, 0] - VOLATILITY**2 * years.to_numpy() / 2) / deflator
    assert np.column_stack([motion.x[1:, 0], deflator, equity]) == pytest.approx(
        worked["x", "deflator", "equity"].to_numpy(), abs=1e-10
    )


@pytest.mark.slow
def test_the_25_prices_lie_within_four_standard_errors():
    count, prices = 100_000, pl.read_csv(CASES / "prices.csv").drop_nulls("payoff_sd")
    motion = hull_white(np.random.default_rng(1).standard_normal((60, count, 3)), RATES, CORRELATION, step=0.5)
    for kind, expiry, maturity, strike, _, _, price, deviation in prices.rows():
        step = round(2 * (expiry or maturity))
        x, deflator = motion.x[step], discount(step / 2) * np.exp(motion.log_deflators[step])
        if kind == "bond":
            payoff = 1.0
        elif kind == "equity_put":
            payoff = strike - np.exp(VOLATILITY * motion.brownian[step] - VOLATILITY**2 * expiry / 2) / deflator
        elif kind.startswith("bond"):
            payoff = (bond(expiry, maturity, x) - strike) * (1 if kind == "bond_call" else -1)
        else:
            fixed = strike * sum(bond(expiry, year, x) for year in np.arange(expiry + 1, maturity + 1))
            payoff = (1 - bond(expiry, maturity, x) - fixed) * (1 if kind == "payer_swaption" else -1)
        assert np.mean(deflator * np.maximum(payoff, 0)) == pytest.approx(price, abs=4 * deviation / math.sqrt(count))
    assert prices.height == 25


def test_the_scaled_paths_fit_the_curve_in_each_batch_and_still_price_the_puts():
    paths = drawn_paths(10_000, 1, RATES, CORRELATION, VOLATILITY, 240)
    deflated_index = paths.deflators[1:] * paths.growth.cumprod(axis=0)
    for figures in (paths.deflators, deflated_index):
        assert figures.reshape(len(figures), 10, -1).mean(axis=2) == pytest.approx(1, abs=1e-12)
    for expiry, strike, price, deviation in (
        pl.read_csv(CASES / "prices.csv").filter(kind="equity_put")["expiry", "strike", "quantlib", "payoff_sd"].rows()
    ):
        month = round(12 * expiry)
        payoff = np.maximum(strike * discount(expiry) * paths.deflators[month] - deflated_index[month - 1], 0)
        assert payoff.mean() == pytest.approx(price, abs=4 * deviation / 100)


def test_the_draws_come_in_pairs_and_do_not_depend_on_the_longest_term():
    short, long = (drawn_paths(200, 7, RATES, CORRELATION, VOLATILITY, months) for months in (24, 600))
    assert np.array_equal(short.growth, long.growth[:24]) and np.array_equal(short.deflators, long.deflators[:25])
    of_pairs = np.log(short.growth).reshape(24, 10, 10, 2).sum(axis=3)
    assert of_pairs.std(axis=2) == pytest.approx(0, abs=1e-12)
    assert not np.array_equal(short.growth, drawn_paths(200, 8, RATES, CORRELATION, VOLATILITY, 24).growth)


def test_the_standard_error_comes_from_the_means_of_ten_batches():
    values = np.repeat([1.0, 3.0] * 5, 4) + np.tile([-50.0, 50.0], 20)
    assert standard_error(values) == pytest.approx(1 / 3)
