"""Checks a yearly gross premium reserve forwards, as a fund. It shares no code with `present_values`."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid

q, lapse, nothing = pl.col("q"), pl.col("lapse"), pl.lit(0.0)


def _gap(grid: Grid, reserve: str, paid_at_start: pl.Expr, claim: pl.Expr, surrender: pl.Expr) -> pl.Expr:
    """The fund at the year's end, less what must be paid or held then, as a share of the amounts involved."""
    fund = (pl.col(reserve) - paid_at_start) * (1 + pl.col("i"))
    lapses, staying = (1 - q) * lapse, (1 - q) * (1 - lapse)
    held = staying * grid.following(reserve)
    size = 1 + pl.col(reserve).abs() + held.abs()
    return (fund - q * claim - lapses * surrender - held).abs() / size


def largest_gap(grid: Grid) -> pl.Series:
    """For each row, over the reserve's three parts. Nothing is held after the last row, so no gap means no error."""
    income = pl.col("instalments") * (1 - pl.col("expense_share"))
    returned_on_death = pl.col("claim_factor") * pl.col("gross_death")
    gaps = (
        _gap(grid, "reserve", pl.col("benefit_due"), pl.col("claim"), pl.col("surrender")),
        _gap(grid, "gross_reserve", pl.col("gross_benefit_due") - income, returned_on_death, pl.col("gross_surrender")),
        _gap(grid, "expense_reserve", pl.col("expense"), nothing, nothing),
    )
    return grid.rows.select(pl.max_horizontal(gaps)).to_series()
