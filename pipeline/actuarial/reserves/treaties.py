"""The value of a yearly renewable term treaty, for each unit that is ceded."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.bases.assumptions import LifeTable
from pipeline.actuarial.contracts.periods import death_rates, yearly_figure
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.present_values import NEEDS, PresentValues

OF_A_TREATY = ("treaty_rate", "treaty_premium", "treaty_value")  # In a grid they end in its suffix.


@stage(needs=f"{NEEDS} death surrender", adds="at_risk treaty_rate treaty_premium treaty_value?")
def add_yrt(grid: Grid, plan: Plan, rates: LifeTable) -> None:
    """Per unit ceded. `treaty_value` is that of recoveries less treaty premiums, on a monthly basis."""
    grid.add(
        at_risk=(pl.col("death") - pl.col("surrender")).clip(lower_bound=0),
        treaty_rate=yearly_figure(grid, plan.basis, lambda years: death_rates(years, rates, plan.product.lives)),
    )
    grid.add(treaty_premium=pl.col("treaty_rate") * pl.col("at_risk") / plan.basis.periods_a_year)
    if plan.basis.is_monthly:
        grid.add(treaty_value=PresentValues(grid, plan.assumptions).of(-pl.col("treaty_premium"), pl.col("at_risk")))
