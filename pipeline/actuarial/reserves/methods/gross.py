"""Gross premium reserves, in three parts so that policies with different amounts still share a cell.

A policy's reserve is S·`reserve` + G·`gross_reserve` + `expense_reserve`, for sum assured S and premium G.
"""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.contracts.periods import by_period, by_policy_year
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.methods.method import Case, Columns, Figures, Lines, Money
from pipeline.actuarial.reserves.methods.net_level import NetLevel, life_columns
from pipeline.actuarial.reserves.present_values import NEEDS, PresentValues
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
        paid_back = " and what is paid back" * ("gross_death" in now or "gross_surrender" in now)
        return [
            *super().lines(case),
            ("G, the policy's own premium a year, which is the one valued", Money(premium)),
            (f"In V({now['t']}): benefits and surrenders to come", Money(now["reserve"] * case.policy["sum_assured"])),
            ("  plus per-policy expenses to come", Money(now["expense_reserve"])),
            (f"  less premiums to come, net of their expense share{paid_back}", Money(-now["gross_reserve"] * premium)),
        ]

    def sheets(self, case: Case) -> dict[str, Columns]:
        return {"Schedule": _projection(case)} if case.plan.basis.is_monthly else super().sheets(case)

    def reserve_columns(self, case: Case) -> Columns:
        return {
            "lapse": case.rows["lapse"],
            **_payment_columns(case.rows),
            "reserve": "[benefit_due]+[returned_due]+[expense]-[valuation_premium]*(1-[expense_share])*[a1]"
            "+[v]*([q]*([claim]+[claim_factor]*[returned_on_death])+[p]*([lapse]*[surrender]+(1-[lapse])*[reserve+]))",
        }

    def figures(self, case: Case) -> Figures:
        premium: Figures = {"gross_premium": case.policy["gross_premium"] or 0.0}
        if case.plan.basis.is_monthly:
            return premium | {
                "inflation_rate": case.plan.basis.inflation,
                "opening": "SUM([opening_value@all])-[survival@0]-[guaranteed@0]-[expense@0]+[net_of_share@0]",
                "closing": "SUM([closing_value@all])" + "+[death@0]" * (not case.survives),
            }
        on_death = "sum_assured*[death_multiple@T]+[returned_on_death@T]+[guaranteed_pv@T+1]"
        return premium | {
            **self.premium_figures(case),
            "opening": "[reserve@T]-[benefit_due@T]-[expense@T]",
            "closing": "(1-[lapse@T])*[reserve@T+1]+[lapse@T]*[surrender@T]" if case.survives else on_death,
            "unearned_premium": "unearned_share*[valuation_premium@T]*(1-[expense_share@T])",
        }


def _payment_columns(rows: pl.DataFrame) -> Columns:
    """The workbook's expenses, premiums, and what is paid back of them, if the product pays any back."""
    given = {"gross_death": "returned_on_death", "gross_benefit_due": "returned_due", "gross_surrender": "refund"}
    columns: Columns = {name: rows[name] for name in ("expense", "expense_share")}
    for own, name in given.items():
        columns |= (
            {f"{name}_multiple": rows[own], name: f"gross_premium*[{name}_multiple]"} if own in rows else {name: "0"}
        )
    return columns | {
        "surrender_multiple": rows["surrender"],
        "surrender": "sum_assured*[surrender_multiple]+[refund]",
        "valuation_premium": "IF([t]<H,gross_premium,0)",
    }


def _projection(case: Case) -> Columns:
    """The months from the one in progress, for a policy that stands today at its start and for one at its end."""
    rows, basis = case.rows[case.period :], case.plan.basis
    columns: Columns = {
        **life_columns(case, rows),
        "yearly_lapse": pl.Series(by_year(basis.lapse or {})).gather(rows["t"] // 12) * (rows["lapse"] > 0),
        "lapse": "1-(1-[yearly_lapse])^(1/12)",
        **{f"{name}_multiple": rows[name] for name in ("death", "survival", "guaranteed")},
        **_payment_columns(rows),
        "death": "sum_assured*[death_multiple]+[returned_on_death]",
        "survival": "sum_assured*[survival_multiple]+[returned_due]",
        "guaranteed": "sum_assured*[guaranteed_multiple]",
        "net_of_share": "[valuation_premium]*[a1]*(1-[expense_share])",
    }
    for end, start in (("opening", case.period), ("closing", case.period + 1)):
        lag = "-" * (end == "closing" and basis.discounts_from_today)  # It meets today's curve a row later.
        alive, dead, discount, v = (f"{end}_{name}" for name in ("alive", "dead", "discount", "v"))
        living = int(end == "opening" or case.survives)
        formulas = {
            alive: (living, f"[{alive}-]*[p-]*(1-[lapse-])"),
            dead: (1 - living, f"[{dead}-]+[{alive}-]*[q-]"),
            discount: (1, f"[{discount}-]*[{v}-]"),
        }
        columns[v] = f"IF([t]<{start},0,[v{lag}])"
        columns |= {
            name: f"IF([t]<{start},0,IF([t]={start},{first},{later}))" for name, (first, later) in formulas.items()
        }
        columns[f"{end}_value"] = (
            f"IF([t]<{start},0,[{discount}]*(([{alive}]+[{dead}])*[guaranteed]+[{alive}]*([survival]-[net_of_share]"
            f"+[expense]*(1+inflation_rate)^(([t]-{start})/12)"
            f"+[{v}]*([q]*[claim_factor{lag}]*[death]+[p]*[lapse]*[surrender]))))"
        )
    return columns
