"""The pools of unexpired risk in a profit test, which are tested on its reserving basis in each of its years."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.bases.curve import Curve
from pipeline.profit.pairing import Pair
from pipeline.valuation.pools import sums_of

if TYPE_CHECKING:
    from pipeline.actuarial.projection.profit_book import Accounts


def _later_sums(members: pl.DataFrame, accounts: "Accounts") -> pl.DataFrame:
    policies, years = accounts.figures["shortfall"].shape
    rows = members[np.repeat(accounts.numbers, years)].with_columns(
        *(pl.Series(name, accounts.figures[name].ravel()) for name in ("shortfall", "surplus")),
        year=np.tile(np.arange(years), policies),
    )
    return sums_of(rows.filter(pl.col("year") > 0))


def pool_sums(pair: Pair) -> Iterator[pl.DataFrame]:
    """Of a pair whose members all have a `pool`. Year 0 is the valuation date, or just after issue for new business."""
    members = pair.members.select("pool", "policy_count")
    yield sums_of(members.hstack(pair.booked(["reserve", "shortfall", "surplus"])).with_columns(year=0))
    yield from pair.projection().map(partial(_later_sums, members), Curve.of(0.0).discount_factors, in_full=True)
