"""Interest by year, and the factors that follow from it. Rates, paths, models and curves end here."""

import math
from bisect import bisect_right
from collections.abc import Mapping
from functools import reduce
from itertools import pairwise
from operator import add

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.vasicek import expected_rate
from schemas.basis import Basis, Interest, SpotCurve, Vasicek

FREQUENCIES = (1, 2, 4, 12)


def yearly_rates(interest: Interest) -> list[float]:
    """Element t is the effective rate from t to t + 1. A spot curve counts from the year in progress."""
    match interest:
        case float() | int():
            return [float(interest)] * SPAN
        case list():
            return [interest[min(t, len(interest) - 1)] for t in range(SPAN)]
        case Vasicek():
            return [expected_rate(interest, t + 1) for t in range(SPAN)]
        case SpotCurve(spot=dict() as curve):
            growth = [(1 + spot_rate(curve, term)) ** term for term in range(SPAN + 1)]
            return [growth[t + 1] / growth[t] - 1 for t in range(SPAN)]
    raise TypeError("Interest from a file must be read first.")


def monthly_rates(interest: Interest) -> list[float]:
    """Element j is the effective rate for the month from j to j + 1. A spot curve's counts from today."""
    if isinstance(interest, SpotCurve) and isinstance(interest.spot, dict):
        force = [month / 12 * math.log1p(spot_rate(interest.spot, month / 12)) for month in range(12 * SPAN + 1)]
        return [math.expm1(then - now) for now, then in pairwise(force)]
    return [math.expm1(math.log1p(rate) / 12) for rate in yearly_rates(interest) for _ in range(12)]


def spot_rate(curve: Mapping[float, float], term: float) -> float:
    """Linear in the rate between the given terms, and flat beyond them."""
    terms = sorted(curve)
    above = bisect_right(terms, term)
    if above in (0, len(terms)):
        return curve[terms[max(above - 1, 0)]]
    low, high = terms[above - 1], terms[above]
    return curve[low] + (curve[high] - curve[low]) * (term - low) / (high - low)


def shifted(interest: Interest, shift: float) -> Interest:
    """The same interest with `shift` added to each of its rates."""
    match interest:
        case float() | int():
            return interest + shift
        case list():
            return [rate + shift for rate in interest]
        case Vasicek():
            return interest.model_copy(update={"mean": interest.mean + shift, "start": interest.start + shift})
        case SpotCurve(spot=dict() as curve):
            return interest.model_copy(update={"spot": {term: rate + shift for term, rate in curve.items()}})
    raise TypeError("Interest from a file must be read first.")


def claim_factor(claims: str | float, i: pl.Expr) -> pl.Expr:
    """f: what a death benefit is worth at the period's end, for being paid earlier."""
    if claims == "start_of_month":
        return 1 + i
    if claims in ("mid_year", "mid_month"):
        return (1 + i).sqrt()
    if claims == "udd":
        return pl.when(i == 0).then(1.0).otherwise(i / i.log1p())
    return pl.lit(1.0 if isinstance(claims, str) else claims)


def yearly_claim_factor(basis: Basis, i: float) -> pl.Expr:
    """f over a whole year. On a monthly basis it is the mean of the twelve months' own, carried to the year's end."""
    if not basis.is_monthly:
        return claim_factor(basis.claims, pl.lit(i))
    growth = (1 + i) ** (1 / 12)
    return claim_factor(basis.claims, pl.lit(growth - 1)) * (sum(growth**month for month in range(12)) / 12)


def instalment_terms(rule: str, m: int, v: pl.Expr) -> tuple[pl.Expr, pl.Expr]:
    """The value of a year's m instalments is linear in q: a₁ = certain − loss·q. Gives (certain, loss)."""
    if rule == "woolhouse":  # 1 − (m − 1)/2m · (1 − v·p)
        lag = (m - 1) / (2 * m)
        return 1 - lag * (1 - v), lag * v
    times = [j / m for j in range(m)]  # (1/m) Σ v^(j/m) · (1 − q·j/m)
    # Added in order: `sum_horizontal` groups its terms by the number of threads, which moves the last digit.
    return reduce(add, (v.pow(time) for time in times)) / m, reduce(add, (v.pow(time) * time for time in times)) / m


def interest_factors(basis: Basis) -> pl.DataFrame:
    """`i`, `v` and `claim_factor` by period. Years add `certain` and `loss`, in a run for each of FREQUENCIES."""
    i, v = pl.col("i"), pl.col("v")
    rates = monthly_rates(basis.interest) if basis.is_monthly else yearly_rates(basis.interest)
    periods = pl.DataFrame({"i": rates}).with_columns(v=1 / (1 + i), claim_factor=claim_factor(basis.claims, i))
    if basis.is_monthly:
        return periods
    terms = [instalment_terms(basis.instalments, m, v) for m in FREQUENCIES]
    return pl.concat([periods.with_columns(certain=certain, loss=loss) for certain, loss in terms], rechunk=True)


def discounts_ahead(factors: pl.DataFrame) -> dict[str, Floats]:
    """By periods ahead r, the value today of 1 at the `start` or `end` of the period from r, or of a `claim` in it."""
    end = factors["v"].cum_prod().to_numpy()
    return {"start": np.append(1.0, end[:-1]), "end": end, "claim": end * factors["claim_factor"].to_numpy()}
