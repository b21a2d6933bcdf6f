"""Gross premium reserves, in three parts so that policies with different amounts still share a cell.

A policy's reserve is S·`reserve` + G·`gross_reserve` + `expense_reserve`, for sum assured S and premium G.
"""

import polars as pl

from pipeline.actuarial.contracts import by_period, by_policy_year
from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.stages import stage
from pipeline.actuarial.engine.vectors import SPAN, by_year
from pipeline.actuarial.methods.method import Case, Columns, Figures, Lines, Money
from pipeline.actuarial.methods.net_level import NetLevel
from pipeline.actuarial.model import Plan
from pipeline.actuarial.present_values import NEEDS, PresentValues
from schemas.basis import Basis, Expenses

t = pl.col("t")


@stage(needs="in_term", adds="expense expense_share")
def add_expenses(grid: Grid, basis: Basis) -> None:
    """`expense` falls at t. A yearly cell inflates it from its year in progress."""
    expenses = basis.expenses or Expenses()
    expense = by_policy_year([amount / basis.periods_a_year for amount in by_year(expenses.per_policy)], basis)
    if expenses.inflation and not basis.is_monthly:
        inflation = [(1 + expenses.inflation) ** year for year in range(SPAN)]
        expense *= by_period(inflation, (t - grid.each("from_year")).clip(lower_bound=0))
    if expenses.initial:
        expense += (t == 0) * expenses.initial
    grid.add(
        expense=pl.when(pl.col("in_term") & ~grid.each("died")).then(expense).otherwise(0.0),
        expense_share=by_policy_year(by_year(expenses.premium_share), basis),
    )


@stage(
    needs=f"{NEEDS} paying instalments benefit_due guaranteed death surrender expense expense_share "
    "gross_benefit_due? gross_death? gross_surrender?",
    adds="valuation_premium gross_due reserve gross_reserve expense_reserve guaranteed_later",
    adds_to_cells="method",
)
def add_gross_premium(grid: Grid, plan: Plan) -> None:
    values, guaranteed = PresentValues(grid, plan.assumptions), "guaranteed" if plan.product.guaranteed else None
    income = pl.col("instalments") * (1 - pl.col("expense_share"))
    due, death, surrender = map(grid.optional, ("gross_benefit_due", "gross_death", "gross_surrender"))
    grid.add(
        reserve=values.of(pl.col("benefit_due"), pl.col("death"), pl.col("surrender"), guaranteed),
        gross_reserve=values.of(due - income, death, surrender),
        expense_reserve=values.of_inflating(pl.col("expense")),
        guaranteed_later=grid.following(values.certain(guaranteed)) if guaranteed else 0.0,
        valuation_premium=0.0,
        gross_due=pl.col("paying").cast(pl.Float64),
    )
    grid.add_to_cells(method=pl.lit("gross_premium"))


class GrossPremium(NetLevel):
    name = "gross_premium"

    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        add_expenses(grid, plan.basis)
        add_gross_premium(grid, plan)

    def lines(self, case: Case) -> Lines:
        premium, now = case.policy["gross_premium"] or 0, case.rows.row(case.period, named=True)
        return [
            *super().lines(case),
            ("G, the policy's own premium a year, which is the one valued", Money(premium)),
            (f"At t = {now['t']}: benefits and surrenders to come", Money(now["reserve"] * case.policy["sum_assured"])),
            ("  plus per-policy expenses to come", Money(now["expense_reserve"])),
            ("  less premiums to come, net of their expense share", Money(now["gross_reserve"] * premium)),
        ]

    def reserve_columns(self, case: Case) -> Columns:
        return {
            **{name: case.rows[name] for name in ("lapse", "expense", "expense_share")},
            "surrender_multiple": case.rows["surrender"],
            "valuation_premium": "IF([t]<premium_years,gross_premium,0)",
            "reserve": "[benefit_due]+[expense]-[valuation_premium]*(1-[expense_share])*[a1]"
            "+[v]*([q]*[claim]+[p]*([lapse]*sum_assured*[surrender_multiple]+(1-[lapse])*[reserve+]))",
        }

    def figures(self, case: Case) -> Figures:
        alive = "(1-[lapse@T])*[reserve@T+1]+[lapse@T]*sum_assured*[surrender_multiple@T]"
        return {
            "gross_premium": case.policy["gross_premium"] or 0.0,
            **self.premium_figures(case),
            "opening": "[reserve@T]-[benefit_due@T]-[expense@T]",
            "closing": f"IF([p@T]>0,{alive},sum_assured*[death_multiple@T]+[guaranteed_pv@T+1])",
            "unearned_premium": "unearned_share*[valuation_premium@T]*(1-[expense_share@T])",
        }
