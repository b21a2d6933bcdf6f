"""Surrender values. SV(t) stands just before the payments due at t."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.arrays.vectors import by_year
from pipeline.actuarial.bases.assumptions import issue_age
from pipeline.actuarial.contracts.families import from_vector
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.tariff import Tariff
from schemas.configuration.product import Product

t = pl.col("t")


def surrender_shares(product: Product) -> list[float]:
    return by_year(product.surrender.share if product.surrender else {})


def _year_ending(month: pl.Series) -> pl.Series:
    """From 0, the policy year that ends or runs at a month from issue."""
    return ((month - 1) // 12).clip(lower_bound=0)


def share_in_year(plan: Plan, grid: Grid, cell: pl.Series, year: pl.Expr | pl.Series) -> pl.Expr:
    """Of the reserve that a surrender is paid, for these cells of the grid in these policy years from 0."""
    return from_vector(plan, surrender_shares, year, lambda: grid.cells["plan"].gather(cell))


def share_at(plan: Plan, grid: Grid, cell: pl.Series, month: pl.Series) -> pl.Expr:
    return share_in_year(plan, grid, cell, _year_ending(month))


def share_of_reserve(plan: Plan, other: Grid, cell: pl.Series, month: pl.Series, stand_in: pl.Series) -> pl.Expr:
    """SV at these months from issue: the share of a reserve on the surrender basis, whose grid is `other`.

    Between anniversaries a yearly basis interpolates, with the premium for the whole months paid ahead. Where that
    basis lets no one live so long, `stand_in` takes the place of its reserve.
    """
    last, year = other.cells["periods"].gather(cell), _year_ending(month)

    def at(period: pl.Series, value: pl.Expr) -> pl.Expr:
        rows = other.rows.select("reached", value=value)[other.locate(cell, period.clip(upper_bound=last))]
        return pl.when(rows["reached"]).then(rows["value"]).otherwise(stand_in)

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
    share = share_at(plan, other, cell, month) * ~other.cells["died"].gather(cell)
    return share * value.clip(lower_bound=0)


def _from_tariff(grid: Grid, plan: Plan, tariff: Tariff) -> pl.Expr:
    """Linear between the ends of policy years. Where the table leaves out the last, what is paid then stands for it."""
    k, periods = plan.basis.periods_a_year, pl.col("periods")
    age = issue_age(plan.assumptions.contract_age)
    contract = tariff.contracts(grid.cells, age, pl.col("term_months"), pl.col("premium_term_months"))
    at_end = (
        pl.when(pl.col("term").is_null()).then(grid.at("death", periods - 1)).otherwise(grid.at("benefit_due", periods))
    )

    def at(year: pl.Expr) -> pl.Expr:
        final = pl.when(year * k >= grid.each("periods")).then(grid.each(at_end))
        return tariff.value(grid.each(contract), year).fill_null(final)

    start, part = at(t // k), t % k / k
    return pl.when(part == 0).then(start).otherwise(start + (at(t // k + 1) - start) * part)


@stage(needs="death benefit_due", adds="cash_value surrender gross_cash_value gross_surrender")
def add_surrender_values(grid: Grid, plan: Plan, other: Grid | None) -> None:
    """`cash_value` is SV(t) per unit of sum assured, and `surrender` is what a lapse in the period from t is paid.

    A refund is per unit of premium. Past a tariff's last year `cash_value` is null, and no valid policy needs it.
    """
    grid.add(gross_cash_value=0.0, gross_surrender=0.0)
    if plan.product.surrender is None:
        grid.add(cash_value=pl.lit(None, pl.Float64), surrender=0.0)
        return
    living, value = pl.when(~grid.each("died")), pl.lit(0.0)
    if other is not None:
        month = grid.rows["t"] * (12 // plan.basis.periods_a_year)
        value = share_of_reserve(plan, other, grid.each("surrender_cell"), month, grid.previous("death"))
    elif plan.tariff:
        value = living.then(_from_tariff(grid, plan, plan.tariff)).otherwise(0.0)
    else:
        refund = (1 - t / grid.each("term")) * grid.each((plan.product.refund or 0) / pl.col("premium_frequency"))
        grid.add(gross_cash_value=living.then(refund).otherwise(0.0))
        grid.add(gross_surrender=grid.following("gross_cash_value"))
    grid.add(cash_value=value)
    grid.add(surrender=grid.following(pl.col("cash_value").fill_null(0)))
