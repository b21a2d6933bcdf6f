"""Unit schedules: the stages from contract to reserve, for a set of cells of one plan."""

from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.arrays.distinct import distinct_rows
from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.benefits import add_benefits, add_claims, add_returned_premiums
from pipeline.actuarial.contracts.cells import CELL_KEYS
from pipeline.actuarial.contracts.periods import add_lapses, add_premium_dates, with_periods
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.surrender import add_surrender_values
from pipeline.actuarial.reserves.commutation import life_paths
from pipeline.actuarial.reserves.methods import METHODS
from pipeline.actuarial.reserves.methods.net_level import add_net_level, add_net_premium
from pipeline.actuarial.reserves.roll_forward import largest_gap
from pipeline.actuarial.reserves.treaties import OF_A_TREATY, add_yrt
from schemas.configuration.basis import Basis
from schemas.errors import CheckError
from schemas.findings.result_rules import UNIT_RULES
from schemas.results.tables import TOLERANCE
from schemas.results.valuation_tables import MONTHLY_UNIT_COLUMNS, UNIT_COLUMNS

t = pl.col("t")


@dataclass(frozen=True)
class Schedules:
    """A checked grid, and its plan."""

    grid: Grid
    plan: Plan
    surrender: "Schedules | None" = None  # The cell `surrender_cell` there belongs to each cell here.

    @property
    def basis(self) -> Basis:
        return self.plan.basis

    def product_of(self, position: int) -> str:
        """The name of that cell's own product."""
        return self.plan.family.get(self.grid.cells["plan"][position], self.plan).name

    @property
    def units(self) -> pl.DataFrame:
        """The anniversaries that someone survives to."""
        grid, k = self.grid, self.basis.periods_a_year
        rows = _to_store(grid.rows, self.plan).select("t", *UNIT_COLUMNS, "reached", position=grid.position)
        rows = rows.filter("reached", t % k == 0)
        cells = grid.cells.select("cell", age=self.plan.assumptions.issue_age())[rows["position"]]
        years = (t // k).cast(pl.Int16)
        return rows.select(cells["cell"], years, (years + cells["age"]).cast(pl.Int16).alias("age"), *UNIT_COLUMNS)

    @property
    def monthly_units(self) -> pl.DataFrame:
        due = pl.col("premium_due")
        instalments = {
            "net_instalment": pl.col("valuation_premium") * due,
            "gross_instalment": pl.col("gross_due") * due,
        }
        rows = _to_store(self.grid.rows.with_columns(**instalments), self.plan)
        month = t.cast(pl.Int16).alias("month")
        return rows.select(self.grid.each("cell"), month, *MONTHLY_UNIT_COLUMNS).filter(rows["reached"])


def _with_surrender_basis(cells: pl.DataFrame, plan: Plan) -> tuple[pl.DataFrame, Schedules | None]:
    """The cells with their `surrender_cell` in the schedules of that basis, if there is one."""
    if not plan.surrender:
        return cells, None
    surrender_plan = plan.bare(plan.surrender)
    plain, position = distinct_rows(cells.select(CELL_KEYS).with_columns(from_year=0))
    schedules = unit_schedules(with_periods(plain, surrender_plan).with_row_index("cell"), surrender_plan)
    return cells.with_columns(surrender_cell=position), schedules


def _contracts(cells: pl.DataFrame, plan: Plan) -> Schedules:
    """What each contract pays and is paid, with no reserve yet."""
    cells, cash_values = _with_surrender_basis(cells, plan)
    grid = life_paths(cells, plan)
    add_premium_dates(grid, plan.basis)
    add_lapses(grid, plan)
    add_benefits(grid, plan)
    add_claims(grid, plan)
    add_returned_premiums(grid, plan)
    add_surrender_values(grid, plan, cash_values.grid if cash_values else None)
    return Schedules(grid, plan, cash_values)


def schedules_without_reserves(cells: pl.DataFrame, plan: Plan) -> Schedules:
    """For a plan that the projection books: only its surrender values, if it has any.

    Policies with different ratings and loan rates may share such a cell, so it keeps no death benefit.
    """
    cells, cash_values = _with_surrender_basis(cells, plan)
    grid = Grid(cells)
    grid.add_to_cells(method=_or_guaranteed_only(pl.lit("gross_premium")))
    if plan.product.surrender:
        grid.add(in_term=t < grid.each("periods"))
        add_benefits(grid, plan)
        add_surrender_values(grid, plan, cash_values.grid if cash_values else None)
        grid.rows = grid.rows.select("t", "benefit_due", "cash_value", "gross_cash_value")
    return Schedules(grid, plan, cash_values)


def _or_guaranteed_only(method: pl.Expr) -> pl.Expr:
    return pl.when("died").then(pl.lit("guaranteed_only")).otherwise(method)


def unit_schedules(cells: pl.DataFrame, plan: Plan) -> Schedules:
    """Schedules for a sum assured of 1. `cells` has CELL_KEYS, its periods and a number `cell`."""
    schedules = _contracts(cells, plan)
    grid = schedules.grid
    add_net_premium(grid)
    if not plan.basis.discounts_from_today:  # There each row has a curve of its own, and no fund leads to the next.
        add_net_level(grid)
    METHODS[plan.basis.method].add_reserves(grid, plan)
    for suffix, rates in plan.yrt_rates.items():
        add_yrt(grid, plan, rates)
        grid.rows = grid.rows.rename({name: name + suffix for name in OF_A_TREATY}, strict=False)
    grid.add_to_cells(method=_or_guaranteed_only(pl.col("method")))
    _check(grid, plan)
    return schedules


def _to_store(rows: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """With nulls, which take no room, in the columns that have no meaning for this plan."""
    unused: list[str] = []
    if plan.basis.discounts_from_today:
        unused += ["benefits_pv", "annuity", "net_premium", "prospective", "retrospective", "fackler"]
    if not plan.basis.is_gross:
        unused += ["gross_due", "gross_instalment", "gross_reserve", "expense_reserve"]
    if plan.product.return_of_premium is None:
        unused += ["gross_death", "gross_benefit_due"]
    if plan.product.refund is None:
        unused += ["gross_cash_value"]
    return rows.with_columns(pl.lit(None, pl.Float64).alias(name) for name in unused)


def _check(grid: Grid, plan: Plan) -> None:
    # 1e-9 of the sum assured. Doubles cannot hold that once the benefits are worth over 1,000 times it.
    tolerance = grid.each(TOLERANCE * (pl.col("single_premium") / 1_000).clip(lower_bound=1))
    rows = _to_store(grid.rows, plan).select("t", "D", *UNIT_COLUMNS, position=grid.position, tolerance=tolerance)
    is_yearly_gross = plan.basis.is_gross and not plan.basis.is_monthly  # A monthly one has its projection.
    rows = rows.with_columns(gap=largest_gap(grid) if is_yearly_gross else 0.0)
    rows = rows if grid.rows["reached"].all() else rows.filter(grid.rows["reached"])
    if breaches := UNIT_RULES.breaches(rows):
        rule, broken = breaches[0]
        position, period = rows.filter(broken).select("position", "t").row(0)
        issue_age = grid.cells[position].select(plan.assumptions.issue_age()).item()
        product = Schedules(grid, plan).product_of(position)
        raise CheckError(
            f"The run failed its own check: {rule.field} {rule.reason}, first for product {product} at issue age "
            f"{issue_age} and {plan.basis.step} {period}, on basis {plan.assumptions.name}. "
            "Look for extreme rates in that basis."
        )
