"""A contract as vectors by period. Mortality, interest and product each fill in their own."""

import polars as pl

from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.bases.mortality import joint_death_rate
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.stages import stage
from pipeline.actuarial.engine.vectors import SPAN, at_anniversaries, by_year, look_up
from pipeline.actuarial.model import Assumptions, Plan
from schemas.basis import SpotCurve

t, q, p, v = pl.col("t"), pl.col("q"), pl.col("p"), pl.col("v")


def years_to_live(plan: Plan) -> pl.Expr:
    """Years from issue until the table lets no one live: of the life that ends first, where there are two."""
    assumptions = plan.assumptions
    return pl.min_horizontal(
        assumptions.mortality.last_age(assumptions.path(life)) - assumptions.issue_age(life) + 1 for life in ("", "_2")
    )


def with_periods(cells: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Adds the `periods` that each contract runs for, and the `premium_periods` among them."""
    died, last_guaranteed = pl.col("died"), plan.product.last_guaranteed
    lifelong = pl.max_horizontal(years_to_live(plan), last_guaranteed)
    return cells.with_columns(
        periods=pl.when(died).then(last_guaranteed).otherwise(pl.coalesce("term", lifelong)).cast(pl.Int32)
    ).with_columns(premium_periods=pl.when(died).then(0).otherwise(pl.min_horizontal("premium_term", "periods")))


@stage(adds="q p")
def add_mortality(grid: Grid, plan: Plan) -> None:
    cells, assumptions = grid.cells, plan.assumptions
    rated = pl.lit(grid.each("mortality_multiplier")) if (cells["mortality_multiplier"] != 1).any() else None
    rate = assumptions.mortality.death_rate(t + grid.each(assumptions.path()), rated)
    if plan.product.lives == "joint":
        rate = joint_death_rate(rate, assumptions.mortality.death_rate(t + grid.each(assumptions.path("_2"))))
    grid.add(q=pl.when(grid.each("died")).then(0.0).otherwise(rate) if cells["died"].any() else rate)
    grid.add(p=1 - q)


@stage(needs="q", adds="i v claim_factor a1")
def add_interest(grid: Grid, assumptions: Assumptions) -> None:
    """`a1` is the value at t of the period's instalments, for a yearly premium of 1."""
    year = t
    if isinstance(assumptions.basis.interest, SpotCurve):
        year = (t - grid.each("from_year")).clip(lower_bound=0)
    runs = {m: run * SPAN for run, m in enumerate(FREQUENCIES)}
    run = grid.each(pl.col("premium_frequency").replace_strict(runs, return_dtype=pl.Int32))
    grid.add(row=(year + run).cast(pl.UInt32))
    factor = {column.name: look_up(column, pl.col("row")) for column in assumptions.interest}
    grid.add(
        i=factor["i"], v=factor["v"], claim_factor=factor["claim_factor"], a1=factor["certain"] - factor["loss"] * q
    )


@stage(needs="q p v", adds="D C reached")
def add_commutation(grid: Grid) -> None:
    """`D` and `C` along each cell's own path, from a `D` of 1 at issue. A row is `reached` if anyone lives to it."""
    grid.add(D=grid.forward(pl.lit(1.0), factor=v * p))
    grid.add(C=pl.col("D") * v * q, reached=pl.col("D") != 0)


def life_paths(cells: pl.DataFrame, plan: Plan) -> Grid:
    grid = Grid(cells)
    add_mortality(grid, plan)
    add_interest(grid, plan.assumptions)
    add_commutation(grid)
    return grid


@stage(needs="a1", adds="in_term paying instalments")
def add_premium_dates(grid: Grid) -> None:
    grid.add(in_term=t < grid.each("periods"), paying=t < grid.each("premium_periods"))
    grid.add(instalments=pl.when("paying").then("a1").otherwise(0.0))


def by_period(vector: list[float], period: pl.Expr = t) -> pl.Expr:
    return look_up(vector, period, pl.Float64) if any(vector) else pl.lit(0.0)


@stage(needs="in_term", adds="death survival guaranteed benefit_due")
def add_benefits(grid: Grid, plan: Plan) -> None:
    """Per unit of sum assured. `death` is for a death in the period from t, and the others fall due at t.

    A cell whose insured has died is the same contract with no deaths, no premiums and only the guaranteed payments.
    """
    product = plan.product
    start = SPAN if product.annuity_from is None else product.annuity_from
    staged = by_period([amount + (year >= start) for year, amount in enumerate(at_anniversaries(product.survival))])
    death = pl.when("in_term").then(by_period(by_year(product.death, float(product.covers_death)))).otherwise(0.0)
    survival = pl.when("in_term").then(staged).otherwise(staged + float(product.matures))
    if grid.cells["died"].any():
        living = ~grid.each("died")
        death, survival = death * living, survival * living
    grid.add(death=death, survival=survival, guaranteed=by_period(at_anniversaries(product.guaranteed)))
    grid.add(benefit_due=pl.col("survival") + pl.col("guaranteed"))


@stage(needs="v claim_factor death guaranteed", adds="guaranteed_later claim")
def add_claims(grid: Grid, plan: Plan) -> None:
    """`claim` is a death's cost at t + 1: its benefit, and the guaranteed payments that are then still to come."""
    grid.add(guaranteed_later=grid.following(grid.backward("guaranteed", "v")) if plan.product.guaranteed else 0.0)
    grid.add(claim=pl.col("claim_factor") * pl.col("death") + pl.col("guaranteed_later"))


def contracts(cells: pl.DataFrame, plan: Plan) -> Grid:
    grid = life_paths(cells, plan)
    add_premium_dates(grid)
    add_benefits(grid, plan)
    add_claims(grid, plan)
    return grid
