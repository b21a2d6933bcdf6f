"""How the losses under the stresses of a set of risks combine."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import polars as pl

from schemas.errors import InputError, Place
from schemas.results.tables import TOLERANCE


@dataclass(frozen=True)
class RiskSet:
    name: str | None  # In `[risks]`.
    stresses: Sequence[Sequence[str]]  # The names of each risk's.
    correlations: Sequence[Sequence[float]] | None = None

    @property
    def names(self) -> list[str]:
        return [name for of_risk in self.stresses for name in of_risk]

    def losses(self, loss_under: Callable[[str], pl.Expr]) -> list[pl.Expr]:
        """A risk's loss L is that of its worst stress, or 0."""
        return [pl.max_horizontal(0.0, *map(loss_under, of_risk)) for of_risk in self.stresses]

    def combined(self, loss_under: Callable[[str], pl.Expr], rows: pl.DataFrame, whose: str) -> pl.Expr:
        """√(Σ Σ ρ·L·L) for these rows, or without correlations Σ L.

        Correlations that are not positive semi-definite can take a row's variance below 0, and are then refused.
        `whose` names that row, as in "year {year}".
        """
        losses = self.losses(loss_under)
        if self.correlations is None:
            return pl.sum_horizontal(losses)

        def weighted(weights: Iterable[float | pl.Expr]) -> pl.Expr:
            return pl.sum_horizontal(weight * loss for weight, loss in zip(weights, losses, strict=True))

        variance, rounding = weighted(map(weighted, self.correlations)), TOLERANCE * pl.sum_horizontal(losses) ** 2
        for row in rows.filter(variance < -rounding).iter_rows(named=True):
            reason = (
                f"give the losses of {whose.format_map(row)} a negative variance, so they cannot be combined. No risks "
                "can have all these correlations together. Raise the negative ones"
            )
            raise InputError.at(Place("configuration"), "negative_variance", reason, f"risks.{self.name}.correlations")
        return variance.clip(lower_bound=0).sqrt()
