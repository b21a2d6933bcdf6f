"""The factors that follow from a curve: for discounting, for the timing of claims, and for instalments."""

from functools import reduce
from operator import add

import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.curve import Curve
from schemas.configuration.basis import Basis, Interest, SpotCurve, Vasicek

FREQUENCIES = (1, 2, 4, 12)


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
