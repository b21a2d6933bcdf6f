"""The value of payments still to come, for a policy that stands at each row of a grid."""

from typing import cast

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats, Grid
from pipeline.actuarial.arrays.paths import Paths
from pipeline.actuarial.bases.assumptions import Assumptions

NEEDS = "q p v claim_factor lapse"  # What a stage must declare to use this.

q, p, v, w = pl.col("q"), pl.col("p"), pl.col("v"), pl.col("lapse")
stays = p * (1 - w)
_NOTHING = pl.lit(0.0)


def growth_ahead(inflation: float, months: int) -> Floats:
    return np.asarray((1 + inflation) ** (np.arange(months) / 12))


def in_force(grid: Grid) -> Paths:
    """The chance of staying in force. A grid keeps it, since each part of its reserves needs it."""
    if "in force" not in grid.kept:
        grid.kept["in force"] = Paths(grid, stays)
    return cast(Paths, grid.kept["in force"])


def dying_in_force(grid: Grid) -> pl.Expr:
    """δ(t), the chance of dying before any lapse.

    A guaranteed payment at u is owed to those in force then, and to the dead: δ(t) + (1 − δ(u))·l(u)/l(t) in all.
    """
    return pl.lit(grid.backward(q, stays))


class PresentValues:
    """Where interest goes by policy year, one recursion gives every row. On today's curve each needs its own sum."""

    def __init__(self, grid: Grid, assumptions: Assumptions) -> None:
        self._grid, self._assumptions = grid, assumptions
        self._from_today = assumptions.basis.discounts_from_today

    def of(
        self, due: pl.Expr, death: pl.Expr = _NOTHING, surrender: pl.Expr = _NOTHING, guaranteed: str | None = None
    ) -> pl.Series:
        """`due` falls at t, and `death` and `surrender` on those of the period from t.

        `guaranteed` is the part of `due` that stays owed after a death.
        """
        grid = self._grid
        if not self._from_today:
            claim = pl.col("claim_factor") * death
            claim += grid.following(self.certain(guaranteed)) if guaranteed else 0.0
            return grid.backward(due + v * (q * claim + p * w * surrender), v * p * (1 - w))
        owed = _NOTHING
        if guaranteed:
            dying = dying_in_force(grid)
            due, owed = due - dying * pl.col(guaranteed), dying * self.certain(guaranteed)
        flows = {"start": due, "claim": q * death, "end": p * w * surrender}
        values = (
            in_force(self._grid).value(amount, self._assumptions.discounts[when]) for when, amount in flows.items()
        )
        return sum(values, pl.Series(grid.array(owed)))

    def of_inflating(self, due: pl.Expr) -> pl.Series:
        """On the monthly step `due` is in today's money at every row. A yearly cell's has its inflation in it."""
        basis = self._assumptions.basis
        if self._from_today:
            discounts = self._assumptions.discounts["start"]
            return in_force(self._grid).value(due, discounts * growth_ahead(basis.inflation, len(discounts)))
        growth = (1 + basis.inflation) ** (1 / 12) if basis.is_monthly else 1.0
        return self._grid.backward(due, v * p * (1 - w) * growth)

    def certain(self, due: str) -> pl.Series:
        """For interest alone."""
        if self._from_today:
            return Paths(self._grid, pl.lit(1.0)).value(due, self._assumptions.discounts["start"])
        return self._grid.backward(due, "v")
