"""From unit schedules to each policy's reserve at the valuation date."""

import math
from collections.abc import Callable

import polars as pl

from pipeline.actuarial.calendar import LAST_INSTALMENT, part_run
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.vectors import look_up
from pipeline.actuarial.reinsurance import ceded_sum
from pipeline.actuarial.schedules import Schedules
from pipeline.actuarial.surrender import share_of_reserve, surrender_shares
from schemas.errors import CheckError
from schemas.results import BOOKED_RULES, MONEY

S, G = pl.col("sum_assured"), pl.col("gross_premium").fill_null(0.0)
s, count = pl.col("s"), pl.col("policy_count")


def to_money(amount: pl.Expr) -> pl.Expr:
    """Rounds to the cent, half away from zero as spreadsheets do."""
    return amount.round(2, mode="half_away_from_zero").cast(MONEY)


def interpolation(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """The terms of reserve = (1 − s)·opening + s·closing, for one policy of each row. Years add the unearned premium.

    `policies` has its amounts, its timing, and the `position` of its cell in the grid. `period` is the one in progress.
    """
    basis, grid = schedules.basis, schedules.grid
    period, part = ("duration_months", "month_elapsed") if basis.is_monthly else ("duration", "elapsed")
    policies = policies.with_columns(period=period, s=part)
    now, then = (_column_at(grid, policies, pl.col("period") + ahead) for ahead in (0, 1))
    paid = _column_at(grid, policies, LAST_INSTALMENT) if basis.is_monthly else now

    def premium(at: Callable[[str], pl.Expr]) -> pl.Expr:
        return G * at("gross_due") if basis.is_gross else S * at("valuation_premium")

    def earning(at: Callable[[str], pl.Expr]) -> pl.Expr:
        return premium(at) * (1 - at("expense_share")) if basis.is_gross else premium(at)

    opening, closing = S * (now("reserve") - now("benefit_due")), S * then("reserve")
    if basis.is_gross:
        opening += G * now("gross_reserve") + now("expense_reserve") - now("expense")
        closing = closing + G * then("gross_reserve") + then("expense_reserve")
    if basis.is_monthly:
        opening += earning(now) * now("premium_due")
    elif basis.is_gross:
        closing = (1 - now("lapse")) * closing + now("lapse") * S * now("surrender")
        closing += now("lapse") * G * now("gross_surrender")
    if not grid.rows["reached"].all():
        on_death = S * (now("death") + now("guaranteed_later")) + G * now("gross_death")
        closing = pl.when(then("reached")).then(closing).otherwise(on_death)
    terms = policies.with_columns(
        opening=opening,
        closing=closing,
        valuation_premium=premium(paid),
        unearned_premium=earning(paid) * pl.col("unearned"),
    )
    blend = (1 - s) * pl.col("opening") + s * pl.col("closing")
    return terms.with_columns(interpolated=blend if basis.is_monthly else blend + pl.col("unearned_premium"))


def _column_at(grid: Grid, policies: pl.DataFrame, period: pl.Expr) -> Callable[[str], pl.Expr]:
    """A column that the plan does not have is 0."""
    rows = grid.locate(policies["position"], policies.select(period).to_series())
    return lambda column: look_up(grid.rows[column], rows) if column in grid.rows else pl.lit(0.0)


def _surrender_value(terms: pl.DataFrame, schedules: Schedules) -> pl.Expr:
    """The blend of SV at each end of the period. A yearly basis leaves it to its surrender basis's own step."""
    grid, other = schedules.grid, schedules.surrender
    if schedules.plan.product.surrender is None:
        return pl.lit(None, dtype=pl.Float64)
    now, then = (_column_at(grid, terms, pl.col("period") + ahead) for ahead in (0, 1))
    if schedules.basis.is_monthly or other is None:
        start, end = (S * at("cash_value") + G * at("gross_cash_value") for at in (now, then))
        return (1 - s) * start + s * end
    cells = grid.cells.select("surrender_cell", "died")[terms["position"]]
    if other.basis.is_monthly:
        month, part, stand_in = terms["duration_months"], pl.col("month_elapsed"), pl.select(now("death")).to_series()
        start, end = (share_of_reserve(schedules.plan, other.grid, cells[:, 0], month + n, stand_in) for n in (0, 1))
        return S * ((1 - part) * start + part * end)
    reserve = interpolation(terms.with_columns(position=cells["surrender_cell"]), other)
    share = look_up(surrender_shares(schedules.plan.product), pl.col("duration"))
    return share * reserve["interpolated"].clip(lower_bound=0) * ~cells["died"]


def _unexpired_premium(terms: pl.DataFrame, schedules: Schedules) -> pl.Expr:
    """The current gross instalment times the share of its days still to run. A single one pays for the whole term."""
    months, m = 12 // schedules.basis.periods_a_year, pl.col("premium_frequency")
    cells = schedules.grid.cells.select(
        is_single=(pl.col("premium_term_months") <= 12 // m).fill_null(False) & ~pl.col("died"),
        end=pl.col("periods") * months,
        last_premium=pl.col("premium_periods") * months,
    )[terms["position"]]
    of_term = (1 - part_run(pl.lit(0), pl.lit(cells["end"]), pl.col("valuation_date"))) / m
    is_paying = pl.lit(cells["last_premium"]) > LAST_INSTALMENT
    return G * pl.when(cells["is_single"]).then(of_term).when(is_paying).then("unearned").otherwise(0.0)


def _with_floors(terms: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds one policy's `surrender_value`, each of its basis's floors as `floor:NAME`, and the highest as `floor`."""
    terms = terms.with_columns(surrender_value=_surrender_value(terms, schedules))
    amounts = {
        "zero": lambda: pl.lit(0.0),
        "surrender_value": lambda: pl.col("surrender_value").fill_null(0.0),
        "unearned_premium": lambda: _unexpired_premium(terms, schedules),
    }
    floors = {f"floor:{name}": amounts[name]() for name in schedules.basis.all_floors}
    return terms.with_columns(**floors).with_columns(floor=pl.max_horizontal(list(floors)) if floors else -math.inf)


def _with_cession(terms: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds one policy's `ceded_sum`, and `cedable`, the reserve that would be ceded with the whole of it."""
    treaty, basis = schedules.plan.product.reinsurance, schedules.basis
    if treaty is None:
        return terms.with_columns(ceded_sum=0.0, cedable=0.0)
    now, then = (_column_at(schedules.grid, terms, pl.col("period") + ahead) for ahead in (0, 1))
    if treaty.kind == "coinsurance":  # The insurer keeps its own expenses.
        closing = pl.when(then("reached")).then(then("expense_reserve")).otherwise(0.0)
        closing *= 1 if basis.is_monthly else 1 - now("lapse")
        expenses = (1 - s) * (now("expense_reserve") - now("expense")) + s * closing
        cedable = (pl.col("interpolated") - expenses).clip(lower_bound=pl.col("floor"))
    elif basis.is_monthly:
        closing = pl.when(then("reached")).then(then("treaty_value")).otherwise(now("at_risk"))
        cedable = S * ((1 - s) * (now("treaty_value") + now("treaty_premium")) + s * closing)
    else:
        cedable = S * (1 - s) * now("treaty_premium")
    return terms.with_columns(ceded_sum=ceded_sum(treaty.share, treaty.retention), cedable=cedable)


def book(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds the checked, unrounded amounts that are booked. Premiums and sums are per policy; the rest has the count."""
    reserve, ceded = pl.col("interpolated"), pl.col("ceded_sum")
    terms = _with_cession(_with_floors(interpolation(policies, schedules), schedules), schedules)
    booked = terms.with_columns(
        net_premium=S * look_up(schedules.grid.cells["premium"], pl.col("position")),
        unearned_premium=pl.col("unearned_premium") * count,
        reserve=reserve.clip(lower_bound=pl.col("floor")) * count,
        unfloored_reserve=reserve * count,
        surrender_value=pl.col("surrender_value") * count,
        ceded_reserve=pl.when(ceded > 0).then(ceded / S * pl.col("cedable") * count).otherwise(0.0),
    )
    for rule, broken in BOOKED_RULES.breaches(booked):
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason} on {broken.sum():,} rows, first for "
            f"product {schedules.plan.name}. Look for extreme amounts in its policies, benefits or basis."
        )
    return booked
