"""Some policies at each anniversary of the valuation date: who is left, and what they are then worth on any basis.

Each figure goes by year and policy. It is for one policy of a row today, and year 0 is today.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import Held, from_projection, later_value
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
        return self.of_the_living[name] + self.of_the_dead[name]


def _later_values(years: Years) -> Floats:
    values = [later_value(years[name]) for name in OUTGO]
    if "zeroised" in years.projection.plan.floors:
        values += [later_value(years[outgo], years[highest]) for highest, outgo in _ZEROISED.items()]
    return np.array(values)


def _times(lives: Floats, of_one: Floats) -> Floats:
    return np.where(lives > 0, lives * np.nan_to_num(of_one), 0.0)


class YearsAhead:
    """As the `experience` leaves the policies of these numbers. Each standpoint has its own weight of them."""

    def __init__(self, experience: Projection, numbers: Integers) -> None:
        self.numbers = numbers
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

    def _values(self, of_standpoints: list[tuple[Floats, Floats]]) -> Values:
        living, dead = np.sum(of_standpoints, axis=0)
        names = (*OUTGO, *_ZEROISED)
        return Values(dict(zip(names, living, strict=False)), dict(zip(names, dead, strict=False)))

    def _held(self, basis: Projection, years: Years) -> Held:
        return from_projection(basis, years, _later_values, "highest_ceded_outgo")

    @np.errstate(all="ignore")
    def values_on(self, basis: Projection) -> Values:
        """The OUTGO on another basis of the same policies, whose curve and prices run on from today.

        With the floor `zeroised` it also has `highest_outgo` and `highest_ceded_outgo`, and takes longer.
        """
        held = ((years, self._held(basis, years)) for years in self._standpoints)
        return self._values([(_times(years["in_force"], x.in_force), np.nan_to_num(x.the_dead)) for years, x in held])

    @np.errstate(all="ignore")
    def values_after_a_year_of(self, shocked: Projection, afterwards: Projection) -> Mapping[str, Floats]:
        """The OUTGO, if the twelve months after each year's end go as `shocked`, and all later ones as `afterwards`."""
        values = np.zeros((len(OUTGO), *self.in_force.shape))
        for years in self._standpoints:
            held, states = self._held(afterwards, years), years.states
            of_living, of_dead = held.in_force[: len(OUTGO)], held.the_dead[: len(OUTGO)] / years["dead"]
            for year in range(len(states) - 1):
                if not len(places := np.flatnonzero(years["in_force"][year] + years["dead"][year])):
                    break
                opening = Opening(np.ascontiguousarray(states[year][:, places][None]), years.standpoint, year)
                (one,), _ = follow_by_year(
                    shocked,
                    self.numbers[places],
                    "coinsured_outgo",
                    opening,
                    from_today=True,
                    years=year + 1,
                    for_a_year=True,
                )
                end, discount = year + 1, one.discount
                left = _times(one["in_force"][end], of_living[:, end, places])
                left += _times(one["dead"][end], np.nan_to_num(of_dead[:, end, places], posinf=0, neginf=0))
                paid = np.array([one[name][end] for name in OUTGO])
                values[:, year, places] += (paid + left * discount[end]) / discount[year]
        return dict(zip(OUTGO, values, strict=True))
