"""Net premiums, and the net level reserve by three routes whose agreement checks each run."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.reserves.methods.method import Method

D, C, q, p, i = map(pl.col, "DCqpi")
due, claim, instalments = pl.col("benefit_due"), pl.col("claim"), pl.col("instalments")
_paid = pl.col("premium_periods") == 0


def prospective_reserve(benefits_pv: pl.Expr, net_premium: pl.Expr, annuity: pl.Expr) -> pl.Expr:
    """Future benefits less future net premiums: V = B − P·ä."""
    return benefits_pv - net_premium * annuity


def retrospective_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Expr:
    """Past premiums less past benefits, accumulated with interest and survivorship: (P·ΣD·a₁ − ΣC·claim − ΣD·due)/D."""
    past = grid.forward(opening, addend=net_premium * pl.col("D_premiums") - pl.col("D_benefits"))
    return pl.lit(past) / D


def fackler_reserve(grid: Grid, opening: pl.Expr, net_premium: pl.Expr) -> pl.Series:
    """Period by period, with no commutation column: V(t+1) = (V(t) − due + P·a₁)·(1 + i)/p − claim·q/p."""
    return grid.forward(
        opening, factor=(1 + i) / p, addend=((net_premium * instalments - due) * (1 + i) - claim * q) / p
    )


@stage(
    needs="D C benefit_due claim instalments",
    adds="D_benefits D_premiums M N",
    adds_to_cells="single_premium annuity_at_issue premium",
)
def add_net_premium(grid: Grid) -> None:
    """P = B(0)/ä(0,h), or 0 where no premium is due, as on a paid-up policy."""
    grid.add(D_benefits=D * due + C * claim, D_premiums=D * instalments)
    grid.add(M=grid.backward("D_benefits"), N=grid.backward("D_premiums"))
    grid.add_to_cells(single_premium=grid.at("M", 0), annuity_at_issue=grid.at("N", 0))
    grid.add_to_cells(premium=pl.when(_paid).then(0.0).otherwise(pl.col("single_premium") / pl.col("annuity_at_issue")))


@stage(
    needs="q p i v D benefit_due claim paying instalments D_benefits D_premiums M N single_premium premium",
    adds="benefits_pv annuity net_premium prospective retrospective fackler",
)
def add_net_level(grid: Grid) -> None:
    """Every method starts from these. Without premiums, the fund opens at B(0).

    Under a constant force, a year of certain death has D = 0 after its first month. Death is then certain in each.
    """
    alive, premium = pl.when(D != 0), pl.lit(grid.each("premium"))
    opening = pl.when(_paid).then("single_premium").otherwise(0.0)
    grid.add(
        benefits_pv=alive.then(pl.col("M") / D).otherwise(due + pl.col("v") * claim),
        annuity=alive.then(pl.col("N") / D).otherwise(instalments),
    )
    grid.add(
        net_premium=pl.when("paying").then(premium).otherwise(0.0),
        prospective=prospective_reserve(pl.col("benefits_pv"), premium, pl.col("annuity")),
        retrospective=alive.then(retrospective_reserve(grid, opening, premium)),
        fackler=alive.then(fackler_reserve(grid, opening, premium)),
    )


@stage(needs="net_premium prospective", adds="valuation_premium reserve", adds_to_cells="method")
def add_unmodified(grid: Grid) -> None:
    grid.add(valuation_premium=pl.col("net_premium"), reserve=pl.col("prospective"))
    grid.add_to_cells(method=pl.lit("net_level"))


@stage(adds="gross_due expense expense_share gross_reserve expense_reserve")
def add_no_loadings(grid: Grid) -> None:
    """A net premium method values neither the policy's own premium nor any expense."""
    grid.add(gross_due=0.0, expense=0.0, expense_share=0.0, gross_reserve=0.0, expense_reserve=0.0)


class NetLevel(Method):
    name = "net_level"

    def add_reserves(self, grid: Grid, plan: Plan) -> None:
        add_unmodified(grid)
        add_no_loadings(grid)
