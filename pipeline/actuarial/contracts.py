"""A contract as vectors by period. Mortality, interest and product each fill in their own."""

from collections.abc import Mapping

import polars as pl

from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.bases.mortality import joint_death_rate, last_death_rate
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.stages import stage
from pipeline.actuarial.engine.vectors import SPAN, at_anniversaries, by_year, look_up
from pipeline.actuarial.model import Assumptions, LifeTable, Plan
from schemas.basis import SpotCurve
from schemas.policies import LIVES
from schemas.product import Product

t, q, p, v = pl.col("t"), pl.col("q"), pl.col("p"), pl.col("v")


def years_to_live(plan: Plan) -> pl.Expr:
    """Years from issue until the table lets no one live: of the life that ends the contract, where there are two."""
    table = plan.assumptions
    years = (table.mortality.last_age(table.path(life)) - table.issue_age(life) + 1 for life in LIVES)
    return pl.max_horizontal(years) if plan.product.lives == "last_survivor" else pl.min_horizontal(years)


def last_guaranteed(product: Product, term_months: pl.Expr) -> pl.Expr:
    """The month of the last guaranteed payment, or 0."""
    years = [year for year, amount in product.guaranteed.items() if amount]
    if years and product.payments_from == "maturity":
        return (term_months.cast(pl.Int32) - 12 * min(years)).clip(lower_bound=0)
    return pl.lit(12 * max(years, default=0), pl.Int32)


def with_periods(cells: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """Adds the `term` in periods, the `periods` that each contract runs for, and the `premium_periods` among them."""
    died, last = pl.col("died"), last_guaranteed(plan.product, pl.col("term_months")) // 12
    lifelong = pl.max_horizontal(years_to_live(plan), last)
    paying = pl.min_horizontal(pl.col("premium_term_months") // 12, "periods")
    return (
        cells.with_columns(term=pl.col("term_months") // 12)
        .with_columns(periods=pl.when(died).then(last).otherwise(pl.coalesce("term", lifelong)).cast(pl.Int32))
        .with_columns(premium_periods=pl.when(died | pl.col("paid_up")).then(0).otherwise(paying))
    )


def death_rates(years: Grid, table: LifeTable, lives: str) -> pl.Expr:
    """The yearly rate at which a cell's lives give rise to a claim."""
    cells = years.cells
    rated = pl.lit(years.each("mortality_multiplier")) if (cells["mortality_multiplier"] != 1).any() else None
    rate = table.mortality.death_rate(t + years.each(table.path()), rated)
    if lives != "single":
        second = table.mortality.death_rate(t + years.each(table.path("_2")))
        if lives == "joint":
            rate = joint_death_rate(rate, second)
        else:
            alive = (pl.lit(years.forward(pl.lit(1.0), factor=1 - own)) for own in (rate, second))
            rate = last_death_rate(rate, second, *alive)
    return pl.when(years.each("died")).then(0.0).otherwise(rate) if cells["died"].any() else rate


@stage(adds="q p")
def add_mortality(grid: Grid, plan: Plan) -> None:
    grid.add(q=death_rates(grid, plan.assumptions, plan.product.lives))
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


def _scheduled(grid: Grid, product: Product, payments: Mapping[int, float]) -> pl.Expr:
    """Payments by years from issue, or before maturity. One that would fall on or before issue is dropped."""
    since = t if product.payments_from == "issue" else pl.lit(grid.each("term")) - t
    return pl.when(t > 0).then(by_period(at_anniversaries(payments), since)).otherwise(0.0) if payments else pl.lit(0.0)


@stage(needs="in_term", adds="death survival guaranteed benefit_due")
def add_benefits(grid: Grid, plan: Plan) -> None:
    """Per unit of sum assured. `death` is for a death in the period from t, and the others fall due at t.

    A cell whose insured has died is the same contract with no deaths, no premiums and only the guaranteed payments.
    """
    product = plan.product
    start = SPAN if product.annuity_from is None else product.annuity_from
    staged = _scheduled(grid, product, product.survival) + by_period([float(year >= start) for year in range(SPAN)])
    death = pl.when("in_term").then(by_period(by_year(product.death, float(product.covers_death)))).otherwise(0.0)
    survival = pl.when("in_term").then(staged).otherwise(staged + float(product.matures))
    if grid.cells["died"].any():
        living = ~grid.each("died")
        death, survival = death * living, survival * living
    grid.add(death=death, survival=survival, guaranteed=_scheduled(grid, product, product.guaranteed))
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
