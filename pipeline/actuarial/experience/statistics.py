"""Actual over expected, with its interval and its credibility."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import polars as pl

from schemas.configuration.study import Study

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Ratio:
    """The ratio m of the `actual` to the `expected` claims, whose variance is m·`spread` − m²·`overlap`.

    Every figure is null where nothing is expected.
    """

    actual: pl.Expr
    expected: pl.Expr
    spread: pl.Expr
    overlap: pl.Expr
    study: Study

    @property
    def _quantile(self) -> float:
        return NormalDist().inv_cdf((1 + self.study.confidence) / 2)

    @property
    def value(self) -> pl.Expr:
        return pl.when(self.expected > 0).then(self.actual / self.expected)

    @property
    def variance(self) -> pl.Expr:
        return self.value * self.spread - self.value**2 * self.overlap

    def interval(self) -> tuple[pl.Expr, pl.Expr]:
        """Wilson's interval, extended to unequal rates and amounts: the ratios that the actual claims do not reject.

        It keeps a width where there is no claim. For example, 81 deaths among 263 lives give a rate from 0.2553 to
        0.3662. Claims that exceed their exposure are no binomial count, and have a negative `variance`. They are
        taken as a Poisson count, which has no `overlap`.
        """
        z, is_binomial = self._quantile, self.variance >= -_ROUNDING * self.value * self.spread
        overlap = pl.when(is_binomial).then(self.overlap).otherwise(0.0)
        variance = replace(self, overlap=overlap).variance.clip(lower_bound=0)
        half_width = z * (z**2 * self.spread**2 + 4 * self.expected**2 * variance).sqrt()
        middle = 2 * self.actual * self.expected + z**2 * self.spread
        divisor = 2 * (self.expected**2 + z**2 * overlap)
        high = (middle + half_width) / divisor
        # The two ends multiply to this, which loses no digits where the lower one is near 0.
        product = 2 * self.actual**2 / divisor
        low = pl.when(high > 0).then(product / high).otherwise(high)
        return low, high.clip(lower_bound=self.value)  # At a rate of 1, only rounding parts the two.

    def credibility(self) -> pl.Expr:
        """Limited fluctuation: 1 once the claims lie within `tolerance` of their mean at the study's confidence.

        For example, at 90% and 3%, that takes 3,007 claims under central exposure. A quarter of them gives 0.5.
        """
        deviation = pl.max_horizontal(self.variance, self.value * self.spread / 2).sqrt()
        share = (self.study.tolerance * self.actual / (self._quantile * deviation)).clip(upper_bound=1.0)
        return pl.when(self.expected > 0).then(pl.when(self.actual > 0).then(share).otherwise(0.0))


def crude_rate(study: Study) -> Ratio:
    """Of the columns of `SUMS`. It is the ratio to an expected rate of 1."""
    spread = pl.col("exposure_spread")
    return Ratio(pl.col("actual"), pl.col("exposure"), spread, spread if study.is_annual else pl.lit(0.0), study)


def actual_over_expected(study: Study) -> Ratio:
    """Of the columns of `SUMS`."""
    return Ratio(pl.col("actual"), pl.col("expected"), pl.col("spread"), pl.col("overlap"), study)


def credibility(study: Study) -> pl.Expr:
    """That of actual over expected, or that of the crude rate where nothing is expected."""
    return pl.coalesce(actual_over_expected(study).credibility(), crude_rate(study).credibility())


def with_statistics(sums: pl.DataFrame, study: Study) -> pl.DataFrame:
    """Adds the crude `rate` and the ratio `ae`, each with its interval, and `credibility` and `credible_ae`.

    `sums` has the columns of `SUMS`. For example, 80 actual deaths beside 100 expected ones give an `ae` of 0.8.
    """
    rate, ae = crude_rate(study), actual_over_expected(study)
    (rate_low, rate_high), (ae_low, ae_high) = rate.interval(), ae.interval()
    rows = sums.with_columns(
        rate=rate.value,
        rate_low=rate_low,
        rate_high=rate_high,
        ae=ae.value,
        ae_low=ae_low,
        ae_high=ae_high,
        credibility=credibility(study),
    )
    return rows.with_columns(credible_ae=credible(pl.col("ae"), pl.lit(1.0), pl.col("credibility")))


def credible(observed: pl.Expr, assumed: pl.Expr, weight: pl.Expr) -> pl.Expr:
    """What is observed, as far as its credibility goes, and for the rest what was assumed."""
    return weight * observed + (1 - weight) * assumed
