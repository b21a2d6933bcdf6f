"""Gross premium reserves, in three parts so that policies with different amounts still share a cell.

A policy's reserve is S·`reserve` + G·`gross_reserve` + `expense_reserve`, for sum assured S and premium G.
"""

import polars as pl

from pipeline.actuarial.engine.grid import Grid
from pipeline.actuarial.engine.vectors import SPAN, by_year, look_up
from schemas.basis import Basis, Expenses

t, q, p, v, w = pl.col("t"), pl.col("q"), pl.col("p"), pl.col("v"), pl.col("lapse")


def add_gross_premium(grid: Grid, basis: Basis) -> None:
    """Adds the three parts to a contract grid that has `surrender`, the value paid on a lapse at t + 1."""
    expenses = basis.expenses or Expenses()
    inflation = [(1 + expenses.inflation) ** year for year in range(SPAN)]
    years_ahead = (t - grid.each("from_year")).clip(lower_bound=0)
    active = pl.col("in_term") & ~grid.each("died")
    grid.add(
        lapse=pl.when(active & (t + 1 < grid.each("years")))
        .then(look_up(by_year(basis.lapse or {}), t))
        .otherwise(0.0),
        expense=pl.when(active)
        .then(look_up(by_year(expenses.per_policy), t) * look_up(inflation, years_ahead))
        .otherwise(0.0),
        expense_share=look_up(by_year(expenses.premium_share), t),
    )
    grid.add(persists=v * p * (1 - w))
    outgo = pl.col("benefit_due") + v * (q * pl.col("claim") + p * w * pl.col("surrender"))
    income = pl.col("instalments") * (1 - pl.col("expense_share"))
    grid.add(
        reserve=grid.backward(outgo, "persists"),
        gross_reserve=grid.backward(-income, "persists"),
        expense_reserve=grid.backward("expense", "persists"),
        valuation_premium=0.0,
        gross_due=pl.col("paying").cast(pl.Float64),
    )
    grid.add_to_cells(method=pl.lit("gross_premium"))
