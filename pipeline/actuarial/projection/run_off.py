"""The reserves that some policies are expected to need just before each later anniversary."""

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import exact
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import before_benefits
from pipeline.actuarial.projection.years import AT_ONCE, follow_by_year
from pipeline.runtime.parallel import on_every_core


def run_off(projection: Projection, groups: pl.Series) -> pl.DataFrame:
    """By `group` and `year` ahead, the `reserve` after floors, and how far it lies above and below them before that.

    Those are the `shortfall` and the `surplus`. All three are in the units of `arrays.exact`.
    """
    group = groups.cast(pl.Int64).to_numpy()
    parties = [projection, projection.seen_by_tabarru()] if projection.product.is_takaful else [projection]

    @np.errstate(all="ignore")
    def of_chunk(numbers: Integers) -> pl.DataFrame:
        standpoints = [years for party in parties for years in follow_by_year(party, numbers, "refund")[0]]
        reserve, floor = np.stack([before_benefits(years) for years in standpoints], axis=1)[:, :, 1:]
        figures = {
            "reserve": np.maximum(reserve, floor) if projection.plan.floors else reserve,
            "shortfall": np.maximum(reserve - floor, 0.0),
            "surplus": np.maximum(floor - reserve, 0.0),
        }
        year, place = np.nonzero((reserve != 0).any(axis=0) | (floor != 0).any(axis=0))
        counts = projection.field("policy_count", numbers)[place]
        rows = pl.DataFrame({name: figure.sum(axis=0)[year, place] * counts for name, figure in figures.items()})
        rows = rows.select(exact(pl.all()), group=group[numbers][place], year=year + 1)
        return rows.group_by("group", "year").sum()

    chunks = on_every_core(of_chunk, projection.chunks(most=AT_ONCE))
    years = pl.concat(chunks).group_by("group", "year").sum()
    return years.filter((pl.col("reserve") != 0) | (pl.col("surplus") != 0))
