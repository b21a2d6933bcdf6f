"""The Vasicek model of the short rate: dr = speed·(mean − r)dt + volatility·dW."""

import math
import random
from collections.abc import Iterator

import polars as pl

from schemas.configuration.basis import Vasicek

Z_95 = 1.959963984540054


def expected_rate(model: Vasicek, years: float) -> float:
    """E r(t) = mean + (start − mean)·e^(−speed·t)."""
    return model.mean + (model.start - model.mean) * math.exp(-model.speed * years)


def deviation(model: Vasicek, years: float) -> float:
    """The root of Var r(t) = volatility²·(1 − e^(−2·speed·t))/(2·speed)."""
    return model.volatility * math.sqrt(-math.expm1(-2 * model.speed * years) / (2 * model.speed))


def forecast(model: Vasicek, years: int) -> pl.DataFrame:
    """The expected rate for each year from 0, with its 95% band."""
    span = range(years + 1)
    expected = pl.Series([expected_rate(model, year) for year in span])
    margin = pl.Series([Z_95 * deviation(model, year) for year in span])
    return pl.DataFrame({"year": span, "expected": expected, "low": expected - margin, "high": expected + margin})


def simulated_rates(model: Vasicek, paths: int, seed: int) -> Iterator[pl.Series]:
    """r(1), r(2), … on each path, by the exact transition."""
    normal = random.Random(seed).gauss
    decay, shock = math.exp(-model.speed), deviation(model, 1)
    rate = pl.repeat(model.start, paths, dtype=pl.Float64, eager=True)
    while True:
        noise = pl.Series([normal() for _ in range(paths)])
        rate = model.mean + (rate - model.mean) * decay + noise * shock
        yield rate
