"""Commutation columns: by age where a basis's rates depend on age alone, and along each contract's own path."""

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.bases.assumptions import Assumptions
from pipeline.actuarial.bases.interest import yearly_claim_factor
from pipeline.actuarial.contracts.periods import add_interest, add_mortality
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.basis import Basis
from schemas.configuration.look_ups import LookUp
from schemas.results.tables import TABLES

RADIX = 100_000


def _onward(column: str) -> pl.Expr:
    return pl.col(column).cum_sum(reverse=True).over("sex")


def commutation_columns(assumptions: Assumptions) -> pl.DataFrame:
    """l, d, D = vˣl, N = ΣD, C = vˣ⁺¹d, M = ΣC, S = ΣN, R = ΣM, and C̄ and M̄ with the claim factor.

    The frame is empty where rates depend on the policy or its year. The engine then has the same columns along
    each contract's own path.
    """
    basis, mortality = assumptions.basis, assumptions.mortality
    rate = assumptions.curve.flat_rate
    is_by_policy = basis.improvement is not None or isinstance(basis.mortality_multiplier, LookUp)
    if rate is None or mortality.is_select or is_by_policy:
        return pl.DataFrame(schema=TABLES["commutation"])
    age, qx, lx, v = pl.col("age"), pl.col("qx"), pl.col("lx"), pl.lit(1 / (1 + rate))
    return (
        mortality.rates.sort("sex", "age")
        .with_columns(basis=pl.lit(assumptions.name), qx=mortality.death_rate(mortality.path(pl.col("sex"), age)))
        .with_columns(lx=RADIX * (1 - qx).cum_prod().shift(fill_value=1).over("sex"))
        .with_columns(deaths=lx * qx, Dx=v.pow(age) * lx, Cx=v.pow(age + 1) * lx * qx)
        .with_columns(Nx=_onward("Dx"), Mx=_onward("Cx"), Cx_bar=pl.col("Cx") * yearly_claim_factor(basis, rate))
        .with_columns(Sx=_onward("Nx"), Rx=_onward("Mx"), Mx_bar=_onward("Cx_bar"))
        .select(pl.col(name).cast(dtype) for name, dtype in TABLES["commutation"].items())
    )


@stage(needs="q p v", adds="D C reached")
def add_commutation(grid: Grid, basis: Basis) -> None:
    """`D` and `C` along each cell's own path, from 1 at issue. A row is `reached` if anyone enters its policy year."""
    grid.add(D=grid.forward(pl.lit(1.0), factor=pl.col("v") * pl.col("p")))
    period = grid.rows["t"]
    entered = grid.on("D", grid.position, period - period % 12) if basis.is_monthly else grid.rows["D"]
    grid.add(C=pl.col("D") * pl.col("v") * pl.col("q"), reached=entered != 0)


def life_paths(cells: pl.DataFrame, plan: Plan) -> Grid:
    grid = Grid(cells)
    add_mortality(grid, plan)
    add_interest(grid, plan.assumptions)
    add_commutation(grid, plan.basis)
    return grid
