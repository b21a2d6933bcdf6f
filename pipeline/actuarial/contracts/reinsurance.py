"""What is ceded. It is an amount of each policy times a unit schedule, so that it splits no cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.bases.assumptions import LifeTable
from schemas.configuration.product import Reinsurance

_RETAINED_BEFORE = pl.col("retained_before").fill_null(0)


@dataclass(frozen=True)
class Treaty:
    terms: Reinsurance
    rates: LifeTable | None  # Those of a yrt treaty.
    suffix: str  # Of the names of its figures, as in `ceded_sum_2`. A product's only treaty has none.


def ceded_sums(treaties: Sequence[Reinsurance], retained_before: pl.Expr | float = _RETAINED_BEFORE) -> list[pl.Expr]:
    """Each takes its share of what the earlier ones left above its retention. A policy's own is the first one's."""
    sums, left = list[pl.Expr](), pl.col("sum_assured")
    for treaty in treaties:
        retention = pl.max_horizontal(treaty.retention - retained_before, 0.0) if treaty.per else treaty.retention
        by_formula = (left - retention).clip(lower_bound=0) * treaty.share
        sums.append(by_formula if sums else pl.col("ceded_sum").fill_null(by_formula))
        left = left - sums[-1]
    return sums
