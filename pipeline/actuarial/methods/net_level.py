"""Net premiums, and the net level reserve by three routes whose agreement checks each run."""

import polars as pl

from pipeline.actuarial.engine.grid import Grid

D, C, q, p, i = map(pl.col, "DCqpi")
due, claim, instalments = pl.col("benefit_due"), pl.col("claim"), pl.col("instalments")


def prospective_reserve(benefits_pv: pl.Expr, net_premium: pl.Expr, annuity: pl.Expr) -> pl.Expr:
    """Future benefits less future net premiums: V = B − P·ä."""
    return benefits_pv - net_premium * annuity


def retrospective_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Expr:
    """Past premiums less past benefits, accumulated with interest and survivorship: (P·ΣD·a₁ − ΣC·claim − ΣD·due)/D."""
    past = grid.forward(opening, addend=net_premium * pl.col("D_premiums") - pl.col("D_benefits"))
    return pl.lit(past) / D


def fackler_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Series:
    """Year by year, with no commutation column: V(t+1) = (V(t) − due + P·a₁)·(1 + i)/p − claim·q/p."""
    return grid.forward(
        opening, factor=(1 + i) / p, addend=((net_premium * instalments - due) * (1 + i) - claim * q) / p
    )


def add_net_level(grid: Grid) -> None:
    """Adds `benefits_pv`, `annuity`, `net_premium` and the three reserves, and each cell's `premium`."""
    grid.add(D_benefits=D * due + C * claim, D_premiums=D * instalments)
    grid.add(M=grid.backward("D_benefits"), N=grid.backward("D_premiums"))
    grid.add(benefits_pv=pl.col("M") / D, annuity=pl.col("N") / D)

    # P = B(0)/ä(0,h). Where the insured has died no premium is due, and the fund opens at B(0).
    grid.add_to_cells(single_premium=grid.at("M", 0), annuity_at_issue=grid.at("N", 0))
    died, single_premium = pl.col("died"), pl.col("single_premium")
    grid.add_to_cells(premium=pl.when(died).then(0.0).otherwise(single_premium / pl.col("annuity_at_issue")))
    opening = pl.when(died).then(single_premium).otherwise(0.0)

    premium = pl.lit(grid.each("premium"))
    prospective = prospective_reserve(pl.col("benefits_pv"), premium, pl.col("annuity"))
    grid.add(
        net_premium=pl.when("paying").then(premium).otherwise(0.0),
        prospective=prospective,
        retrospective=retrospective_reserve(grid, opening, premium),
        fackler=fackler_reserve(grid, opening, premium),
    )
