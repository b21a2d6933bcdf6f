"""Some policies at each anniversary of the valuation date: who is left, and what they are then worth on any basis.

Each figure goes by year and policy. It is for one policy of a row today, and year 0 is today.
"""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from operator import add

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.lives import ZEROISED, Lives
from pipeline.actuarial.projection.on_paths import later_time_values
from pipeline.actuarial.projection.years import follow_by_year

# The net outgo of the company, of a tabarru' fund, of all reinsurers, and of those under coinsurance.
OUTGO = ("net_outgo", "tabarru_outgo", "ceded_outgo", "coinsured_outgo")


@dataclass(frozen=True)
class Values:
    """At each year's end, of the flows after it and without any fund. Each has an array for each name."""

    of_the_living: dict[str, Floats]  # For all who are then in force,
    of_the_dead: dict[str, Floats]  # and for all who are dead, and are still owed something.
    owes_the_dead: bool  # Otherwise all their values are 0.

    def __getitem__(self, name: str) -> Floats:
        living = self.of_the_living[name]
        return living + self.of_the_dead[name] if self.owes_the_dead else living


def _figures_of(basis: Projection) -> list[str]:
    """Those of OUTGO that its product can have, and their zeroised values if it has that floor."""
    product = basis.product
    is_used = True, product.is_takaful, product.is_coinsured or product.yrt_treaties, product.is_coinsured
    names = [name for name, used in zip(OUTGO, is_used, strict=True) if used]
    return [*names, *ZEROISED] if "zeroised" in basis.plan.floors else names


class YearsAhead:
    """As the `experience` leaves the policies of these numbers. Each standpoint has its own weight of them.

    Of the `FLOWS`, it has those up to `last_flow`.
    """

    def __init__(self, experience: Projection, numbers: Integers, last_flow: str = "ceded_benefits") -> None:
        self.numbers, self._experience = numbers, experience
        standpoints, _ = follow_by_year(experience, numbers, last_flow, from_today=True)
        self._standpoints = [years for years in standpoints if (years["in_force"][0] + years["dead"][0]).any()]

    def after_fund_shock(self, shock: float) -> "YearsAhead":
        """The same lives, whose funds change afresh by this share at each year's end. It serves to value them."""
        shocked = copy(self)
        shocked._experience = copy(self._experience)  # No basis has come to these funds, not even this one.
        shocked._standpoints = [
            replace(years, projection=shocked._experience, states=years.states.copy()) for years in self._standpoints
        ]
        for years in shocked._standpoints:
            years["fund"][:] *= 1 + shock
        return shocked

    def _total(self, figure: str, times: str | None = None) -> Floats:
        first, *others = (years[figure] * years[times] if times else years[figure] for years in self._standpoints)
        return first + others[0] if others else first.copy()

    @cached_property
    def in_force(self) -> Floats:
        return self._total("in_force")

    @property
    def months_ahead(self) -> Integers:
        """Of each year's end. It stops at the first one after the policy's own end."""
        return self._standpoints[0].months_ahead

    def held(self, name: str) -> Floats:
        """The `fund` or the `bonus` of all who are in force."""
        return self._total(name, "in_force")

    def value_today(self, flow: str) -> Floats:
        """Of each year's flows of that name, at the experience's interest."""
        return self._total(flow)

    def accumulated(self, flow: str) -> Floats:
        """The same flows, with that interest until the year's end."""
        return np.asarray(sum(years[flow] / years.discount for years in self._standpoints))

    @cached_property
    def discount(self) -> Floats:
        """From today to each year's end, at that interest."""
        weighted = (years.discount * (years["in_force"][0] + years["dead"][0]) for years in self._standpoints)
        return np.asarray(sum(weighted))

    def _named(self, basis: Projection, of_standpoints: Sequence[Floats] = ()) -> dict[str, Floats]:
        """The figures added up. One that cannot arise is a 0 that takes no memory."""
        values = dict.fromkeys(OUTGO, np.broadcast_to(0.0, self.in_force.shape))
        return (
            values | dict(zip(_figures_of(basis), reduce(add, of_standpoints), strict=True))
            if of_standpoints
            else values
        )

    @cached_property
    def _own_lives(self) -> list[Lives]:
        return [Lives(self._experience, years, _figures_of(self._experience)) for years in self._standpoints]

    def _lives(self, basis: Projection) -> Iterable[Lives]:
        others = (Lives(basis, years, _figures_of(basis)) for years in self._standpoints)
        return self._own_lives if basis is self._experience else others

    @np.errstate(all="ignore")
    def values_on(self, basis: Projection) -> Values:
        """The OUTGO on another basis of the same policies, whose curve and prices run on from today.

        With the floor `zeroised` it also has `highest_outgo` and `highest_ceded_outgo`.
        """
        living, *dead = zip(*(lives.values() for lives in self._lives(basis)), strict=True)
        return Values(self._named(basis, living), self._named(basis, *dead), owes_the_dead=bool(dead))

    def central_and_time_values(self, basis: Projection) -> tuple[Floats, Floats, Floats]:
        """On a basis with paths: the net outgo on the central one, and the `later_time_values`."""
        central = self.values_on(basis.central())["net_outgo"]
        return central, *later_time_values(basis, self.numbers, self.months_ahead)

    @np.errstate(all="ignore")
    def values_after_a_year_of(self, shocked: Projection, afterwards: Projection) -> Mapping[str, Floats]:
        """The OUTGO, if the twelve months after each year's end go as `shocked`, and all later ones as `afterwards`.

        The two differ only in `first_year_deaths`, and have no floors.
        """
        return self._named(afterwards, [lives.after_a_year_of(shocked) for lives in self._lives(afterwards)])
