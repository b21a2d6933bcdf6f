"""Runs the profit test over many policies of one product, on every core."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection import blocks, signature
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.contract import floats
from pipeline.actuarial.projection.later_reserves import Held, from_schedule, is_reached
from pipeline.actuarial.projection.lives import Lives
from pipeline.actuarial.projection.years import AT_ONCE, Years, count_years, follow_by_year
from pipeline.runtime.parallel import on_every_core

T = TypeVar("T")


@dataclass(frozen=True)
class Accounts:
    """Of some policies that run for as many years, each without its count. If new, they also end in the same month."""

    numbers: Integers  # Their places among those that were projected.
    figures: dict[str, Floats]  # Those of `account_of` that were asked for, by policy and year.
    premiums_pv: Floats
    tabarru_outgo: Floats  # Its value today, at the earned rate.
    year_ends: Integers  # In months from issue, for new business.

    @property
    def values(self) -> Floats:
        """Of each year's profit, today."""
        return self.figures["signature"] * self.figures["discount"]


@dataclass(frozen=True)
class ProfitProjection:
    """The same policies on both bases. `schedule` is as `from_schedule` takes it, where the reserves come from one."""

    experience: Projection
    reserved: Projection | None
    schedule: Floats | None
    booked_reserves: Floats  # The non-unit reserve of each, today.
    pool_shares: Floats  # By policy and year. It has no columns unless the product is pooled.
    is_new: bool

    def _chunks(self) -> list[Integers]:
        experience = self.experience
        length = experience.field("periods").astype(np.int64) if self.is_new else count_years(experience)
        order = np.lexsort((experience.anniversary(), length))
        return np.split(order, blocks.bounds(length[order], 2 * AT_ONCE)[1:-1])

    def _held(self, reserved: Projection, years: Years) -> Held:
        if self.schedule is not None:
            return from_schedule(reserved, self.schedule, years)
        figure = "highest_outgo" if "zeroised" in reserved.plan.floors else "net_outgo"
        living, *dead = Lives(reserved, years, [figure]).values(of_one=True)
        return Held(living[0], dead[0][0] if dead else 0.0, is_reached(reserved, years))

    def _values(self, experience: Years, weight: Floats, discount: Floats) -> dict[str, Floats]:
        values = signature.values_today(experience, weight, discount)
        if self.reserved is None:
            return values
        held = self._held(self.reserved, experience)
        return values | signature.closing_reserves(
            experience, self.reserved, held, self.pool_shares[experience.numbers].T
        )

    @np.errstate(all="ignore")
    def _accounts(self, numbers: Integers, discount: Floats, in_full: bool) -> Accounts:
        """A policy in force is the valuation's blend of two standpoints. A new one has all its weight on the second."""
        experience, part_run = copy(self.experience), self.experience.field("part_run", numbers)
        experience.economy = experience.economy._replace(test_discount=discount)
        standpoints, premiums = follow_by_year(experience, numbers, "initial_expenses")
        weighted = zip(standpoints, (1 - part_run, part_run), strict=True)
        values = [self._values(years, weight, discount) for years, weight in weighted if weight.any()]
        account = signature.account_of(values, self.booked_reserves[numbers])
        account["in_force"][0], account["in_force"][1] = self.is_new, 1 - experience.field("has_died", numbers)
        names = account if in_full else ("in_force", "signature", "discount")
        year_ends = standpoints[0].month[:, 0].astype(np.int64)
        tabarru_outgo = -sum(of_standpoint["to_tabarru"].sum(axis=0) for of_standpoint in values)
        figures = {name: floats(account[name].T) for name in names}
        return Accounts(numbers, figures, premiums, floats(tabarru_outgo), year_ends)

    def map(self, work: Callable[[Accounts], T], discount: Floats, *, in_full: bool = False) -> Iterator[T]:
        """Hands the accounts to `work`, a few at a time. Element r of `discount` is the factor for r months ahead."""
        return on_every_core(lambda numbers: work(self._accounts(numbers, floats(discount), in_full)), self._chunks())
