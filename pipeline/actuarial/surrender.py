"""Surrender values. SV(t) stands just before the payments due at t."""

import polars as pl

from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.stages import stage
from pipeline.actuarial.engine.vectors import by_year, look_up
from pipeline.actuarial.model import Plan
from schemas.product import Product


def surrender_shares(product: Product) -> list[float]:
    return by_year(product.surrender.share if product.surrender else {})


def share_of_reserve(plan: Plan, other: Grid, cell: pl.Series, month: pl.Series, stand_in: pl.Series) -> pl.Expr:
    """SV at these months from issue: the share of a reserve on the surrender basis, whose grid is `other`.

    Between anniversaries a yearly basis interpolates, with the premium for the whole months paid ahead. Where that
    basis lets no one live so long, `stand_in` takes the place of its reserve.
    """
    last, year = other.cells["periods"].gather(cell), ((month - 1) // 12).clip(lower_bound=0)

    def at(period: pl.Series, value: pl.Expr) -> pl.Expr:
        found = other.rows.select("reached", value=value)[other.locate(cell, period.clip(upper_bound=last))]
        return pl.when(found["reached"]).then(found["value"]).otherwise(stand_in)

    reserve = pl.col("reserve")
    if plan.surrender and plan.surrender.basis.is_monthly:
        value = at(month, reserve)
    elif not plan.basis.is_monthly:
        value = at(month // 12, reserve)
    else:
        s = (month - 12 * year) / 12
        paid_ahead = (-month) % (12 // other.cells["premium_frequency"].gather(cell)) / 12
        premium = other.on(pl.col("valuation_premium") * pl.col("reached"), cell, year.clip(upper_bound=last))
        value = at(year, reserve - pl.col("benefit_due")) * (1 - s) + at(year + 1, reserve) * s
        value += (premium * paid_ahead).fill_nan(0)
    share = look_up(surrender_shares(plan.product), year) * ~other.cells["died"].gather(cell)
    return share * value.clip(lower_bound=0)


@stage(needs="death", adds="cash_value surrender")
def add_surrender_values(grid: Grid, plan: Plan, other: Grid | None) -> None:
    """`cash_value` is SV(t) per unit of sum assured, and `surrender` is what a lapse in the period from t is paid."""
    if other is None:
        grid.add(cash_value=pl.lit(None, pl.Float64), surrender=0.0)
        return
    month = grid.rows["t"] * (12 // plan.basis.periods_a_year)
    grid.add(cash_value=share_of_reserve(plan, other, grid.each("surrender_cell"), month, grid.previous("death")))
    grid.add(surrender=grid.following("cash_value"))
