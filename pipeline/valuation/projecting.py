"""Joins the projection to the cells: hands it their figures, books by it, and holds the two to each other."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats, Grid
from pipeline.actuarial.bases.look_ups import ByYear
from pipeline.actuarial.contracts.flows import CEDED_OUTGO, NET_OUTGO, TABARRU_OUTGO, TOTAL_OUTGO
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.settings import settings_of
from pipeline.actuarial.reserves.booking import book
from pipeline.actuarial.reserves.schedules import Schedules
from schemas.configuration.look_ups import LookUp
from schemas.errors import CheckError
from schemas.results.tables import TOLERANCE
from schemas.results.view_columns import ALL_FLOWS, VALUE_OF

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projection


def cell_by_cell(grid: Grid, figure: pl.Expr) -> Floats:
    """A figure of each row, laid out as the projection takes it."""
    return np.asarray(grid.array(figure.fill_null(0))[grid.cell_by_cell])


@dataclass
class Prepared:
    """What is worked out once for some policies, and serves them under each scenario that leaves their cells alone."""

    members: pl.DataFrame | None = None
    projection: "Projection | None" = None
    look_ups: dict[Hashable, ByYear] = field(default_factory=dict)


def projection_of(
    policies: pl.DataFrame, schedules: Schedules, months_passed: int = 0, prepared: Prepared | None = None
) -> "Projection":
    """Of the cells' figures, it is handed only their cash values and their valuation premiums."""
    from pipeline.actuarial.projection.book import Projection  # So a yearly run does not import Numba.

    grid, plan, prepared = schedules.grid, schedules.plan, prepared or Prepared()
    settings = {name: setting.by_year(policies, prepared.look_ups) for name, setting in settings_of(plan).items()}
    if prepared.projection:
        return prepared.projection.under(plan, settings)
    cash_value = cell_by_cell(grid, pl.col("cash_value")) if plan.tariff or plan.surrender else None
    valuation_premium = None if plan.basis.is_gross else cell_by_cell(grid, pl.col("valuation_premium"))
    prepared.projection = Projection(plan, grid.cells, policies, settings, cash_value, valuation_premium, months_passed)
    return prepared.projection


def _ceded_outgo(plan: Plan) -> dict[str, pl.Expr]:
    """The reinsurers' net outgo under each yrt treaty, and under coinsurance."""
    under_yrt = {
        f"yrt_outgo{suffix}": pl.col(f"yrt_outgo {number}") if len(plan.treaties) > 1 else CEDED_OUTGO
        for number, suffix in enumerate(plan.yrt_rates)
    }
    return under_yrt | {"coinsured_outgo": CEDED_OUTGO - sum(under_yrt.values())}


def book_outgo(
    policies: pl.DataFrame,
    schedules: Schedules,
    settings: Mapping[str, ByYear],
    outgo: pl.DataFrame,
    only: Sequence[str],
) -> pl.DataFrame:
    """As `book`, for a plan without schedules, by each party's net `outgo` and the policies' `settings`."""
    plan, cells = schedules.plan, schedules.grid.cells.select("died", "premium_periods")[policies["position"]]

    def setting(name: str, month: pl.Series = policies["duration_months"]) -> pl.Series:
        return pl.Series(settings[name].in_year(month.cast(pl.Int64).to_numpy() // 12))

    figures = {"savings_on_surrender": pl.lit(0.0)}
    if plan.product.fund:
        figures["savings_on_surrender"] = pl.lit(policies["fund_value"] * (1 - setting("surrender_charge")))
    elif plan.product.participating:
        of_bonus = policies["vested_bonus"].fill_null(0) * setting("bonus_surrender") * ~cells["died"]
        figures["savings_on_surrender"] = pl.lit(of_bonus)
    if plan.product.takaful:
        last_paid = policies["duration_months"].clip(upper_bound=cells["premium_periods"] - 1).clip(lower_bound=0)
        figures["ujrah_share"] = pl.lit(setting("ujrah", last_paid).fill_nan(0))
    if not only:
        figures["expense_share"] = pl.lit(setting("premium_share").fill_nan(0))
    projected = outgo.with_columns(**figures).select(pl.all().name.prefix("projected_"))
    return book(policies.hstack(projected), schedules, only)


def book_projected(
    policies: pl.DataFrame,
    schedules: Schedules,
    projection: "Projection",
    values: pl.DataFrame,
    only: Sequence[str] = (),
) -> pl.DataFrame:
    """The same by the projection's `values`."""
    plan = schedules.plan
    outgo = values.select("highest_outgo", "highest_ceded_outgo", net_outgo=NET_OUTGO, **_ceded_outgo(plan))
    if plan.product.takaful:
        outgo = outgo.hstack(values.select(tabarru_outgo=TABARRU_OUTGO))
        if "zeroised" in plan.floors:
            outgo = outgo.with_columns(highest_tabarru_outgo=projection.seen_by_tabarru().values()["highest_outgo"])
    if plan.is_on_paths and (not only or "time_value" in only):
        central = projection.central().values().select(NET_OUTGO).to_series()
        outgo = outgo.with_columns(time_value=pl.col("net_outgo") - central)
    if not only:
        has_net_premium = not (plan.product.fund or plan.product.renewable)
        outgo = outgo.with_columns(net_premium=projection.net_premiums().fill_nan(0) if has_net_premium else 0.0)
    return book_outgo(policies, schedules, projection.settings, outgo, only)


def book_any(
    policies: pl.DataFrame,
    schedules: Schedules,
    only: Sequence[str] = (),
    months_passed: int = 0,
    prepared: Prepared | None = None,
) -> pl.DataFrame:
    """As `book`, by the schedules if the plan has any, or else by the projection."""
    if schedules.plan.has_schedules:
        return book(policies, schedules, only)
    projection = projection_of(policies, schedules, months_passed, prepared)
    return book_projected(policies, schedules, projection, projection.values(), only)


def check_against_reserves(booked: pl.DataFrame, values: pl.DataFrame, schedules: Schedules) -> None:
    """Each policy's present values must give its gross and its ceded reserve, before floors."""
    expenses = schedules.basis.expenses
    initial = expenses.initial if expenses and not isinstance(expenses.initial, LookUp) else 0
    amounts = booked["sum_assured"] + booked["gross_premium"].fill_null(0) + initial
    # A reserve is a difference of such values, and doubles hold only so many of their digits.
    tolerance = TOLERANCE * (TOTAL_OUTGO + pl.col("premiums") + pl.col("ceded_premiums") + amounts / 1_000 + 1)
    pairs = {"reserve": (NET_OUTGO, "interpolated"), "ceded reserve": (CEDED_OUTGO, "unfloored_ceded")}
    for name, (projected, column) in pairs.items():
        agrees = ((projected - booked[column]).abs() <= tolerance) & projected.is_finite()
        if differing := values.select((~agrees.fill_null(False)).sum()).item():
            raise CheckError(
                f"The run failed its own check: the projected cash flows do not give the {name} of {differing:,} "
                f"policies of product {schedules.plan.name}, on basis {schedules.plan.assumptions.name}. "
                "Look for extreme rates in that basis."
            )


def present_values(booked: pl.DataFrame, values: pl.DataFrame) -> list[pl.Series]:
    """The columns that the table `booked` has for them, with the count."""
    return [(values[flow] * booked["policy_count"]).alias(VALUE_OF + flow) for flow in ALL_FLOWS]
