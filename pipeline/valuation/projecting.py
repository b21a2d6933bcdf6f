"""Joins the projection to the cells: hands it their figures, books by it, and holds the two to each other."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.reserves.booking import book
from pipeline.actuarial.reserves.schedules import Schedules
from schemas.errors import CheckError
from schemas.results import TOLERANCE
from schemas.view_columns import CASH_FLOWS, VALUE_OF

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projection

_OUTGO = pl.col("death_benefits") + pl.col("survival_benefits") + pl.col("surrenders") + pl.col("expenses")
_RESERVE = _OUTGO - pl.col("premiums")
_CEDED_RESERVE = pl.col("ceded_benefits") - pl.col("ceded_premiums")


def projection_of(policies: pl.DataFrame, schedules: Schedules) -> "Projection":
    """Of the cells' figures, it is handed only their cash values and their valuation premiums."""
    from pipeline.actuarial.projection.book import Projection  # So a yearly run does not import Numba.

    grid, plan = schedules.grid, schedules.plan

    def cell_by_cell(column: str) -> Floats:
        return np.asarray(grid.array(pl.col(column).fill_null(0))[grid.cell_by_cell])

    cash_value = cell_by_cell("cash_value") if plan.tariff or plan.surrender else None
    valuation_premium = None if plan.basis.is_gross else cell_by_cell("valuation_premium")
    return Projection(plan, grid.cells, policies, cash_value, valuation_premium)


def book_projected(
    policies: pl.DataFrame,
    schedules: Schedules,
    projection: "Projection",
    values: pl.DataFrame,
    only: Sequence[str] = (),
) -> pl.DataFrame:
    """As `book`, by the projection's present `values`, for a basis with `schedules = false`."""
    projected = values.select(projected_reserve=_RESERVE, projected_ceded_reserve=_CEDED_RESERVE)
    if not only:
        projected = projected.with_columns(projected_net_premium=projection.net_premiums())
    return book(policies.hstack(projected), schedules, only)


def check_against_reserves(booked: pl.DataFrame, values: pl.DataFrame, schedules: Schedules) -> None:
    """Each policy's present values must give its gross and its ceded reserve, before floors."""
    expenses = schedules.basis.expenses
    amounts = booked["sum_assured"] + booked["gross_premium"].fill_null(0) + (expenses.initial if expenses else 0)
    # A reserve is a difference of such values, and doubles hold only so many of their digits.
    tolerance = TOLERANCE * (_OUTGO + pl.col("premiums") + pl.col("ceded_premiums") + amounts / 1_000 + 1)
    pairs = {"reserve": (_RESERVE, "interpolated"), "ceded reserve": (_CEDED_RESERVE, "unfloored_ceded")}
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
    return [(values[flow] * booked["policy_count"]).alias(VALUE_OF + flow) for flow in CASH_FLOWS]
