"""What one life is worth at each year's end on a basis, from a few projections that all start today.

A policy's value is linear in its lives: those in force, the dead within a guarantee, and the other dead. It is also
linear in the chance that the spouse lives. So the value of each kind of life, with and without a spouse, serves for
whichever lives an experience has left. That holds while its savings and covers are those that the basis comes to.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import SAVINGS_AND_COVERS, later_value
from pipeline.actuarial.projection.ledger import AT_START
from pipeline.actuarial.projection.opening import STATE_NAMES, Opening
from pipeline.actuarial.projection.years import Years, follow_by_year

Mask = NDArray[np.bool_]
_LEAST_SHARE = 1e-5  # Of the experience's lives. With fewer, the value of the dead would leave theirs too few digits.


def _over(values: Floats, divisor: Floats) -> Floats:
    """It is 0 where the divisor is."""
    return values * np.divide(1.0, divisor, out=np.zeros(divisor.shape), where=divisor > 0)


@dataclass(frozen=True)
class _Worth:
    """Of one life of each kind, by figure, year and policy."""

    years: Years  # Those of the living, whose spouse it has.
    living: Floats
    heirs: Floats | None = None
    others: Floats | None = None

    def of_the_dead(self, years: Years) -> Floats:
        """A policy that has ended has no `dead`."""
        assert self.heirs is not None and self.others is not None
        heirs = np.minimum(years["dead_in_guarantee"], years["dead"])
        return heirs * self.heirs + (years["dead"] - heirs) * self.others


class Lives:
    """For the policies and the standpoint of an `experience`. The `figures` are rows of `YearEnd`, in their order."""

    def __init__(self, basis: Projection, experience: Years, figures: Sequence[str]) -> None:
        self._basis, self._experience, self._figures = basis, experience, figures
        product = basis.plan.product
        self._has_heirs = product.guarantee_years is not None
        self._spouses: list[dict[str, float]] = [{}, {"spouse_alive": 0.0}] if basis.product.has_spouse else [{}]
        self._owes_the_dead = bool(product.guaranteed or self._has_heirs or basis.product.has_spouse)
        self._worths = [self._worth(spouse) for spouse in self._spouses]

    def _follow(self, basis: Projection, changes: dict[str, float]) -> Years:
        """From today's state with these changes."""
        start = self._experience
        if basis is start.projection and not changes:
            return start
        state = start.states[0].copy()
        for name, figure in changes.items():
            state[STATE_NAMES.index(name)] = figure
        opening = Opening(state[None], start.standpoint)
        (years,), _ = follow_by_year(
            basis, start.numbers, self._figures[-1], opening, years=len(start.states) - 1, from_today=True
        )
        return years

    def _discount(self, years: Years) -> Floats:
        """Most bases have the experience's, which is known."""
        own, economy = self._experience, years.projection.economy
        shared = own.projection.economy
        if economy.starts_today == shared.starts_today and np.array_equal(
            economy.curve[:, AT_START], shared.curve[:, AT_START]
        ):
            return own.discount
        return years.discount[: len(own.states)]

    def _later(self, years: Years) -> Floats:
        """At each year's end, the value of what follows."""
        values = np.array([later_value(years[name]) for name in self._figures])[:, : len(self._experience.states)]
        values /= self._discount(years)
        return values

    def _cut(self, years: Years) -> Years:
        """Another table may let lives go on for longer."""
        return replace(years, states=years.states[: len(self._experience.states)])

    def _worth(self, spouse: dict[str, float]) -> _Worth:
        def of_one_dead(in_guarantee: float) -> Floats:
            lives = {"in_force": 0.0, "dead": 1.0, "dead_in_guarantee": in_guarantee, "fund": 0.0, "bonus": 0.0}
            return self._later(self._follow(self._basis, spouse | lives))

        years = self._follow(self._basis, spouse)
        worth = _Worth(self._cut(years), self._later(years))
        if self._owes_the_dead:
            is_owed = self._basis.plan.product.guaranteed or (len(self._spouses) > 1 and not spouse)
            others = of_one_dead(0.0) if is_owed else np.zeros(worth.living.shape)
            worth = replace(worth, heirs=of_one_dead(1.0) if self._has_heirs else others, others=others)
        return self._for_one_life(worth)

    def _for_one_life(self, worth: _Worth) -> _Worth:
        """From the value of all the lives of its own years."""
        living = worth.living - worth.of_the_dead(worth.years) if self._owes_the_dead else worth.living
        return replace(worth, living=_over(living, worth.years["in_force"]))

    def values(self, years: Years) -> tuple[Floats, Floats | None]:
        """Of all those who are in force in these years, and of all their dead."""
        living, *others = (years["in_force"] * worth.living for worth in self._worths)
        dead = [worth.of_the_dead(years) for worth in self._worths if self._owes_the_dead]
        if not others:
            return living, dead[0] if dead else None
        share = _over(years["spouse_alive"], self._worths[0].years["spouse_alive"])
        return share * living + (1 - share) * others[0], share * dead[0] + (1 - share) * dead[1]

    def misfits(self, years: Years) -> Mask:
        """The policies for which `values` does not hold in some year."""
        own, product, in_force = self._worths[0].years, self._basis.product, years["in_force"]
        if own.projection is years.projection:
            return np.zeros(len(years.numbers), np.bool_)
        differs = own["in_force"] <= (_LEAST_SHARE * in_force if self._owes_the_dead else 0.0)
        if product.has_fund or product.is_participating or product.covers:
            differs |= (own.states[:, SAVINGS_AND_COVERS] != years.states[:, SAVINGS_AND_COVERS]).any(axis=1)
        differs &= in_force > 0
        if len(self._spouses) > 1:
            differs |= (own["spouse_alive"] == 0) & (years["spouse_alive"] > 0) & (in_force + years["dead"] > 0)
        return np.asarray(differs.any(axis=0))

    def after_a_year_of(self, shocked: Projection) -> tuple[Self, Mask]:
        """With the extra deaths of `shocked` in the year after each year's end, and the policies that misfit then."""
        found, shocked, misfits = copy(self), shocked.with_extra_deaths_each_year(), np.zeros(1, np.bool_)
        found._worths = []
        for spouse, worth in zip(self._spouses, self._worths, strict=True):
            years = self._cut(followed := self._follow(shocked, spouse))
            living, dead = self.values(years)
            discount, value = self._discount(followed), np.zeros(living.shape)
            paid = np.array([years[name][1 : len(discount)] for name in self._figures])
            value[:, :-1] = (paid + (living if dead is None else living + dead)[:, 1:] * discount[1:]) / discount[:-1]
            found._worths.append(self._for_one_life(replace(worth, years=years, living=value)))
            misfits = misfits | self.misfits(years)
        return found, misfits
