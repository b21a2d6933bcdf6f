"""Unit schedules: the stages from contract to reserve, for a set of cells on one basis."""

from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.contracts import by_period, contracts, with_periods
from pipeline.actuarial.engine.cells import CELL_KEYS, distinct_rows
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.stages import stage
from pipeline.actuarial.engine.vectors import by_year
from pipeline.actuarial.methods import METHODS
from pipeline.actuarial.methods.net_level import add_net_level
from pipeline.actuarial.model import Plan
from schemas.basis import Basis
from schemas.errors import CheckError
from schemas.product import Product
from schemas.results import TOLERANCE, UNIT_COLUMNS, UNIT_RULES
from schemas.view_columns import GROSS_UNITS


@dataclass(frozen=True)
class Schedules:
    """The grid, its plan, and its `units`: the checked rows that someone survives to."""

    grid: Grid
    plan: Plan
    units: pl.DataFrame
    surrender: "Schedules | None" = None  # The cell `surrender_cell` there belongs to each cell here.

    @property
    def basis(self) -> Basis:
        return self.plan.assumptions.basis


def surrender_shares(product: Product) -> list[float]:
    return by_year(product.surrender.share if product.surrender else {})


def unit_schedules(cells: pl.DataFrame, plan: Plan) -> Schedules:
    """Schedules for a sum assured of 1. `cells` has CELL_KEYS, its periods and a number `cell`."""
    cash_values = None
    if plan.surrender:
        own = Plan(plan.name, plan.product, plan.surrender)
        plain, position = distinct_rows(cells.select(CELL_KEYS).with_columns(from_year=0))
        cash_values = unit_schedules(with_periods(plain, own).with_row_index("cell"), own)
        cells = cells.with_columns(surrender_cell=position)

    grid = contracts(cells, plan)
    add_net_level(grid)
    if plan.assumptions.basis.is_gross:
        add_surrender_values(grid, plan.product, cash_values.grid if cash_values else None)
    METHODS[plan.assumptions.basis.method].add_reserves(grid, plan)
    grid.add_to_cells(method=pl.when("died").then(pl.lit("guaranteed_only")).otherwise("method"))
    return Schedules(grid, plan, _checked_units(grid, plan), cash_values)


@stage(needs="death", adds="surrender")
def add_surrender_values(grid: Grid, product: Product, other: Grid | None) -> None:
    """The share of the reserve at t + 1 on the surrender basis, not below 0.

    Where that basis lets no one live so long, the death benefit stands for its reserve.
    """
    if other is None:
        grid.add(surrender=0.0)
        return
    cell = grid.each("surrender_cell")
    next_year = (grid.rows["t"] + 1).clip(upper_bound=other.cells["periods"].gather(cell))
    found = other.rows.select("reserve", "reached")[other.locate(cell, next_year)]
    reserve = pl.when(found["reached"]).then(found["reserve"]).otherwise("death")
    grid.add(surrender=by_period(surrender_shares(product)) * reserve.clip(lower_bound=0))


def _checked_units(grid: Grid, plan: Plan) -> pl.DataFrame:
    assumptions = plan.assumptions
    # 1e-9 of the sum assured. Doubles cannot hold that once the benefits are worth over 1,000 times it.
    tolerance = TOLERANCE * (pl.col("single_premium") / 1_000).clip(lower_bound=1)
    unused = {} if assumptions.basis.is_gross else dict.fromkeys(GROSS_UNITS, pl.lit(None, dtype=pl.Float64))
    age = pl.col("t") + grid.each(assumptions.issue_age())
    units = (
        grid.rows.with_columns(cell=grid.each("cell"), age=age, tolerance=grid.each(tolerance), **unused)
        .select("cell", pl.col("t", "age").cast(pl.Int16), *UNIT_COLUMNS, "D", "tolerance")
        .filter(pl.col("D") != 0)
    )
    for rule, broken in UNIT_RULES.breaches(units):
        cell, t = units.filter(broken).select("cell", "t").row(0)
        issue_age = grid.cells.filter(cell=cell).select(assumptions.issue_age()).item()
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason}, first for product {plan.name} at issue age "
            f"{issue_age} and t = {t}, on basis {assumptions.name}. Look for extreme rates in that basis."
        )
    return units.drop("D", "tolerance")
