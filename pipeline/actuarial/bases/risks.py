"""How the losses under the stresses of a set of risks combine."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import polars as pl


@dataclass(frozen=True)
class RiskSet:
    stresses: Sequence[Sequence[str]]  # The names of each risk's.
    correlations: Sequence[Sequence[float]] | None = None

    @property
    def names(self) -> list[str]:
        return [name for of_risk in self.stresses for name in of_risk]

    def losses(self, loss_under: Callable[[str], pl.Expr]) -> list[pl.Expr]:
        """A risk's loss L is that of its worst stress, or 0."""
        return [pl.max_horizontal(0.0, *map(loss_under, of_risk)) for of_risk in self.stresses]

    def variance(self, loss_under: Callable[[str], pl.Expr]) -> pl.Expr:
        """Σ Σ ρ·L·L. Correlations that are not positive semi-definite can take it below 0."""
        assert self.correlations is not None
        losses = self.losses(loss_under)
        rows = (
            pl.sum_horizontal(rho * loss for rho, loss in zip(row, losses, strict=True)) for row in self.correlations
        )
        return pl.sum_horizontal(row * loss for row, loss in zip(rows, losses, strict=True))

    def combined(self, loss_under: Callable[[str], pl.Expr]) -> pl.Expr:
        """The root of that, or without correlations Σ L."""
        if self.correlations is None:
            return pl.sum_horizontal(self.losses(loss_under))
        return self.variance(loss_under).clip(lower_bound=0).sqrt()
