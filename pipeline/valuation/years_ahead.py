"""What a valuation would book at each anniversary of its date, for the policies that an experience leaves in force."""

from collections.abc import Sequence
from datetime import date
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.calendar import months_after, timing, within_term
from pipeline.actuarial.contracts.reinsurance import ceded_sums
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.valuation.projecting import book_outgo

if TYPE_CHECKING:
    from pipeline.actuarial.projection.ahead import Values, YearsAhead
    from pipeline.actuarial.projection.book import Projection


def _by_treaty(rows: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """The yrt treaties share their value by their sums. No floor applies to any, so their total is as it would be."""
    plan, under_yrt = schedules.plan, pl.col("ceded_outgo")
    sums = dict(zip((x.suffix for x in plan.treaties), ceded_sums(plan.product.treaties), strict=True))
    if len(plan.yrt_rates) < len(plan.treaties):
        under_yrt -= pl.col("coinsured_outgo")
    shares = {suffix: sums[suffix] / pl.sum_horizontal(sums[x] for x in plan.yrt_rates) for suffix in plan.yrt_rates}
    return rows.with_columns((under_yrt * share).alias(f"yrt_outgo{suffix}") for suffix, share in shares.items())


def booked_later(
    members: pl.DataFrame,
    schedules: Schedules,
    basis: "Projection",
    ahead: "YearsAhead",
    values: "Values",
    first_day: date,
    only: Sequence[str],
) -> pl.DataFrame:
    """As `book`, for one policy then in force. It adds each row's `year`, its `place` and how many are `in_force`.

    `basis` projects the `members` on their `schedules`, from `first_day`. The `values` are those of `ahead` on it.
    What is still owed to the dead is in those, and has no floor. Year 0 has no rows. A row of a pool stands alone.
    """
    year, place = np.nonzero(ahead.in_force[1:] > 0)
    year, numbers = year + 1, ahead.numbers[place]
    in_force = ahead.in_force[year, place]

    def of_one(figure: Floats) -> pl.Series:
        return pl.Series(figure[year, place] / in_force)

    outgo = {name: of_one(figure) for name, figure in values.of_the_living.items()}
    outgo["net_outgo"] = outgo["net_outgo"] + outgo["tabarru_outgo"]
    if schedules.plan.product.takaful and "highest_outgo" in outgo:
        outgo["highest_tabarru_outgo"] = of_one(ahead.values_on(basis.seen_by_tabarru()).of_the_living["highest_outgo"])
    days = pl.select(months_after(first_day, pl.lit(pl.Series(ahead.months_ahead[year, place])))).to_series()
    rows = timing(members[numbers].drop("pool_share", strict=False), days).with_columns(
        valuation_date=days,
        policy_count=1,
        fund_value=of_one(ahead.held("fund")),
        vested_bonus=of_one(ahead.held("bonus")),
    )
    last_month = pl.lit(pl.Series(basis.field("periods", numbers)).cast(pl.Int16))
    rows = within_term(rows, last_month, pl.col("valuation_date"))
    outgo_by_treaty = _by_treaty(rows.with_columns(**outgo), schedules).drop(rows.columns)
    settings = {name: setting.of(numbers) for name, setting in basis.settings.items()}
    booked = book_outgo(rows, schedules, settings, outgo_by_treaty, only)
    return booked.with_columns(year=year, place=place, in_force=in_force)
