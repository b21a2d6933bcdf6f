"""Each policy's figures at the valuation date, from those at the two ends of its period in progress.

Every figure is for one policy of a row, without its count. S is its sum assured, G its yearly premium, and s the part
of the period that has run. docs/reference/formulas.md has the same formulas.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.calendar import LAST_INSTALMENT, part_run
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM
from pipeline.actuarial.contracts.reinsurance import Treaty
from pipeline.actuarial.contracts.surrender import share_at, share_in_year, share_of_reserve
from pipeline.actuarial.reserves.schedules import Schedules

S, G = pl.col("sum_assured"), pl.col("gross_premium").fill_null(0.0)
s, count = pl.col("s"), pl.col("policy_count")


class _Row:
    """Each policy's row of the grid at some period. Called with a column's name, it gives the values there."""

    def __init__(self, grid: Grid, policies: pl.DataFrame, period: pl.Expr) -> None:
        self._grid, self._policies, self._period = grid, policies, period
        self._looked_up: dict[str, pl.Expr] = {}

    @cached_property
    def _numbers(self) -> pl.Series:
        return self._grid.locate(self._policies["position"], self._policies.select(self._period).to_series())

    def __call__(self, name: str) -> pl.Expr:
        if name not in self._looked_up:
            column = self._grid.rows[name]
            is_all_zero = column.dtype.is_float() and not column.to_numpy().any()  # Then no look-up is needed.
            self._looked_up[name] = pl.lit(0.0) if is_all_zero else look_up(column, self._numbers)
        return self._looked_up[name]


class Interpolation(ABC):
    """`policies` has its amounts, its timing, and the `position` of its cell in the grid.

    `now` is the row at the start of the period in progress, `then` that at its end, and `paid` that of the latest
    instalment.
    """

    months_in_period: ClassVar[int]
    period: ClassVar[str]  # The columns of `policies` with the completed periods,
    part_run: ClassVar[str]  # and with the part of the next that has run.
    period_of_last_instalment: ClassVar[pl.Expr]

    def __init__(self, policies: pl.DataFrame, schedules: Schedules) -> None:
        self.schedules, self.plan, self.grid = schedules, schedules.plan, schedules.grid
        self.policies = policies.with_columns(period=self.period, s=self.part_run)
        self.now = _Row(self.grid, self.policies, pl.col("period"))
        self.then = _Row(self.grid, self.policies, pl.col("period") + 1)
        self.paid = _Row(self.grid, self.policies, self.period_of_last_instalment)

    def premium(self, at: _Row) -> pl.Expr:
        """The yearly premium that the method values."""
        return S * at("valuation_premium") + G * at("gross_due")

    def premium_less_expenses(self, at: _Row) -> pl.Expr:
        return self.premium(at) * (1 - at("expense_share"))

    def unearned_premium(self) -> pl.Expr:
        return self.premium_less_expenses(self.paid) * pl.col("unearned")

    def terms(self) -> pl.LazyFrame:
        """The policies with `opening`, `closing` and `interpolated`, which is the reserve before floors."""
        closing = self.closing()
        if not self.grid.rows["reached"].all():
            on_death = S * (self.now("death") + self.now("guaranteed_later")) + G * self.now("gross_death")
            closing = pl.when(self.then("reached")).then(closing).otherwise(on_death)
        ends = self.policies.lazy().with_columns(opening=self.opening(), closing=closing)
        return ends.with_columns(interpolated=self.between(pl.col("opening"), pl.col("closing")))

    def opening(self) -> pl.Expr:
        """The reserve at the period's start, once the benefits and the expenses due then are paid."""
        now = self.now
        for_benefits = S * (now("reserve") - now("benefit_due"))
        for_premiums_and_expenses = G * now("gross_reserve") + now("expense_reserve") - now("expense")
        return for_benefits + for_premiums_and_expenses

    def closing(self) -> pl.Expr:
        """The reserve at the period's end, before the payments due then."""
        return S * self.then("reserve") + G * self.then("gross_reserve") + self.then("expense_reserve")

    def between(self, opening: pl.Expr, closing: pl.Expr) -> pl.Expr:
        return (1 - s) * opening + s * closing

    def surrender_value(self) -> pl.Expr:
        """The blend of SV at each end of the period."""
        if self.plan.product.surrender is None:
            return pl.lit(None, dtype=pl.Float64)
        if self.schedules.surrender is not None:
            return self.surrender_value_on_basis(self.schedules.surrender)
        start, end = (S * at("cash_value") + G * at("gross_cash_value") for at in (self.now, self.then))
        return (1 - s) * start + s * end

    @abstractmethod
    def surrender_value_on_basis(self, other: Schedules) -> pl.Expr:
        """Where it is a share of the reserve in the `other` schedules."""

    def surrender_value_in_month(self, start: pl.Expr, end: pl.Expr, due: pl.Expr | pl.Series) -> pl.Expr:
        """The reserve behind SV at the month's start still holds the payment `due` then, which has since been made."""
        share = share_at(self.plan, self.grid, self.policies["position"], self.policies["duration_months"])
        part = pl.col("month_elapsed")
        return S * ((1 - part) * (start - share * due).clip(lower_bound=0) + part * end)

    def floor(self, name: str) -> pl.Expr:
        if name == "surrender_value":
            return self.surrender_value().fill_null(0.0)
        return self.gross_unearned_premium() if name == "unearned_premium" else pl.lit(0.0)

    def ceded_floor(self, name: str) -> pl.Expr:
        """Under coinsurance of the whole sum assured."""
        return pl.col(f"floor:{name}")

    def unit_reserve(self) -> pl.Expr:
        return pl.lit(0.0)

    def gross_unearned_premium(self) -> pl.Expr:
        """The gross instalment for its days still to run. A single premium is for the whole term."""
        in_months = pl.col("periods", "premium_periods") * self.months_in_period
        is_single, term, premium_term = self.grid.cells.select(HAS_SINGLE_PREMIUM, in_months)[self.policies["position"]]
        term_left = 1 - part_run(pl.lit(0), pl.lit(term), pl.col("valuation_date"))
        is_paying = pl.lit(premium_term) > LAST_INSTALMENT
        of_single = term_left / pl.col("premium_frequency")
        return G * pl.when(is_single).then(of_single).when(is_paying).then("unearned").otherwise(0.0)

    def net_premium(self) -> pl.Expr:
        return S * look_up(self.grid.cells["premium"], self.policies["position"])

    def cedable(self, treaty: Treaty) -> pl.Expr:
        """The reserve before floors that would be ceded with the whole sum assured. It reads `interpolated`."""
        if treaty.rates:
            return self.yrt_value(treaty.suffix)
        # Under coinsurance the insurer keeps its own expenses.
        opening = self.now("expense_reserve") - self.now("expense")
        closing = pl.when(self.then("reached")).then(self.closing_expenses()).otherwise(0.0)
        expenses = (1 - s) * opening + s * closing
        return pl.col("interpolated") - expenses

    def closing_expenses(self) -> pl.Expr:
        """The part of `closing` that is for per-policy expenses."""
        return self.then("expense_reserve")

    @abstractmethod
    def yrt_value(self, suffix: str) -> pl.Expr:
        """Of a yearly renewable term treaty on the whole sum assured."""


class ByYear(Interpolation):
    """The year's premium is in neither end, but added as unearned. Its lapses fall just before its end."""

    months_in_period, period, part_run = 12, "duration", "elapsed"
    period_of_last_instalment = pl.col("duration")

    def closing(self) -> pl.Expr:
        lapse = self.now("lapse")
        staying = (1 - lapse) * super().closing()
        return staying + lapse * S * self.now("surrender") + lapse * G * self.now("gross_surrender")

    def closing_expenses(self) -> pl.Expr:
        return super().closing_expenses() * (1 - self.now("lapse"))

    def between(self, opening: pl.Expr, closing: pl.Expr) -> pl.Expr:
        return super().between(opening, closing) + self.unearned_premium()

    def surrender_value_on_basis(self, other: Schedules) -> pl.Expr:
        """By that basis's own step."""
        cell, died = self.grid.cells.select("surrender_cell", "died")[self.policies["position"]]
        if other.basis.is_monthly:
            month = self.policies["duration_months"]
            death_benefit = self.grid.on("death", self.policies["position"], self.policies["period"])
            start, end = (share_of_reserve(self.plan, other.grid, cell, month + n, death_benefit) for n in (0, 1))
            return self.surrender_value_in_month(start, end, other.grid.on("benefit_due", cell, month))
        reserve = interpolated(self.policies.with_columns(position=cell), other)["interpolated"]
        share = share_in_year(self.plan, self.grid, self.policies["position"], pl.col("duration"))
        return share * reserve.clip(lower_bound=0) * ~died

    def yrt_value(self, suffix: str) -> pl.Expr:
        """The unearned part of this year's treaty premium."""
        return S * (1 - s) * self.now(f"treaty_premium{suffix}")


class ByMonth(Interpolation):
    """An instalment that fell due at the month's start is in `opening`."""

    months_in_period, period, part_run = 1, "duration_months", "month_elapsed"
    period_of_last_instalment = LAST_INSTALMENT

    def opening(self) -> pl.Expr:
        return super().opening() + self.premium_less_expenses(self.now) * self.now("premium_due")

    def surrender_value_on_basis(self, other: Schedules) -> pl.Expr:
        return self.surrender_value_in_month(self.now("cash_value"), self.then("cash_value"), self.now("benefit_due"))

    def yrt_value(self, suffix: str) -> pl.Expr:
        """Recoveries less treaty premiums."""
        value = f"treaty_value{suffix}"
        opening = self.now(value) + self.now(f"treaty_premium{suffix}")
        closing = pl.when(self.then("reached")).then(self.then(value)).otherwise(self.now("at_risk"))
        return S * self.between(opening, closing)


class AsProjected(ByMonth):
    """For a plan without schedules. Its policies bring their values with them, in columns that start `projected_`."""

    def terms(self) -> pl.LazyFrame:
        return self.policies.lazy().with_columns(interpolated=self.unit_reserve() + pl.col("projected_net_outgo"))

    def unit_reserve(self) -> pl.Expr:
        return pl.col("fund_value") if self.plan.product.fund else pl.lit(0.0)

    def net_premium(self) -> pl.Expr:
        return pl.col("projected_net_premium")

    def premium(self, at: _Row) -> pl.Expr:
        return G * (self.grid.cells["premium_periods"].gather(self.policies["position"]) > LAST_INSTALMENT)

    def premium_less_expenses(self, at: _Row) -> pl.Expr:
        return self.premium(at) * (1 - pl.col("projected_expense_share"))

    def surrender_value(self) -> pl.Expr:
        """With what the fund and the bonus add."""
        if not self.plan.needs_projection:
            return super().surrender_value()
        return super().surrender_value().fill_null(0.0) + pl.col("projected_savings_on_surrender")

    def floor(self, name: str) -> pl.Expr:
        if name == "zeroised":
            return self.unit_reserve() + pl.col("projected_highest_outgo")
        if name == "unearned_premium_reserve" and self.plan.product.renewable:
            return (1 - self.plan.product.renewable.acquisition) * self.gross_unearned_premium()
        return super().floor(name)

    def ceded_floor(self, name: str) -> pl.Expr:
        """The reinsurer's share is zeroised by itself, since it bears no expense per policy."""
        if name == "zeroised":
            return pl.col("projected_highest_ceded_outgo") * S / self._coinsured_sum()
        return pl.col(f"tabarru_floor:{name}") if self.plan.product.takaful else super().ceded_floor(name)

    def _coinsured_sum(self) -> pl.Expr:
        return pl.sum_horizontal(f"ceded_sum{treaty.suffix}" for treaty in self.plan.treaties if not treaty.rates)

    def cedable(self, treaty: Treaty) -> pl.Expr:
        if treaty.rates:
            return pl.col(f"projected_yrt_outgo{treaty.suffix}") * S / pl.col(f"ceded_sum{treaty.suffix}")
        return pl.col("projected_coinsured_outgo") * S / self._coinsured_sum()


def interpolation_for(policies: pl.DataFrame, schedules: Schedules) -> Interpolation:
    if not schedules.plan.has_schedules:
        return AsProjected(policies, schedules)
    return ByMonth(policies, schedules) if schedules.basis.is_monthly else ByYear(policies, schedules)


def interpolated(policies: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """Adds `opening`, `closing` and `interpolated`, the reserve of one policy before floors."""
    return interpolation_for(policies, schedules).terms().collect(engine="in-memory")
