"""The factors that follow from a curve: for discounting, for the timing of claims, and for instalments."""

from collections.abc import Mapping
from functools import reduce
from operator import add

import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.curve import Curve, spot_rate
from pipeline.actuarial.bases.smith_wilson import UltimateError
from schemas.configuration.basis import LOWEST_RATE, Basis, Interest, SpotCurve, Vasicek
from schemas.configuration.scenarios import Shift
from schemas.configuration.timing import SPREAD, part_of_period

FREQUENCIES = (1, 2, 4, 12)


class ShiftError(ValueError):
    """Why some interest cannot be used, as it is or shifted so."""


def shifted(interest: Interest, shift: Shift) -> Interest:
    """The same interest with `shift` added to each of its rates."""
    if isinstance(interest, SpotCurve) and interest.ultimate:
        moved: Interest = _shifted_once_fitted(interest, shift)
    else:
        moved = _shifted_by_term(interest, shift) if isinstance(shift, Mapping) else _shifted_alike(interest, shift)
    try:
        forwards = Curve.of(moved).yearly_forwards
    except UltimateError as error:
        raise ShiftError(str(error)) from None
    if not all(LOWEST_RATE <= rate <= 1 for rate in forwards):
        raise ShiftError(f"gives a yearly rate outside {LOWEST_RATE} to 1. Check the rates, and any shift")
    return moved


def _added(one: Mapping[float, float], other: Mapping[float, float]) -> dict[float, float]:
    """Both run straight between their terms, so their sum does between the terms of either."""
    return {term: spot_rate(one, term) + spot_rate(other, term) for term in sorted({*one, *other})}


def _shifted_once_fitted(curve: SpotCurve, shift: Shift) -> SpotCurve:
    """The shift is kept beside the given rates. Fitted to shifted ones, the far end would go back to its old rate."""
    if not shift:
        return curve
    by_term = dict(shift) if isinstance(shift, Mapping) else {0.0: shift}
    return curve.model_copy(update={"shift": _added(curve.shift, by_term) if curve.shift else by_term})


def _shifted_by_term(interest: Interest, shift: Mapping[float, float]) -> SpotCurve:
    spots = {1.0: interest} if isinstance(interest, float | int) else getattr(interest, "spot", None)
    if not isinstance(spots, dict):
        raise ShiftError("must be one rate or a spot curve to be shifted by term. Give interest_shift as one number")
    return SpotCurve.model_construct(spot=_added(spots, shift))


def _shifted_alike(interest: Interest, shift: float) -> Interest:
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
    if not isinstance(claims, str):
        return pl.lit(claims)
    if claims == SPREAD:
        return pl.when(i == 0).then(1.0).otherwise(i / i.log1p())
    return {0: 1 + i, 0.5: (1 + i).sqrt(), 1: pl.lit(1.0)}[part_of_period(claims)]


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


def interest_factors(curve: Curve, basis: Basis) -> pl.DataFrame:
    """`i`, `v` and `claim_factor` by period. Years add `certain` and `loss`, in a run for each of FREQUENCIES."""
    i, v = pl.col("i"), pl.col("v")
    rates = curve.monthly_forwards if basis.is_monthly else curve.yearly_forwards
    periods = pl.DataFrame({"i": rates}).with_columns(v=1 / (1 + i), claim_factor=claim_factor(basis.claims, i))
    if basis.is_monthly:
        return periods
    terms = [instalment_terms(basis.instalments, m, v) for m in FREQUENCIES]
    return pl.concat([periods.with_columns(certain=certain, loss=loss) for certain, loss in terms], rechunk=True)


def discounts_ahead(curve: Curve, claim_factors: pl.Series) -> dict[str, Floats]:
    """By months ahead r, the value today of 1 at the `start` or `end` of the month from r, or of a `claim` in it."""
    start, end = curve.discount_factors[:-1], curve.discount_factors[1:]
    return {"start": start, "end": end, "claim": end * claim_factors.to_numpy()}
