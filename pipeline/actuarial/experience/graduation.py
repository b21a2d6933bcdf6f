"""Smooths actual over expected deaths by age, and moves a mortality table by the result."""

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.experience.statistics import actual_over_expected, credible
from pipeline.actuarial.experience.sums import SUMS
from schemas.configuration.study import Study

LEAST_RATIO, GREATEST_RATIO = 0.25, 4.0


def whittaker_henderson(observed: Floats, weights: Floats, order: int, smoothing: float) -> Floats:
    """The values g that minimise Σ weights·(g − observed)² + smoothing·Σ(Δᵏg)², where k is the `order`.

    It is solved as least squares, which keeps its digits under heavy smoothing where the normal equations do not.
    For example, values on a straight line come back unchanged with an order of 2.
    """
    differences = np.diff(np.eye(len(observed)), order, axis=0)
    design = np.vstack([np.diag(np.sqrt(weights)), np.sqrt(smoothing) * differences])
    targets = np.concatenate([np.sqrt(weights) * observed, np.zeros(len(differences))])
    return np.asarray(np.linalg.lstsq(design, targets, rcond=1e-15)[0], np.float64)


def graduated(by_age: pl.DataFrame, study: Study) -> pl.DataFrame:
    """`age`, `actual`, `expected`, `graduated`, `credibility` and `factor`, for the deaths of one basis and sex.

    `by_age` has the SUMS of each age, and some age expects deaths. The rows run from the first such age to the last.
    For example, a graduated ratio of 0.8 with a credibility of 0.5 gives the factor 0.9.
    """
    ae = actual_over_expected(study)
    overall = by_age.select(SUMS).sum().select(ae=ae.value, credibility=ae.credibility()).row(0, named=True)
    seen = by_age.filter(pl.col("expected") > 0).select("age", "actual", "expected")
    ages = seen.select(age=pl.int_range(pl.min("age"), pl.max("age") + 1, dtype=pl.Int16))
    rows = ages.join(seen, on="age", how="left", maintain_order="left").fill_null(0)
    smooth = np.full(rows.height, overall["ae"])
    if seen.height > study.order:
        ratios = (rows["actual"] / rows["expected"]).fill_nan(0).to_numpy()
        expected = rows["expected"].to_numpy()
        smooth = whittaker_henderson(ratios, expected / expected.mean(), study.order, study.smoothing)
    rows = rows.with_columns(graduated=smooth, credibility=pl.lit(overall["credibility"], pl.Float64))
    bounded = pl.col("graduated").clip(LEAST_RATIO, GREATEST_RATIO)
    return rows.with_columns(factor=credible(bounded, pl.lit(1.0), pl.col("credibility")))


def factored_rates(rates: pl.DataFrame, factors: pl.DataFrame) -> pl.DataFrame:
    """A table's `sex`, `issue_age`, `age` and `qx`, with each rate times the `factor` of its sex and attained age.

    An age outside the factors takes the nearest one, and a sex without any takes 1. A rate of 1 stays 1.
    """
    ranges = factors.group_by("sex").agg(youngest=pl.min("age"), oldest=pl.max("age"))
    rows = rates.join(ranges, on="sex", how="left", maintain_order="left")
    rows = rows.with_columns(nearest=pl.col("age").clip("youngest", "oldest"))
    factors = factors.select("sex", "factor", nearest="age")
    rows = rows.join(factors, on=["sex", "nearest"], how="left", maintain_order="left")
    rate = pl.col("qx")
    moved = (rate * pl.col("factor").fill_null(1)).clip(upper_bound=1.0)
    return rows.select("sex", "issue_age", "age", qx=pl.when(rate == 1).then(rate).otherwise(moved))
