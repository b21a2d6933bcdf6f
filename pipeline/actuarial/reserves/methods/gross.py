"""Gross premium reserves, in the three parts that let policies with different amounts share a cell."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.contracts.periods import by_period, by_policy_year
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.methods.method import Method
from pipeline.actuarial.reserves.present_values import NEEDS, PresentValues
from schemas.configuration.basis import Basis, Expenses
from schemas.configuration.look_ups import LookUp, steps_of

t = pl.col("t")


@stage(needs="in_term", adds="expense expense_share")
def add_expenses(grid: Grid, basis: Basis) -> None:
    """`expense` falls at t. A yearly cell inflates it from its year in progress."""
    expenses = basis.expenses or Expenses()
    per_policy = by_year(steps_of(expenses.per_policy))
    expense = by_policy_year([amount / basis.periods_a_year for amount in per_policy], basis)
    if expenses.inflation and not basis.is_monthly:
        inflation = [(1 + expenses.inflation) ** year for year in range(SPAN)]
        expense *= by_period(inflation, (t - grid.each("from_year")).clip(lower_bound=0))
    if expenses.initial and not isinstance(expenses.initial, LookUp):
        expense += (t == 0) * expenses.initial
    grid.add(
        expense=pl.when(pl.col("in_term") & ~grid.each("died")).then(expense).otherwise(0.0),
        expense_share=by_policy_year(by_year(steps_of(expenses.premium_share)), basis),
    )


@stage(
    needs=f"{NEEDS} paying instalments benefit_due guaranteed death surrender expense expense_share "
    "gross_benefit_due gross_death gross_surrender",
    adds="valuation_premium gross_due reserve gross_reserve expense_reserve guaranteed_later",
    adds_to_cells="method",
)
def add_gross_premium(grid: Grid, plan: Plan) -> None:
    values, guaranteed = PresentValues(grid, plan.assumptions), "guaranteed" if plan.product.guaranteed else None
    income = pl.col("instalments") * (1 - pl.col("expense_share"))
    due, death, surrender = map(pl.col, ("gross_benefit_due", "gross_death", "gross_surrender"))
    grid.add(
        reserve=values.of(pl.col("benefit_due"), pl.col("death"), pl.col("surrender"), guaranteed),
        gross_reserve=values.of(due - income, death, surrender),
        expense_reserve=values.of_inflating(pl.col("expense")),
        guaranteed_later=grid.following(values.certain(guaranteed)) if guaranteed else 0.0,
        valuation_premium=0.0,
        gross_due=pl.col("paying").cast(pl.Float64),
    )
    grid.add_to_cells(method=pl.lit("gross_premium"))


class GrossPremium(Method):
    name = "gross_premium"

    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        add_expenses(grid, plan.basis)
        add_gross_premium(grid, plan)
