"""What the lives that an experience leaves are worth at each year's end, on any basis.

`Lives.values` gives the later reserves of profit tests, capital and the forecast. A policy's value is linear in its
lives: those in force, the dead within a guarantee, and the other dead. It is also linear in the chance that the spouse
lives, or that the premiums are not yet waived. So one projection of each kind of life serves every later year, while
the savings and the other covers are those that the basis comes to. From a year in which they are not, the policy is a
*misfit*, and is projected again.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import is_reached, later_value
from pipeline.actuarial.projection.ledger import AT_START
from pipeline.actuarial.projection.opening import STATE_NAMES, Opening
from pipeline.actuarial.projection.years import Years, follow_by_year

Mask = NDArray[np.bool_]
ZEROISED = {"highest_outgo": "net_outgo", "highest_ceded_outgo": "coinsured_outgo"}  # Each, with its outgo.
_SPOUSE, _FUND = map(STATE_NAMES.index, ("spouse_alive", "fund"))
_LEAST_SHARE = 1e-5  # Of the experience's lives. With fewer, the value of the dead would leave theirs too few digits.


def _over(values: Floats, divisor: Floats) -> Floats:
    """It is 0 where the divisor is."""
    reciprocal = np.where(divisor > 0, divisor, np.inf)
    return values * np.reciprocal(reciprocal, out=reciprocal)


@dataclass(frozen=True)
class _Worth:
    """Of one life of each kind, by figure, year and policy."""

    years: Years  # Those of the living, whose chance it has.
    living: Floats
    heirs: Floats | None = None
    others: Floats | None = None
    all_dead: Floats | None = None  # In place of those two: of the experience's own dead, in the first year.

    def of_the_dead(self, years: Years) -> Floats:
        """A policy that has ended has no `dead`."""
        if self.all_dead is not None:
            return self.all_dead
        assert self.heirs is not None and self.others is not None
        heirs = np.minimum(years["dead_in_guarantee"], years["dead"])
        return heirs * self.heirs + (years["dead"] - heirs) * self.others


class Lives:
    """For the policies and the standpoint of an `experience`, from its first state or the end of a later `year`.

    The `figures` are rows of `YearEnd`, in their order.
    """

    def __init__(self, basis: Projection, experience: Years, figures: Sequence[str], year: int = 0) -> None:
        self._basis, self._experience, self._figures = basis, experience, figures
        self._year, product = year or int(not experience.from_today), basis.plan.product
        self._has_savings = bool(basis.product.has_fund or basis.product.is_participating or basis.product.covers)
        has_heirs = product.guarantee_years is not None or basis.product.has_spouse
        self._owes_the_dead = bool(product.guaranteed or has_heirs)
        # A zeroised value is not linear, and a misfit seldom fits for long. Policy years keep the arithmetic of stored
        # profit runs to the last bit, since a profit near 0 could not otherwise be performed again.
        is_linear = not (self._year or ZEROISED.keys() & figures)
        self._is_by_kind = is_linear or not (self._year or self._owes_the_dead)
        # The row of `State` with such a chance. The second of the worths is for a chance of 0.
        self._chance = _SPOUSE if basis.product.has_spouse and is_linear else None
        self._worths = [self._worth(has_chance=True) if self._is_by_kind else self._worth_as_they_stand()]
        if is_linear and self._chance is None and basis.product.waiver >= 0:
            row = len(STATE_NAMES) + basis.product.waiver
            differs = self._worths[0].years.states[:, row] != experience.states[:, row]
            self._chance = row if differs[experience["in_force"] > 0].any() else None
        if self._chance is not None:
            self._worths.append(self._worth(has_chance=False))

    def _follow(self, basis: Projection, start: Years, has_chance: bool, **changes: float) -> Years:
        """From the state of the experience, or of some of its policies, with these changes."""
        year = self._year
        if basis is start.projection and has_chance and not (changes or year):
            return start
        state = start.states[year].copy()
        for name, figure in changes.items():
            state[STATE_NAMES.index(name)] = figure
        if not has_chance:
            state[self._chance] = 0.0
        if year:
            state *= is_reached(basis, start, year) & (start["in_force"][year] + start["dead"][year] > 0)
        opening, last = Opening(state[None], start.standpoint, year), len(start.states) - 1
        used = None if self._has_savings else "spouse_alive" if self._owes_the_dead else "in_force"
        (years,), _ = follow_by_year(
            basis, start.numbers, self._figures[-1], opening, years=last, from_today=start.from_today, last_state=used
        )
        return replace(years, states=years.states[: last + 1])  # Another table may let lives go on for longer.

    def _discount(self, years: Years) -> Floats:
        """Most bases have the experience's, which is known."""
        own, other = self._experience.projection.economy, years.projection.economy
        is_shared = years.numbers is self._experience.numbers and own.starts_today == other.starts_today
        is_shared = is_shared and np.array_equal(own.curve[:, AT_START], other.curve[:, AT_START])
        return (self._experience if is_shared else years).discount

    def _later(self, years: Years, *, of_one: bool = False) -> Floats:
        """At each year's end, the value of what follows: in all, or for one of those in force."""
        later = [later_value(years[ZEROISED.get(x, x)], years[x] if x in ZEROISED else None) for x in self._figures]
        divisor = self._discount(years)
        divisor = np.where(years["in_force"] > 0, years["in_force"] * divisor, np.inf) if of_one else divisor
        values = np.empty((len(later), *divisor.shape))
        for today, then in zip(later, values, strict=True):
            np.divide(today[: len(divisor)], divisor, out=then)
        return values

    def _of_dead(self, is_owed: Mask, otherwise: Floats, has_chance: bool = True, **dead: float) -> Floats:
        """The value of these `dead` or else of the experience's, for the policies that owe them something."""
        values = otherwise.copy()
        if len(places := np.flatnonzero(is_owed)):
            lives = dict.fromkeys(("in_force", "fund", "bonus"), 0.0) | dead
            years = self._follow(self._basis, self._experience.of(places), has_chance, **lives)
            values[..., places] = self._later(years)
        return values

    def _worth_as_they_stand(self) -> _Worth:
        years = self._follow(self._basis, self._experience, True, in_force=1.0, dead=0.0, dead_in_guarantee=0.0)
        worth, has_dead = _Worth(years, self._later(years, of_one=True)), self._experience["dead"][self._year] > 0
        if not self._owes_the_dead:
            return worth
        return replace(worth, all_dead=self._of_dead(has_dead, np.zeros(worth.living.shape)))

    def _worth(self, has_chance: bool) -> _Worth:
        basis, start = self._basis, self._experience
        worth = _Worth(years := self._follow(basis, start, has_chance), self._later(years))
        if self._owes_the_dead:
            is_owed = (start.field("spouse_share") > 0) & has_chance | bool(basis.plan.product.guaranteed)
            others = self._of_dead(is_owed, np.zeros(worth.living.shape), has_chance, dead=1.0, dead_in_guarantee=0.0)
            is_certain = start.month[0] < start.field("last_certain_payment")
            heirs = self._of_dead(is_certain, others, has_chance, dead=1.0, dead_in_guarantee=1.0)
            worth = replace(worth, heirs=heirs, others=others)
        return self._for_one_life(worth)

    def _for_one_life(self, worth: _Worth) -> _Worth:
        """From the value of all the lives of its own years."""
        living = worth.living - worth.of_the_dead(worth.years) if self._owes_the_dead else worth.living
        return replace(worth, living=_over(living, worth.years["in_force"]))

    def _if_fitting(self, years: Years, of_one: bool = False) -> list[Floats]:
        """As `values`, for the lives of these years if none misfits."""
        found = [[worth.living if of_one else years["in_force"] * worth.living for worth in self._worths]]
        found += [[worth.of_the_dead(years) for worth in self._worths]] if self._owes_the_dead else []
        if self._chance is None:
            return [values for (values,) in found]
        share = _over(years.states[:, self._chance], self._worths[0].years.states[:, self._chance])
        return [share * with_chance + (1 - share) * without for with_chance, without in found]

    def misfits(self, years: Years) -> Mask:
        """By year and policy: where the worths do not hold for the lives of these years."""
        own, product, in_force = self._worths[0].years, self._basis.product, years["in_force"]
        if own is years:
            return np.zeros(in_force.shape, np.bool_)
        differs = own["in_force"] <= (_LEAST_SHARE * in_force if self._owes_the_dead and self._is_by_kind else 0.0)
        if self._has_savings:
            for row in {*range(_FUND, own.states.shape[1])} - {self._chance}:
                differs |= own.states[:, row] != years.states[:, row]
        differs &= in_force > 0
        if product.has_extra_deaths:  # They strike afresh wherever a projection starts.
            return in_force + years["dead"] > 0
        if self._owes_the_dead and not self._is_by_kind:
            has_heirs = (years.field("spouse_share") > 0) | (years.month < years.field("last_certain_payment"))
            differs |= (has_heirs | bool(self._basis.plan.product.guaranteed)) & (in_force + years["dead"] > 0)
        elif self._chance is not None:
            is_too_small = own.states[:, self._chance] < _LEAST_SHARE * years.states[:, self._chance]
            differs |= is_too_small & (in_force + years["dead"] > 0)
        return differs

    def values(self, *, of_one: bool = False) -> list[Floats]:
        """By figure, year and policy: of all who are in force, and then of all the dead if they are owed anything.

        With `of_one`, the first are for one policy in force. None has its fund, and each is 0 where the basis lets no
        one live so long.
        """
        years = self._experience
        values, misfits = self._if_fitting(years, of_one), self.misfits(years)
        if misfits.any():
            misfits &= is_reached(self._basis, years)
        for year in range(self._year + 1, len(misfits) - 1):
            if len(places := misfits[year].nonzero()[0]):
                resumed = Lives(self._basis, own := years.of(places), self._figures, year)
                for of_all, of_these in zip(values, resumed._if_fitting(own, of_one), strict=True):
                    of_all[:, year:, places] = of_these[:, year:]
                misfits[:, places] = resumed.misfits(own) & is_reached(self._basis, own)
        return values

    def after_a_year_of(self, shocked: Projection) -> Floats:
        """A short way to the sum of the `values` on `shocked`, which is this basis with `first_year_deaths`."""
        struck, experience, misfits = copy(self), self._experience, []
        struck._worths = []
        for has_chance, worth in zip((True, False), self._worths, strict=False):
            years = self._follow(shocked.with_extra_deaths_each_year(), experience, has_chance)
            discount, value = self._discount(years), np.zeros(worth.living.shape)
            paid = np.array([years[name][1 : len(discount)] for name in self._figures])
            value[:, :-1] = (paid + reduce(add, self._if_fitting(years))[:, 1:] * discount[1:]) / discount[:-1]
            struck._worths.append(self._for_one_life(replace(worth, years=years, living=value)))
            misfits.append(self.misfits(years))
        values = reduce(add, struck._if_fitting(experience))
        if len(places := np.flatnonzero(np.any([*misfits, struck.misfits(experience)], axis=(0, 1)))):
            values[..., places] = reduce(add, Lives(shocked, experience.of(places), self._figures).values())
        return values
