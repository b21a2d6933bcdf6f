"""Projects a batch of policies for the accounts: each one's value on a given curve, and the flows of each set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.exact import exact
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.contracts.flows import NET_OUTGO
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.measurement.curves import Floats, SpotCurve
from pipeline.actuarial.measurement.group import Curves
from pipeline.actuarial.measurement.months import month_of
from pipeline.earnings.arrears import flows_of_premiums_due
from pipeline.ifrs17.from_policies.premiums import monthly_premium
from pipeline.ifrs17.groups import month_number
from pipeline.valuation.batches import Batch, Slice, in_batch_order, map_slices
from pipeline.valuation.projecting import projection_of
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.configuration.timing import part_of_period
from schemas.errors import CheckError, InputError, Place

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projected, Projection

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
    return part_of_period(plan.basis.claims), part_of_period(plan.basis.lapses_paid)


def _numbered(curves: Curves, policies: pl.DataFrame) -> tuple[list[SpotCurve], pl.Expr]:
    """The distinct curves of the policies, and the number of each one's."""
    keys = policies.select("curve", "curve_at")
    distinct = keys.unique(maintain_order=True).with_row_index()
    numbers = keys.join(distinct, on=keys.columns, how="left", maintain_order="left")["index"]
    return [curves[name, month_of(day)] for _, name, day in distinct.rows()], pl.lit(numbers)


def _values(members: pl.DataFrame, values: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    fund = members["fund_value"].fill_null(0) if plan.product.fund else 0.0
    owed: pl.Series | float = 0.0
    if "premiums_due" in members:
        fund, owed = fund - members["to_fund"], members["premiums_due"] - members["acquisition"] - members["to_fund"]
    of_one = values.select(
        issued=NET_OUTGO + pl.col("initial_expenses") + fund - owed,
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


def _payable_at_once(members: pl.DataFrame, groups: pl.Series) -> Iterator[pl.DataFrame]:
    if "premiums_due" in members:
        amounts = exact(pl.col("premiums_due", "acquisition", "to_fund") * pl.col("policy_count"))
        sums = members.select(amounts, group=groups).group_by("group").sum()
        yield sums.with_columns(premiums="premiums_due", month=pl.lit(1, pl.Int16), timing=0.0)


def _flows(projected: "Projected", plan: Plan) -> Iterator[pl.DataFrame]:
    """By `group`, `month` ahead and `timing`, in the exact units of the projection's sums."""
    of_claims, of_lapses = _timings(plan)
    timing = pl.col("timing").replace_strict({"start": 0.0, "during": of_claims, "end": 1.0})
    on_lapse = pl.col("surrenders") * (pl.col("timing") == "during")  # The others are withdrawals.
    ceded_commission = pl.col("ceded_benefits") - pl.col("ceded_claims") - pl.col("ceded_savings")
    yield projected.flows.select(
        *("group", "month", timing, "premiums", "expenses", "to_fund", "ceded_claims", "ceded_savings"),
        acquisition=pl.col("commissions") + pl.col("initial_expenses"),
        claims=_CLAIMS,
        investment_component=pl.col("investment_component") - on_lapse,
        ceded_premiums=pl.col("ceded_premiums") - ceded_commission,
    )
    yield projected.flows.select("group", "month", timing=pl.lit(of_lapses), investment_component=on_lapse)
    at_the_end = {"timing": pl.lit(1.0), "coverage_units": pl.col("units")}
    yield projected.others.select("group", "month", "ceded_units", "fund_growth", **at_the_end)


class Projector:
    """`policies` has its timing, and `standing` has for each what the loop is to take in place of that.

    That is always its `curve_start`, a place in the `timelines`.
    """

    def __init__(self, policies: pl.DataFrame, model: Model, standing: pl.DataFrame, timelines: Timelines) -> None:
        self._batch, self._standing, self._factors = Batch(policies, model), standing, cache(timelines.factors)

    @classmethod
    def in_force(cls, policies: pl.DataFrame, model: Model, curves: Curves) -> Self:
        """At the model's date. Each has its timing, and is valued on its `curve` as at its `curve_at`."""
        month, (distinct, numbers) = month_of(model.valuation_date), _numbered(curves, policies)
        timelines = Timelines(distinct, month, month, month)
        of_paths = cs.by_name("months_drawn", require_all=False)
        standing = policies.select(
            pl.col("premiums_due").fill_null(0), of_paths, curve_start=timelines.place(numbers, month)
        )
        return cls(policies, model, standing, timelines)

    @classmethod
    def from_their_start(cls, contracts: pl.DataFrame, model: Model, curves: Curves, record: Ifrs17Record) -> Self:
        start_date, starts = pl.col("start_date"), pl.col("starts").cast(pl.Int16)
        month_before, (distinct, numbers) = month_number(start_date) - 1, _numbered(curves, contracts)
        first_month = contracts.select(month_before.min()).item()
        timelines = Timelines(distinct, first_month, month_of(record.start), month_of(record.valuation_date))
        # One that starts on the 1st stands wholly at its month's start, and one on the last day wholly at its end.
        at_the_start = 1 - (start_date.dt.day() - 1) / (start_date.dt.days_in_month() - 1)
        standing = contracts.select(
            "premiums_due",
            duration_months=starts - 1,
            month_elapsed=at_the_start,
            is_new=pl.lit(1),
            curve_start=timelines.place(numbers, month_before),
        )
        nothing_run = dict.fromkeys(("elapsed", "month_elapsed", "unearned", "outstanding"), pl.lit(0.0))
        policies = contracts.with_columns(duration=starts // 12, duration_months=starts, **nothing_run)
        return cls(policies, model, standing, timelines)

    def _projection(self, batch: Batch, part: Slice) -> tuple[pl.DataFrame, "Projection"]:
        """The members have the column `premiums_due` only if any of them owes some. Their fund then includes it."""
        members, plan = batch.members(part), part.schedules.plan
        if plan.is_on_paths and plan.basis.file_of_paths:
            reason = (
                "come from a file, so they cannot follow the curves of IFRS 17. Draw them, and value that date again"
            )
            key = f"bases.{plan.assumptions.name}.paths"
            raise InputError.at(Place("configuration"), "configuration", reason, key)
        members = members.with_columns(self._standing[members["index"]])
        if members["premiums_due"].sum():
            members = members.with_columns(flows_of_premiums_due(members, plan))
            if plan.product.fund:
                members = members.with_columns(pl.col("fund_value", "guaranteed_fund") + pl.col("to_fund"))
        else:
            members = members.drop("premiums_due")
        of_claims, of_lapses = _timings(plan)
        start, claims, lapses = map(self._factors, (0.0, of_claims, of_lapses))
        projection = projection_of(members, part.schedules, prepared=part.prepared)
        return members, projection.for_accounts(start, claims, lapses, 1 - of_lapses)

    def _values_of(self, batch: Batch, part: Slice) -> pl.DataFrame:
        members, projection = self._projection(batch, part)
        return _values(members, projection.values(), part.schedules.plan)

    def values(self) -> pl.DataFrame:
        """Each row's `issued` and `ceded` net outflow, its `claims` and `recoveries`, and its `fund`."""
        batch = self._batch
        return in_batch_order(list(map_slices(batch.cells, batch.model, partial(self._values_of, batch))))

    def with_stresses(self, values: pl.DataFrame, stresses: Mapping[str, Model]) -> pl.DataFrame:
        """Adds `issued` and `ceded` under each. A plan that a stress leaves as it is keeps its `values`."""

        def of_slice(batch: Batch, part: Slice, name: str) -> tuple[str, pl.DataFrame]:
            return name, self._values_of(batch, part)["index", "issued", "ceded"]

        stressed = {
            name: values.select(pl.col("issued", "ceded").name.suffix(f" under {name}")).get_columns()
            for name in stresses
        }
        for name, part in self._batch.map_under(stresses, of_slice):
            for column, new in zip(stressed[name], part["issued", "ceded"], strict=True):
                column.scatter(part["index"], new)
        return values.with_columns(column for columns in stressed.values() for column in columns)

    def flows(self, groups: pl.Series, is_under_paa: pl.Series) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The `values`, and the flows for each number in `groups`. `has_fund` sets those of funds apart."""
        batch = self._batch
        if is_under_paa.any():
            premiums = batch.policies.select(monthly_premium=monthly_premium(batch.model))
            self._standing = self._standing.with_columns(*premiums, is_under_paa=is_under_paa)

        def of_slice(part: Slice) -> tuple[pl.DataFrame, pl.DataFrame]:
            (members, projection), plan = self._projection(batch, part), part.schedules.plan
            projected = projection.by_group(own_groups := groups[members["index"]])
            flows = pl.concat([*_flows(projected, plan), *_payable_at_once(members, own_groups)], how="diagonal")
            return _values(members, projected.values, plan), flows.with_columns(has_fund=bool(plan.product.fund))

        values, flows = zip(*map_slices(batch.cells, batch.model, of_slice), strict=True)
        return in_batch_order(list(values)), pl.concat(flows, how="diagonal")

    def staying(self, until: pl.Series) -> pl.DataFrame:
        """What becomes of one policy of each row, if it stays until the end of that month from issue."""

        def of_slice(part: Slice) -> pl.DataFrame:
            members, projection = self._projection(self._batch, part)
            months = until[members["index"]]
            return projection.staying(months, pl.repeat(1.0, len(months), eager=True)).with_columns(members["index"])

        return in_batch_order(list(map_slices(self._batch.cells, self._batch.model, of_slice)))
