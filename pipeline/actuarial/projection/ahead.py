"""Some policies at each anniversary of the valuation date: who is left, and what they are then worth on any basis.

Each figure goes by year and policy. It is for one policy of a row today, and year 0 is today.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import from_projection, later_value
from pipeline.actuarial.projection.lives import Lives
from pipeline.actuarial.projection.opening import Opening
from pipeline.actuarial.projection.years import Years, follow_by_year

# The net outgo of the company, of a tabarru' fund, of all reinsurers, and of those under coinsurance.
OUTGO = ("net_outgo", "tabarru_outgo", "ceded_outgo", "coinsured_outgo")
# The zeroised value of the first and the last.
_ZEROISED = {"highest_outgo": "net_outgo", "highest_ceded_outgo": "coinsured_outgo"}


@dataclass(frozen=True)
class Values:
    """At each year's end, of the flows after it and without any fund. Each has an array for each name."""

    of_the_living: dict[str, Floats]  # For all who are then in force,
    of_the_dead: dict[str, Floats]  # and for all who are dead, and are still owed something.

    def __getitem__(self, name: str) -> Floats:
        dead = self.of_the_dead[name]
        return self.of_the_living[name] + dead if any(dead.strides) else self.of_the_living[name]  # See `_named`.


def _outgo_of(basis: Projection) -> list[str]:
    """Those of OUTGO that its product can have."""
    product = basis.product
    is_used = True, product.is_takaful, product.is_coinsured or product.yrt_treaties, product.is_coinsured
    return [name for name, used in zip(OUTGO, is_used, strict=True) if used]


def _later_values(years: Years) -> Floats:
    values = [later_value(years[name]) for name in _outgo_of(years.projection)]
    if "zeroised" in years.projection.plan.floors:
        values += [later_value(years[outgo], years[highest]) for highest, outgo in _ZEROISED.items()]
    return np.array(values)


def _times(lives: Floats, of_one: Floats) -> Floats:
    return np.where(lives > 0, lives * np.nan_to_num(of_one), 0.0)


def _resumed(basis: Projection, years: Years) -> tuple[Floats, Floats]:
    """Of the living and of the dead, by projecting again from each year's end at which the two bases part ways."""
    held = from_projection(basis, years, _later_values, "highest_ceded_outgo")
    return _times(years["in_force"], held.in_force), np.nan_to_num(held.the_dead)


def _resumed_each_year(shocked: Projection, years: Years) -> Floats:
    """Of all the lives. The extra deaths start where the projection does."""
    names = _outgo_of(shocked)
    values = np.zeros((len(names), *years["in_force"].shape))
    for year, states in enumerate(years.states):
        if len(places := np.flatnonzero(years["in_force"][year] + years["dead"][year])):
            opening = Opening(np.ascontiguousarray(states[:, places][None]), years.standpoint, year)
            (later,), _ = follow_by_year(shocked, years.numbers[places], names[-1], opening, from_today=True)
            values[:, year, places] = [later_value(later[name])[year] / later.discount[year] for name in names]
    return values


class YearsAhead:
    """As the `experience` leaves the policies of these numbers. Each standpoint has its own weight of them."""

    def __init__(self, experience: Projection, numbers: Integers) -> None:
        self.numbers, self._experience = numbers, experience
        standpoints, _ = follow_by_year(experience, numbers, from_today=True)
        self._standpoints = [years for years in standpoints if (years["in_force"][0] + years["dead"][0]).any()]

    def _total(self, figure: str, times: str | None = None) -> Floats:
        return np.asarray(sum(years[figure] * (years[times] if times else 1.0) for years in self._standpoints))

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

    def _named(self, basis: Projection, of_standpoints: Sequence[Floats | None]) -> dict[str, Floats]:
        """The figures added up. One that cannot arise is a 0 that takes no memory."""
        values = dict.fromkeys(OUTGO, np.broadcast_to(0.0, self.in_force.shape))
        if found := [figures for figures in of_standpoints if figures is not None]:
            values |= zip((*_outgo_of(basis), *_ZEROISED), sum(found[1:], found[0]), strict=False)
        return values

    @cached_property
    def _own_lives(self) -> list[Lives]:
        return [Lives(self._experience, years, _outgo_of(self._experience)) for years in self._standpoints]

    def _lives(self, basis: Projection) -> Iterator[tuple[Years, Lives]]:
        others = (Lives(basis, years, _outgo_of(basis)) for years in self._standpoints)
        return zip(self._standpoints, self._own_lives if basis is self._experience else others, strict=True)

    @np.errstate(all="ignore")
    def values_on(self, basis: Projection) -> Values:
        """The OUTGO on another basis of the same policies, whose curve and prices run on from today.

        With the floor `zeroised` it also has `highest_outgo` and `highest_ceded_outgo`, and takes longer.
        """
        found = list[tuple[Floats, Floats | None]]()
        if "zeroised" in basis.plan.floors:
            found += [_resumed(basis, years) for years in self._standpoints]
        else:
            for years, lives in self._lives(basis):
                living, dead = lives.values(years)
                if len(places := np.flatnonzero(lives.misfits(years))):
                    living[..., places], of_the_dead = _resumed(basis, years.of(places))
                    if dead is not None:
                        dead[..., places] = of_the_dead
                found.append((living, dead))
        return Values(*(self._named(basis, of_standpoints) for of_standpoints in zip(*found, strict=True)))

    @np.errstate(all="ignore")
    def values_after_a_year_of(self, shocked: Projection, afterwards: Projection) -> Mapping[str, Floats]:
        """The OUTGO, if the twelve months after each year's end go as `shocked`, and all later ones as `afterwards`.

        The two differ only in `first_year_deaths`.
        """
        found = []
        for years, lives in self._lives(afterwards):
            struck, misfits = lives.after_a_year_of(shocked)
            living, dead = struck.values(years)
            found.append(living if dead is None else living + dead)
            if len(places := np.flatnonzero(misfits | struck.misfits(years))):
                found[-1][..., places] = _resumed_each_year(shocked, years.of(places))
        return self._named(afterwards, found)
