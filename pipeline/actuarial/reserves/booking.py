"""From unit schedules to each policy's reserve at the valuation date."""

import math
from collections.abc import Sequence
from functools import cached_property

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.calendar import LAST_INSTALMENT, part_run
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM
from pipeline.actuarial.contracts.reinsurance import ceded_sum
from pipeline.actuarial.contracts.surrender import share_at, share_of_reserve, surrender_shares
from pipeline.actuarial.reserves.schedules import Schedules
from schemas.errors import CheckError
from schemas.results import BOOKED_RULES

S, G = pl.col("sum_assured"), pl.col("gross_premium").fill_null(0.0)
s, count = pl.col("s"), pl.col("policy_count")


class _Row:
    """Each policy's row of the grid. Called with a column's name, it gives that, or 0 if the plan lacks it."""

    def __init__(self, grid: Grid, policies: pl.DataFrame, period: pl.Expr) -> None:
        self._grid, self._policies, self._period = grid, policies, period
        self._found: dict[str, pl.Expr] = {}

    @cached_property
    def _numbers(self) -> pl.Series:
        return self._grid.locate(self._policies["position"], self._policies.select(self._period).to_series())

    def __call__(self, column: str) -> pl.Expr:
        if column not in self._found and column in self._grid.rows:
            self._found[column] = look_up(self._grid.rows[column], self._numbers)
        return self._found.get(column, pl.lit(0.0))


class _Booking:
    """`policies` has its amounts, its timing, and the `position` of its cell in the grid.

    `period` is the one in progress, and `s` the part of it that has run. Every figure is for one policy of the row.
    """

    def __init__(self, policies: pl.DataFrame, schedules: Schedules) -> None:
        self.schedules, self.basis, self.grid = schedules, schedules.basis, schedules.grid
        period, part = ("duration_months", "month_elapsed") if self.basis.is_monthly else ("duration", "elapsed")
        self.policies = policies.with_columns(period=period, s=part)
        self.now, self.then = (_Row(self.grid, self.policies, pl.col("period") + ahead) for ahead in (0, 1))
        self.paid = _Row(self.grid, self.policies, LAST_INSTALMENT) if self.basis.is_monthly else self.now

    def premium(self, at: _Row) -> pl.Expr:
        return G * at("gross_due") if self.basis.is_gross else S * at("valuation_premium")

    def earning(self, at: _Row) -> pl.Expr:
        return self.premium(at) * (1 - at("expense_share")) if self.basis.is_gross else self.premium(at)

    def terms(self) -> pl.LazyFrame:
        """`interpolated` is (1 − s)·opening + s·closing. A year adds its unearned premium."""
        basis, now, then = self.basis, self.now, self.then
        opening, closing = S * (now("reserve") - now("benefit_due")), S * then("reserve")
        if basis.is_gross:
            opening += G * now("gross_reserve") + now("expense_reserve") - now("expense")
            closing = closing + G * then("gross_reserve") + then("expense_reserve")
        if basis.is_monthly:
            opening += self.earning(now) * now("premium_due")
        elif basis.is_gross:
            closing = (1 - now("lapse")) * closing + now("lapse") * S * now("surrender")
            closing += now("lapse") * G * now("gross_surrender")
        if not self.grid.rows["reached"].all():
            on_death = S * (now("death") + now("guaranteed_later")) + G * now("gross_death")
            closing = pl.when(then("reached")).then(closing).otherwise(on_death)
        blend = (1 - s) * pl.col("opening") + s * pl.col("closing")
        terms = self.policies.lazy().with_columns(opening=opening, closing=closing)
        return terms.with_columns(interpolated=blend if basis.is_monthly else blend + self.unearned_premium())

    def unearned_premium(self) -> pl.Expr:
        return self.earning(self.paid) * pl.col("unearned")

    def surrender_value(self) -> pl.Expr:
        """The blend of SV at each end of the period. A yearly basis leaves it to its surrender basis's own step."""
        plan, other, policies = self.schedules.plan, self.schedules.surrender, self.policies
        if plan.product.surrender is None:
            return pl.lit(None, dtype=pl.Float64)
        if other is None:
            start, end = (S * at("cash_value") + G * at("gross_cash_value") for at in (self.now, self.then))
            return (1 - s) * start + s * end
        month, part = policies["duration_months"], pl.col("month_elapsed")

        def by_month(start: pl.Expr, end: pl.Expr, due: pl.Expr | pl.Series) -> pl.Expr:
            """The reserve behind SV(j) still holds the payment due at j, which has since been made."""
            return S * ((1 - part) * (start - share_at(plan.product, month) * due).clip(lower_bound=0) + part * end)

        if self.basis.is_monthly:
            return by_month(self.now("cash_value"), self.then("cash_value"), self.now("benefit_due"))
        cell, died = self.grid.cells.select("surrender_cell", "died")[policies["position"]]
        if other.basis.is_monthly:
            stand_in = pl.select(self.now("death")).to_series()
            start, end = (share_of_reserve(plan, other.grid, cell, month + n, stand_in) for n in (0, 1))
            return by_month(start, end, other.grid.on("benefit_due", cell, month))
        reserve = interpolation(policies.with_columns(position=cell), other)["interpolated"]
        return look_up(surrender_shares(plan.product), pl.col("duration")) * reserve.clip(lower_bound=0) * ~died

    def floor(self, name: str) -> pl.Expr:
        """The unearned premium is the gross instalment for its days still to run. A single one is for the term."""
        if name != "unearned_premium":
            return self.surrender_value().fill_null(0.0) if name == "surrender_value" else pl.lit(0.0)
        months, m = 12 // self.basis.periods_a_year, pl.col("premium_frequency")
        is_single, end, last_premium = self.grid.cells.select(
            HAS_SINGLE_PREMIUM,
            pl.col("periods", "premium_periods") * months,
        )[self.policies["position"]]
        of_term = (1 - part_run(pl.lit(0), pl.lit(end), pl.col("valuation_date"))) / m
        is_paying = pl.lit(last_premium) > LAST_INSTALMENT
        return G * pl.when(is_single).then(of_term).when(is_paying).then("unearned").otherwise(0.0)

    def cedable(self) -> pl.Expr:
        """The reserve that would be ceded with the whole sum assured."""
        now, then = self.now, self.then
        if not self.schedules.plan.treaty:  # Under coinsurance the insurer keeps its own expenses.
            closing = pl.when(then("reached")).then(then("expense_reserve")).otherwise(0.0)
            closing *= 1 if self.basis.is_monthly else 1 - now("lapse")
            expenses = (1 - s) * (now("expense_reserve") - now("expense")) + s * closing
            return (pl.col("interpolated") - expenses).clip(lower_bound=pl.col("floor"))
        if not self.basis.is_monthly:
            return S * (1 - s) * now("treaty_premium")
        closing = pl.when(then("reached")).then(then("treaty_value")).otherwise(now("at_risk"))
        return S * ((1 - s) * (now("treaty_value") + now("treaty_premium")) + s * closing)


def interpolation(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds `opening`, `closing` and `interpolated`, the reserve of one policy before floors."""
    return _Booking(policies, schedules).terms().collect(engine="in-memory")


def book(policies: pl.DataFrame, schedules: Schedules, only: Sequence[str] = ()) -> pl.DataFrame:
    """Adds the checked, unrounded amounts that are booked, with their terms. Premiums and sums are without the count.

    With `only`, it gives just those columns, which may be the three reserves and any of `policies`.
    """
    booking, treaty = _Booking(policies, schedules), schedules.plan.product.reinsurance
    floors = {f"floor:{name}": booking.floor(name) for name in schedules.basis.all_floors}
    terms = booking.terms().with_columns(**floors)
    terms = terms.with_columns(floor=pl.max_horizontal(list(floors)) if floors else -math.inf)
    reserve, ceded = pl.col("interpolated"), pl.col("ceded_sum")
    if treaty:
        terms = terms.with_columns(ceded_sum=ceded_sum(treaty.share, treaty.retention), cedable=booking.cedable())
        terms = terms.with_columns(
            ceded_reserve=pl.when(ceded > 0).then(ceded / S * pl.col("cedable") * count).otherwise(0.0)
        )
    else:
        terms = terms.with_columns(ceded_sum=0.0, ceded_reserve=0.0)
    floored = reserve.clip(lower_bound=pl.col("floor")) if floors else reserve
    terms = terms.with_columns(reserve=floored * count, unfloored_reserve=reserve * count)
    if not only:
        terms = terms.with_columns(
            net_premium=S * look_up(schedules.grid.cells["premium"], policies["position"]),
            valuation_premium=booking.premium(booking.paid),
            unearned_premium=booking.unearned_premium() * count,
            surrender_value=booking.surrender_value() * count,
        )
    booked = terms.select(only or pl.all()).collect(engine="in-memory")
    for rule, broken in BOOKED_RULES.breaches(booked):
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason} on {broken.sum():,} rows, first for "
            f"product {schedules.plan.name}. Look for extreme amounts in its policies, benefits or basis."
        )
    return booked
