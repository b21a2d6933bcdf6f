"""Puts each policy on a test's two bases: that of its experience, and that of its reserves."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.calendar import FIRST_DAY, with_timing
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.profit.bases import experience_basis, reserving_basis
from pipeline.profit.tested_policies import as_tested
from pipeline.valuation.batches import Batch, Slice, map_slices
from pipeline.valuation.pools import with_pools
from pipeline.valuation.projecting import book_any, cell_by_cell, projection_of
from pipeline.valuation.years_ahead import require_later_cash_values
from schemas.configuration.profit import ProfitTest
from schemas.inputs.policies import KEY

if TYPE_CHECKING:
    from pipeline.actuarial.projection.profit_book import ProfitProjection

# A new policy's cell is that of its first day. The loop takes it from the end of the month before, with nothing paid.
_EVE_OF_ISSUE = {"duration_months": -1, "month_elapsed": 1.0, "is_new": 1}


@dataclass(frozen=True)
class Pair:
    """Some policies of one product, on one basis of experience and one of reserves."""

    members: pl.DataFrame  # As `Batch.members` gives them, with `position_of_reserves` and `_booked_reserves`.
    experience: Schedules
    reserves: Schedules | None
    schedule: Floats | None  # The reserves by anniversary, where they are not projected.
    is_new: bool
    pools: pl.DataFrame  # As `added_up` gives them, for this test.

    def at_premiums(self, numbers: Integers, premiums: Floats) -> Self:
        """Only the members of these numbers, each with another premium."""
        columns = [name for name in ("gross_premium", KEY + "gross_premium") if name in self.members]
        return replace(self, members=self.members[numbers].with_columns(pl.Series(name, premiums) for name in columns))

    def projection(self) -> "ProfitProjection":
        from pipeline.actuarial.projection.profit_book import ProfitProjection  # So other commands import no Numba.

        members = self.members.with_columns(**_EVE_OF_ISSUE) if self.is_new else self.members
        experience, reserved = projection_of(members, self.experience), None
        if self.reserves:
            reserved = projection_of(members.with_columns(position="position_of_reserves"), self.reserves)
            experience = experience.with_time_value_of(reserved)
        booked = members["booked_reserve"].to_numpy()
        return ProfitProjection(experience, reserved, self.schedule, booked, self._pool_shares(), self.is_new)

    def _pool_shares(self) -> Floats:
        renewable = self.experience.plan.product.renewable
        if not (renewable and self.is_pooled):
            return np.empty((self.members.height, 0))
        shares = np.ones((self.members.height, renewable.years + 1))
        known = self.members.select("pool").with_row_index().join(self.pools, on="pool")
        known = known.filter(pl.col("year") <= renewable.years)  # Another product of the pool may run for longer.
        shares[known["index"].to_numpy(), known["year"].to_numpy()] = known["pool_share"].to_numpy()
        return shares

    @property
    def is_pooled(self) -> bool:
        return self.reserves is not None and self.experience.plan.product.is_pooled

    def first_payments(self) -> pl.DataFrame:
        """The outcomes of `projection.staying` for each new policy, once its first day's payments are made."""
        at_once = pl.zeros(self.members.height, eager=True)
        return projection_of(self.members.with_columns(**_EVE_OF_ISSUE), self.experience).staying(at_once, at_once)

    def booked(self, only: Sequence[str], funds: Iterable[pl.Series] = ()) -> pl.DataFrame:
        """What the reserving basis books for one policy of each member: today, or just after issue if it is new."""
        assert self.reserves
        members = self.members.with_columns(position="position_of_reserves", policy_count=1)
        if self.is_new:
            members = members.with_columns(valuation_date="issue_date", unearned=1 / pl.col("premium_frequency"))
        return book_any(members.with_columns(funds), self.reserves, only)


def _schedule(schedules: Schedules) -> Floats:
    """The rows of `Reserving.schedule`: each part of a reserve, once the benefits that are due have been paid."""
    grid = schedules.grid
    per_sum_assured = pl.when("reached").then(pl.col("reserve") - pl.col("benefit_due")).otherwise(float("nan"))
    per_premium = pl.col("gross_reserve") - pl.col("gross_benefit_due")
    of_the_dead = pl.lit(grid.previous("guaranteed_later")) - pl.col("guaranteed")
    parts = (per_sum_assured, per_premium, pl.col("expense_reserve"), of_the_dead)
    return np.array([cell_by_cell(grid, part) for part in parts])


def _booked_reserves(batch: Batch, part: Slice) -> dict[str, pl.Series]:
    """The company's non-unit reserve for each member, unrounded, and any tabarru' fund's."""
    if part.schedules.plan.product.takaful:
        company, tabarru = batch.book(part, ["reserve", "floored_ujrah", "floored_tabarru"]).drop("reserve")
        return {"booked_reserve": company, "booked_tabarru": tabarru}
    reserves, has_fund = batch.book(part, ["reserve"])["reserve"], part.schedules.plan.product.fund
    return {"booked_reserve": reserves - batch.members(part)["fund_value"] if has_fund else reserves}


def _with_reserves(pair: Pair, policies: pl.DataFrame, model: Model) -> Iterator[Pair]:
    """`policies` are the pair's members on the reserving basis, where they may fall into other cells."""
    batch = Batch(policies.with_columns(policy_count=1), model)
    for part in map_slices(batch.cells, model, lambda part: part):
        require_later_cash_values(part.schedules)
        reserved = batch.members(part)
        members = pair.members[reserved["index"]].with_columns(
            *reserved.select(pl.exclude(pair.members.columns)),  # The keys of look-ups that only this basis has.
            position_of_reserves=reserved["position"],
            **({} if pair.is_new else _booked_reserves(batch, part)),
        )
        schedule = None if part.schedules.basis.is_monthly_gross else _schedule(part.schedules)
        batch.forget(part)
        yield replace(pair, members=members, reserves=part.schedules, schedule=schedule)


def pairs(policies: pl.DataFrame, test: ProfitTest, models: Mapping[str, Model], pools: pl.DataFrame) -> Iterator[Pair]:
    """Every policy is a member of one. Its `index` there is its place among the `policies`."""
    experience, reserving = experience_basis(test, models), reserving_basis(test, models)
    policies = with_pools(as_tested(policies, test, experience.model), pools, experience.model)
    if test.is_new:
        policies = policies.with_columns(**FIRST_DAY)
    else:
        policies = with_timing(policies, experience.model.valuation_date)
    batch = Batch(experience.applied_to(policies), experience.model)
    for part in map_slices(batch.cells, experience.model, lambda part: part):
        members = batch.members(part).with_columns(booked_reserve=0.0, booked_tabarru=0.0)
        batch.forget(part)
        pair = Pair(members, part.schedules, None, None, test.is_new, pools)
        if reserving is None:
            yield pair
        else:
            yield from _with_reserves(pair, reserving.applied_to(policies[members["index"]]), reserving.model)
