"""Least-squares fits of the Vasicek model and the Gompertz law."""

import math
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean, linear_regression
from typing import Literal

import polars as pl

from schemas.configuration.basis import Law, Vasicek


class FitError(ValueError):
    """The data do not support the model. The message says why and what to do."""


@dataclass(frozen=True)
class VasicekFit:
    model: Vasicek
    observations: int
    mape: float | None  # Of the one-step fitted values; None where a rate is 0.

    @property
    def grade(self) -> str:
        if self.mape is None:
            return "undefined, as a rate is 0"
        if self.mape < 0.1:
            return "accurate"
        return "good" if self.mape <= 0.2 else "fair" if self.mape <= 0.5 else "poor"


def _averages(history: pl.DataFrame, step: str) -> list[float]:
    """The mean rate of each calendar year or month."""
    day = pl.col("date").dt
    period = day.year() if step == "year" else day.year() * 12 + day.month()
    groups = history.sort("date").group_by(period.alias("period"), maintain_order=True).agg("rate", "date")
    gaps = groups.filter(pl.col("period").diff() > 1)
    if gaps.height:
        remedy = "Add it" if step == "year" else "Add it, or fit by year"
        raise FitError(f"the history has no rate for the {step} before {gaps['date'][0][0]}. {remedy}")
    return [fmean(rates) for rates in groups["rate"].to_list()]


def fit_vasicek(history: pl.DataFrame, step: Literal["year", "month"]) -> VasicekFit:
    """Regresses r(k + 1) = a + b·r(k) on the averages of a history of `date` and `rate`."""
    rates = _averages(history, step)
    if len(rates) < 4:
        raise FitError(f"a fit needs rates for at least 4 {step}s, not {len(rates)}. Give a longer history")
    if max(rates[:-1]) - min(rates[:-1]) < 1e-12:
        raise FitError("the rate never changes, so there is no mean reversion to fit. Use a flat rate")
    b, a = linear_regression(rates[:-1], rates[1:])
    if not 1e-9 < b < 1 - 1e-9 or not -0.5 <= a / (1 - b) <= 1:
        raise FitError(
            f"the history shows no mean reversion: b = {b:.4f} must lie between 0 and 1, and lead to a "
            "possible rate. Give a longer history, or the parameters themselves"
        )
    errors = [after - a - b * before for before, after in pairwise(rates)]
    speed = -math.log(b) * (1 if step == "year" else 12)
    spread = math.sqrt(math.fsum(error**2 for error in errors) / (len(errors) - 2))
    volatility = spread * math.sqrt(2 * speed / (1 - b**2))
    if volatility > 1:
        raise FitError("the fitted volatility exceeds 100%. Check that the rates are fractions")
    model = Vasicek(speed=speed, mean=a / (1 - b), volatility=volatility, start=rates[-1])
    shares = (abs(error / rate) for error, rate in zip(errors, rates[1:], strict=True))
    return VasicekFit(model, len(rates), fmean(shares) if all(rates[1:]) else None)


def fit_gompertz(rates: pl.DataFrame, first_age: int, last_age: int) -> Law:
    """Regresses ln(−ln(1 − q)) on age: c = e^slope, B = e^intercept·ln c/(c − 1)."""
    usable = rates.filter(pl.col("age").is_between(first_age, last_age), pl.col("qx").is_between(0, 1, closed="none"))
    if usable.height < 3:
        raise FitError(f"fewer than 3 rates from age {first_age} to {last_age} lie between 0 and 1. Widen the ages")
    slope, intercept = linear_regression(usable["age"].to_list(), (-(-usable["qx"]).log1p()).log().to_list())
    c = math.exp(slope)
    if not 1 + 1e-9 < c <= 10 or (level := math.exp(intercept) * slope / (c - 1)) > 1:
        raise FitError(f"the rates from age {first_age} to {last_age} do not rise as the law does. Try adult ages")
    return Law(law="gompertz", B=level, c=c)
