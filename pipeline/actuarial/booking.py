"""From unit schedules to each policy's reserve at the valuation date."""

import polars as pl

from pipeline.actuarial.engine.vectors import look_up
from pipeline.actuarial.schedules import Schedules, surrender_shares
from schemas.errors import CheckError
from schemas.results import BOOKED_RULES, MONEY

S, G = pl.col("sum_assured"), pl.col("gross_premium").fill_null(0.0)
s, count = pl.col("elapsed"), pl.col("policy_count")


def to_money(amount: pl.Expr) -> pl.Expr:
    """Rounds to the cent, half away from zero as spreadsheets do."""
    return amount.round(2, mode="half_away_from_zero").cast(MONEY)


def interpolation(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """The terms of reserve = (1 − s)·opening + s·closing + unearned premium, for one policy of each row.

    `policies` has its amounts, its timing, and the `position` of its cell in the grid.
    """
    grid, position, duration = schedules.grid, policies["position"], policies["duration"]
    this_year, next_year = grid.locate(position, duration), grid.locate(position, duration + 1)

    def now(column: str) -> pl.Expr:
        return look_up(grid.rows[column], this_year)

    def then(column: str) -> pl.Expr:
        return look_up(grid.rows[column], next_year)

    opening = S * (now("reserve") - now("benefit_due"))
    closing = S * then("reserve")
    premium = earning = S * now("valuation_premium")
    if schedules.basis.is_gross:
        opening += G * now("gross_reserve") + now("expense_reserve") - now("expense")
        staying = closing + G * then("gross_reserve") + then("expense_reserve")
        closing = (1 - now("lapse")) * staying + now("lapse") * S * now("surrender")
        premium = G * now("gross_due")
        earning = premium * (1 - now("expense_share"))
    on_death = S * (now("death") + now("guaranteed_later"))
    terms = policies.with_columns(
        opening=opening,
        closing=pl.when(now("p") > 0).then(closing).otherwise(on_death),
        valuation_premium=premium,
        unearned_premium=earning * pl.col("unearned"),
        dying=now("q") * (1 - s),
    )
    return terms.with_columns(
        interpolated=(1 - s) * pl.col("opening") + s * pl.col("closing") + pl.col("unearned_premium")
    )


def _surrender_value(policies: pl.DataFrame, schedules: Schedules) -> pl.Expr:
    """This policy year's share of the reserve at the valuation date on the surrender basis, not below 0."""
    if schedules.surrender is None:
        return pl.lit(None, dtype=pl.Float64)
    cells = schedules.grid.cells.select("surrender_cell", "died")[policies["position"]]
    reserve = interpolation(policies.with_columns(position=cells["surrender_cell"]), schedules.surrender)
    share = look_up(surrender_shares(schedules.plan.product), pl.col("duration"))
    return share * reserve["interpolated"].clip(lower_bound=0) * ~cells["died"]


def book(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds the checked, unrounded amounts that are booked. Premiums are per policy; the rest has the count."""
    reserve = pl.col("interpolated")
    booked = interpolation(policies, schedules).with_columns(
        net_premium=S * look_up(schedules.grid.cells["premium"], pl.col("position")),
        unearned_premium=pl.col("unearned_premium") * count,
        reserve=(reserve.clip(lower_bound=0) if schedules.basis.floor_at_zero else reserve) * count,
        unfloored_reserve=reserve * count,
        surrender_value=_surrender_value(policies, schedules) * count,
    )
    for rule, broken in BOOKED_RULES.breaches(booked):
        product = booked.filter(broken)["product"][0]
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason} on {broken.sum():,} rows, first for "
            f"product {product}. Look for extreme amounts in its policies, benefits or basis."
        )
    return booked
