"""A contract as vectors by policy year. Mortality, interest and product each fill in their own."""

from collections.abc import Callable

import polars as pl

from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.bases.mortality import joint_death_rate
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.vectors import SPAN, at_anniversaries, by_year, look_up
from pipeline.actuarial.model import Assumptions, Model
from schemas.basis import SpotCurve
from schemas.product import Product

t, q, p, v = pl.col("t"), pl.col("q"), pl.col("p"), pl.col("v")


def years_to_live(assumptions: Assumptions) -> pl.Expr:
    """Years from issue until the table lets no one live: of the life that ends first, where there are two."""
    mortality = assumptions.mortality
    return pl.min_horizontal(
        mortality.last_age(assumptions.path(life)) - assumptions.issue_age(life) + 1 for life in ("", "_2")
    )


def _death_rates(grid: Grid, assumptions: Assumptions) -> pl.Expr:
    cells, mortality = grid.cells, assumptions.mortality
    rated = pl.lit(grid.each("mortality_multiplier")) if (cells["mortality_multiplier"] != 1).any() else None
    rate = mortality.death_rate(t + grid.each(assumptions.path()), rated)
    if cells["sex_2"].is_not_null().any():
        second = mortality.death_rate(t + grid.each(assumptions.path("_2")))
        rate = pl.coalesce(joint_death_rate(rate, second), rate)
    return pl.when(grid.each("died")).then(0.0).otherwise(rate) if cells["died"].any() else rate


def life_paths(cells: pl.DataFrame, assumptions: Assumptions) -> Grid:
    """`q`, `p`, `i`, `v`, `claim_factor`, `a1`, and the commutation columns `D` and `C` along each path.

    `D` is 1 at issue, and 0 on the rows that no one survives to.
    """
    grid = Grid(cells)
    year = t
    if isinstance(assumptions.basis.interest, SpotCurve):
        year = (t - grid.each("from_year")).clip(lower_bound=0)
    runs = {m: run * SPAN for run, m in enumerate(FREQUENCIES)}
    run = grid.each(pl.col("premium_frequency").replace_strict(runs, return_dtype=pl.Int32))
    grid.add(q=_death_rates(grid, assumptions), interest_row=(year + run).cast(pl.UInt32))
    factor = {column.name: look_up(column, pl.col("interest_row")) for column in assumptions.interest}
    grid.add(
        p=1 - q,
        i=factor["i"],
        v=factor["v"],
        claim_factor=factor["claim_factor"],
        a1=factor["certain"] - factor["loss"] * q,
    )
    grid.add(D=grid.forward(pl.lit(1.0), factor=v * p))
    grid.add(C=pl.col("D") * v * q)
    return grid


def product_vector(grid: Grid, model: Model, vector: Callable[[Product], list[float]]) -> pl.Expr:
    """Element t of a vector that each product defines, on the rows of a contract grid."""
    values = [value for plan in model.plans.values() for value in vector(plan.product)]
    return look_up(values, pl.col("product_row"), pl.Float64) if any(values) else pl.lit(0.0)


def _survival_benefits(product: Product) -> list[float]:
    start = SPAN if product.annuity_from is None else product.annuity_from
    return [amount + (year >= start) for year, amount in enumerate(at_anniversaries(product.survival))]


def contracts(cells: pl.DataFrame, model: Model, assumptions: Assumptions) -> Grid:
    """Adds the benefits per unit of sum assured to `life_paths`.

    `benefit_due` falls at t, and is `survival` plus `guaranteed`. `claim` is the cost at t + 1 of a death
    in the year from t: the `death` benefit, and the guaranteed payments that are then still to come.
    A cell whose insured has died is the same contract with no deaths, no premiums and only those payments.
    """
    died, years = pl.col("died"), pl.col("years")
    last_guaranteed = model.per_plan(lambda plan: plan.product.last_guaranteed, pl.Int32)
    lifelong = pl.max_horizontal(years_to_live(assumptions), last_guaranteed)
    cells = cells.with_columns(
        years=pl.when(died).then(last_guaranteed).otherwise(pl.coalesce("term", lifelong)).cast(pl.Int32)
    ).with_columns(premium_years=pl.when(died).then(0).otherwise(pl.min_horizontal("premium_term", years)))

    grid = life_paths(cells, assumptions)
    grid.add(
        product_row=(t + grid.each(pl.col("product").to_physical().cast(pl.Int32) * SPAN)).cast(pl.UInt32),
        in_term=t < grid.each("years"),
        paying=t < grid.each("premium_years"),
    )
    death = product_vector(grid, model, lambda product: by_year(product.death, float(product.covers_death)))
    survival = product_vector(grid, model, _survival_benefits)
    maturity = grid.each(model.per_plan(lambda plan: float(plan.product.matures)))
    death = pl.when("in_term").then(death).otherwise(0.0)
    survival = pl.when("in_term").then(survival).otherwise(survival + maturity)
    if cells["died"].any():
        living = ~grid.each("died")
        death, survival = death * living, survival * living
    grid.add(
        death=death,
        survival=survival,
        guaranteed=product_vector(grid, model, lambda product: at_anniversaries(product.guaranteed)),
    )
    has_guarantees = grid.rows["guaranteed"].max() != 0
    grid.add(guaranteed_later=grid.following(grid.backward("guaranteed", "v")) if has_guarantees else 0.0)
    grid.add(
        benefit_due=pl.col("survival") + pl.col("guaranteed"),
        claim=pl.col("claim_factor") * pl.col("death") + pl.col("guaranteed_later"),
        instalments=pl.when("paying").then("a1").otherwise(0.0),
    )
    return grid
