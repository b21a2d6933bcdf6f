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
from schemas.errors import InputError, Place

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


def require_later_cash_values(schedules: Schedules) -> None:
    """A valuation needs only today's value for its floor, but later reserves need that of every anniversary."""
    plan = schedules.plan
    if plan.tariff and "surrender_value" in plan.floors and schedules.grid.rows["cash_value"].null_count():
        reason = f"ends too early for the later reserves on the basis {plan.assumptions.name}. Add the later years"
        key = f"products.{plan.name}.surrender.table"
        raise InputError.at(Place("configuration"), "cash_values_end_early", reason, key)


def booked_later(
    members: pl.DataFrame,
    schedules: Schedules,
    basis: "Projection",
    ahead: "YearsAhead",
    values: "Values",
    first_day: date,
    only: Sequence[str],
    pools: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """As `book`, for one policy then in force. It adds each row's `year`, its `place` and how many are `in_force`.

    `basis` projects the `members` on their `schedules`, from `first_day`. The `values` are those of `ahead` on it.
    What is still owed to the dead is in those, and has no floor. Year 0 has no rows, and nor has a life that has
    outlived the basis's table. `pools` are as `added_up` gives them, and without them a row of a pool stands alone.
    """
    is_reached = basis.field("today", ahead.numbers) + ahead.months_ahead < basis.field("periods", ahead.numbers)
    year, place = np.nonzero(((ahead.in_force > 0) & is_reached)[1:])
    year, numbers = year + 1, ahead.numbers[place]
    at = year * len(ahead.numbers) + place
    in_force = ahead.in_force.take(at)

    def of_one(figure: Floats) -> pl.Series:
        return pl.Series(figure.take(at) / in_force)

    outgo = {name: of_one(figure) for name, figure in values.of_the_living.items()}
    outgo["net_outgo"] = outgo["net_outgo"] + outgo["tabarru_outgo"]
    if schedules.plan.product.takaful and "highest_outgo" in outgo:
        outgo["highest_tabarru_outgo"] = of_one(ahead.values_on(basis.seen_by_tabarru()).of_the_living["highest_outgo"])
    month_ends = pl.select(months_after(first_day, pl.int_range(ahead.months_ahead.max() + 1))).to_series()
    days = month_ends.gather(ahead.months_ahead.take(at))
    rows = timing(members[numbers].drop("pool_share", strict=False), days).with_columns(
        valuation_date=days,
        policy_count=1,
        fund_value=of_one(ahead.held("fund")),
        vested_bonus=of_one(ahead.held("bonus")),
    )
    rows = rows.with_columns(year=pl.Series(year, dtype=pl.Int16))
    if pools is not None and "pool" in rows:
        rows = rows.join(pools["pool", "year", "pool_share"], on=["pool", "year"], how="left", maintain_order="left")
    last_month = pl.lit(pl.Series(basis.field("periods", numbers)).cast(pl.Int16))
    rows = within_term(rows, last_month, pl.col("valuation_date"))
    outgo_by_treaty = _by_treaty(rows.with_columns(**outgo), schedules).drop(rows.columns)
    settings = {name: setting.of(numbers) for name, setting in basis.settings.items()}
    booked = book_outgo(rows, schedules, settings, outgo_by_treaty, only)
    return booked.with_columns(year=year, place=place, in_force=in_force)
