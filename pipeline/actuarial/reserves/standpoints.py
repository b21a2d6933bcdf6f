"""A book's expected payments by period ahead, from the same two standpoints that its reserves blend.

Each policy is 1 − s of one just after its payments at t, and s of one just before those at t + 1, both standing today.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import polars as pl

from pipeline.actuarial.arrays import exact
from pipeline.actuarial.arrays.distinct import number_distinct
from pipeline.actuarial.arrays.grid import Floats, Grid
from pipeline.actuarial.arrays.paths import Paths
from pipeline.actuarial.reserves.present_values import dying_in_force, in_force, stays
from pipeline.actuarial.reserves.schedules import Schedules

Per = Literal["sum_assured", "gross_premium", "policy"]
_ENDS = ("opening", "closing")
WEIGHTS = [
    f"{per}:{end}:{part}" for per in ("sum_assured", "gross_premium", "policy") for end in _ENDS for part in "wf"
]


@dataclass(frozen=True)
class Payment:
    flow: str  # Its column of `cash_flows`.
    per: Per
    amount: pl.Expr
    when: Literal["due", "instalments", "death", "lapse"] = "due"
    inflates: bool = False
    is_guaranteed: bool = False

    @property
    def sign(self) -> int:
        return -1 if self.flow == "premiums" else 1


def payments(schedules: Schedules) -> list[Payment]:
    """Everything that a policy of these cells pays or is paid."""
    grid, due = schedules.grid, pl.col("premium_due")
    found = [
        Payment("death_benefits", "sum_assured", pl.col("death"), "death"),
        Payment("survival_benefits", "sum_assured", pl.col("survival")),
    ]
    if schedules.plan.product.guaranteed:
        found.append(Payment("survival_benefits", "sum_assured", pl.col("guaranteed"), is_guaranteed=True))
    if schedules.basis.is_gross:
        found += [
            Payment("premiums", "gross_premium", due, "instalments"),
            Payment("expenses", "gross_premium", due * pl.col("expense_share"), "instalments"),
            Payment("expenses", "policy", pl.col("expense"), inflates=schedules.basis.is_monthly),
            Payment("surrenders", "sum_assured", pl.col("surrender"), "lapse"),
            Payment("death_benefits", "gross_premium", pl.col("gross_death"), "death"),
            Payment("survival_benefits", "gross_premium", pl.col("gross_benefit_due")),
            Payment("surrenders", "gross_premium", pl.col("gross_surrender"), "lapse"),
        ]
    else:
        found.append(Payment("premiums", "sum_assured", due * pl.col("valuation_premium"), "instalments"))
    if grid.rows["reached"].all():
        return found
    # Where no one lives to t + 1, a death benefit that is due at once stands for the reserve there.
    reached = pl.when("reached")
    stand_ins = [
        Payment(own.flow, own.per, reached.then(0.0).otherwise(grid.previous(own.amount * pl.col("reached"))))
        for own in found
        if own.when == "death"
    ]
    living = [
        own if own.is_guaranteed else replace(own, amount=reached.then(own.amount).otherwise(0.0)) for own in found
    ]
    return living + stand_ins


def weights(booked: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """By `position` and `period`, how much stands at each end of it. Such frames add up exactly."""
    amounts = {
        "sum_assured": pl.col("sum_assured"),
        "gross_premium": pl.col("gross_premium").fill_null(0),
        "policy": pl.lit(1),
    }
    columns = {}
    for per in list(amounts)[: 3 if schedules.basis.is_gross else 1]:
        for end, share in zip(_ENDS, (1 - pl.col("s"), pl.col("s")), strict=True):
            weight = booked.select(share * pl.col("policy_count") * amounts[per]).to_series().to_numpy()
            columns[f"{per}:{end}:w"], columns[f"{per}:{end}:f"] = exact.split(weight)
    return booked.select("position", "period").hstack(pl.DataFrame(columns))


@dataclass(frozen=True)
class Spread:
    """A payment's amounts for each of `paths.ahead`: at the `start` or `end` of that period, or as a `claim` in it."""

    paths: Paths
    timing: str
    amounts: Floats


class Projection:
    """With `discounted`, each amount is a present value by the interest of its policy years."""

    def __init__(self, weighted: pl.DataFrame, schedules: Schedules, *, discounted: bool = False) -> None:
        self._weighted, self._grid, self._is_monthly = weighted, schedules.grid, schedules.basis.is_monthly
        self._v = pl.col("v") if discounted else pl.lit(1.0)
        self._claim = self._v * pl.col("claim_factor") if discounted else self._v
        rows = self._grid.locate(weighted["position"], weighted["period"])
        first, place = number_distinct(rows)
        self._rows, self._place = rows[first].to_numpy(), place.to_numpy()
        self._in_force = Paths(self._grid, stays * self._v) if discounted else in_force(self._grid)
        self._standing: dict[Per, _Standing] = {}

    def spread(self, payment: Payment) -> Iterator[Spread]:
        grid, paths = self._grid, self._in_force
        if not (values := grid.array(payment.amount)).any():
            return
        standing, amount = self._of(payment.per), pl.lit(pl.Series(values))
        if payment.when == "death":
            yield Spread(paths, "claim", paths.spread(standing.both, paths.amounts(pl.col("q") * amount * self._claim)))
        elif payment.when == "lapse":
            lapsing = pl.col("p") * pl.col("lapse") * self._v
            yield Spread(paths, "end", paths.spread(standing.both, paths.amounts(lapsing * amount)))
        elif payment.when == "instalments" and not self._is_monthly:  # A yearly reserve counts its year's premium.
            yield Spread(paths, "start", paths.spread(standing.both, paths.amounts(amount)))
        else:
            if payment.is_guaranteed:
                certain, dying = Paths(grid, self._v), pl.when("reached").then(dying_in_force(grid)).otherwise(1.0)
                carried = grid.previous(standing.opening * dying * self._v)
                yield from _due(certain, [certain.weights(carried), certain.weights(standing.closing * dying)], amount)
                amount *= 1 - dying
            yield from _due(paths, standing.next, amount)

    def _of(self, per: Per) -> "_Standing":
        """On the yearly step the closing standpoint has had the year's lapses."""
        if per not in self._standing:
            grid, found = self._grid, []
            for end in _ENDS:
                whole, fraction = (self._weighted[f"{per}:{end}:{part}"].to_numpy() for part in "wf")
                weight = np.zeros(grid.rows.height)
                weight[self._rows] = exact.as_floats(exact.sums_at(self._place, (whole, fraction), len(self._rows)))
                found.append(pl.Series(weight))
            closing = grid.previous(found[1] if self._is_monthly else found[1] * (1 - grid.rows["lapse"]))
            self._standing[per] = _Standing(grid, self._in_force, pl.lit(found[0]), pl.lit(closing), self._v)
        return self._standing[per]


@dataclass
class _Standing:
    """The weights of the two standpoints, on the rows where they stand."""

    grid: Grid
    paths: Paths
    opening: pl.Expr
    closing: pl.Expr
    v: pl.Expr

    @cached_property
    def both(self) -> Floats:
        return self.paths.weights(self.opening + self.closing)

    @cached_property
    def next(self) -> list[Floats]:
        """As each meets the payments at t + 1."""
        carried = self.grid.previous(self.opening * stays * self.v)
        return [self.paths.weights(carried), self.paths.weights(self.closing)]


def _due(paths: Paths, weights: list[Floats], amount: pl.Expr) -> Iterator[Spread]:
    """Both standpoints next meet the payments at t + 1: the one a period from now, and the other at once."""
    amounts = paths.amounts(amount)
    for timing, own in zip(("end", "start"), weights, strict=True):
        yield Spread(paths, timing, paths.spread(own, amounts))
