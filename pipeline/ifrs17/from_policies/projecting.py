"""Projects a batch of policies for the accounts: each one's value on a given curve, and the flows of each set."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.measurement.curves import Floats, SpotCurve
from pipeline.valuation.batches import Batch, Slice, in_batch_order, map_slices
from pipeline.valuation.projecting import NET_OUTGO, projection_of
from schemas.errors import CheckError

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projected, Projection

_TIMINGS = {"start_of_month": 0.0, "end_of_month": 1.0}  # Any other is taken as the month's middle.
_BENEFITS = pl.sum_horizontal("death_benefits", "survival_benefits", "surrenders", "cover_benefits", "dividends")
_CLAIMS = _BENEFITS - pl.col("investment_component")


@dataclass(frozen=True)
class Timelines:
    """The discount factors of several curves, one after another, each from `first_month` on.

    A payment before `valued_at` counts as made then, as a late-reported policy's do.
    """

    curves: Sequence[SpotCurve]
    first_month: int
    valued_at: int
    last_start: int  # The latest month from which a policy is projected.

    @property
    def _length(self) -> int:
        return self.last_start - self.first_month + 12 * SPAN + 3

    def place(self, curve_number: pl.Expr, month: pl.Expr | int) -> pl.Expr:
        return curve_number.cast(pl.Int64) * self._length + month - self.first_month

    def factors(self, timing: float) -> Floats:
        times = np.maximum(self.first_month + np.arange(self._length) + timing, self.valued_at)
        return np.concatenate([curve.discount(times) for curve in self.curves])


def _timings(plan: Plan) -> tuple[float, float]:
    """Of its claims, and of its lapses."""
    return _TIMINGS.get(str(plan.basis.claims), 0.5), _TIMINGS.get(plan.basis.lapses_paid, 0.5)


def _values(members: pl.DataFrame, values: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    fund = members["fund_value"].fill_null(0) if plan.product.fund else 0.0
    of_one = values.select(
        issued=NET_OUTGO + pl.col("initial_expenses") + fund,
        ceded=pl.col("ceded_benefits") - pl.col("ceded_premiums"),
        claims=_CLAIMS,
        recoveries="ceded_claims",
    ).with_columns(fund=fund)
    if not of_one["issued"].is_finite().all():
        raise CheckError(
            f"The projection of product {plan.name} on basis {plan.assumptions.name} is not finite. "
            "Check that its look-ups have a row for every policy year from issue."
        )
    return of_one.select(pl.all() * members["policy_count"], index=members["index"])


def _flows(projected: "Projected", plan: Plan) -> Iterator[pl.DataFrame]:
    """By `group`, `month` ahead and `timing`, in the exact units of the projection's sums."""
    of_claims, of_lapses = _timings(plan)
    timing = pl.col("timing").replace_strict({"start": 0.0, "during": of_claims, "end": 1.0})
    ceded_commission = pl.col("ceded_benefits") - pl.col("ceded_claims") - pl.col("ceded_savings")
    yield projected.flows.select(
        *("group", "month", timing, "premiums", "expenses", "to_fund", "ceded_claims", "ceded_savings"),
        acquisition=pl.col("commissions") + pl.col("initial_expenses"),
        claims=_CLAIMS,
        investment_component=pl.col("investment_component") - pl.col("surrenders"),
        ceded_premiums=pl.col("ceded_premiums") - ceded_commission,
    )
    yield projected.flows.select("group", "month", timing=pl.lit(of_lapses), investment_component="surrenders")
    yield projected.others.select("group", "month", "ceded_units", timing=pl.lit(1.0), coverage_units="units")


class Projector:
    """`policies` has its timing, and `standing` has for each what the loop is to take in place of that.

    That is always its `curve_start`, a place in the `timelines`.
    """

    def __init__(self, policies: pl.DataFrame, standing: pl.DataFrame, timelines: Timelines) -> None:
        self._policies, self._standing, self._timelines = policies, standing, timelines

    def _projection(self, batch: Batch, part: Slice) -> tuple[pl.DataFrame, "Projection"]:
        members, (of_claims, of_lapses) = batch.members(part), _timings(part.schedules.plan)
        members = members.with_columns(self._standing[members["index"]])
        start, claims, lapses = map(self._timelines.factors, (0.0, of_claims, of_lapses))
        return members, projection_of(members, part.schedules).for_accounts(start, claims, lapses, 1 - of_lapses)

    def values(self, model: Model) -> pl.DataFrame:
        """Each row's `issued` and `ceded` net outflow, its `claims` and `recoveries`, and its `fund`."""
        batch = Batch(self._policies, model)

        def of_slice(part: Slice) -> pl.DataFrame:
            members, projection = self._projection(batch, part)
            return _values(members, projection.values(), part.schedules.plan)

        return in_batch_order(list(map_slices(batch.cells, model, of_slice)))

    def flows(self, model: Model, groups: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The `values`, and the flows for each number in `groups`. `has_fund` sets those of funds apart."""
        batch = Batch(self._policies, model)

        def of_slice(part: Slice) -> tuple[pl.DataFrame, pl.DataFrame]:
            (members, projection), plan = self._projection(batch, part), part.schedules.plan
            projected = projection.by_group(groups[members["index"]])
            flows = pl.concat(_flows(projected, plan), how="diagonal").with_columns(has_fund=bool(plan.product.fund))
            return _values(members, projected.values, plan), flows

        values, flows = zip(*map_slices(batch.cells, model, of_slice), strict=True)
        return in_batch_order(list(values)), pl.concat(flows)
