"""Each year's end of some policies from one standpoint, as the loop has recorded it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import FLOWS
from pipeline.actuarial.projection import blocks
from pipeline.actuarial.projection.block import TOTALS, Wanted, YearEnd
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.economy import discount_to
from pipeline.actuarial.projection.layout import names_of
from pipeline.actuarial.projection.opening import STATE_NAMES, Opening
from pipeline.actuarial.projection.record import Record

_FIGURES = (*names_of(YearEnd)[:-1], *FLOWS)
_PREMIUMS_PV = TOTALS.index("premiums_pv")
AT_ONCE = 1_024  # Policies, whose years then fit in the processor's cache.
_YEARS_AT_ONCE = 80_000  # Of all the policies of a chunk together.
_YEARS_TO_START = 8  # A policy's own fields take as much room as so many years.


@dataclass(frozen=True)
class Years:
    """Each figure goes by year and policy. Year 1 is the one in progress. Year 0 is empty, or has today's states."""

    projection: Projection
    numbers: Integers
    standpoint: int
    year_ends: Floats
    states: Floats
    from_today: bool = False  # Otherwise they are policy years.

    def __getitem__(self, name: str) -> Floats:
        """A row of `YearEnd` or of `State`, or the value today of the year's flows of that name."""
        return (
            self.states[:, STATE_NAMES.index(name)] if name in STATE_NAMES else self.year_ends[:, _FIGURES.index(name)]
        )

    def of(self, places: Integers) -> "Years":
        """Only the states, of the policies at these places."""
        return replace(self, numbers=self.numbers[places], year_ends=np.empty(0), states=self.states[..., places])

    def field(self, name: str) -> Floats:
        return self.projection.field(name, self.numbers)

    @cached_property
    def month(self) -> Floats:
        """The month from issue whose step 1 ends the year, or that is then in progress."""
        if self.from_today:
            return self.field("today") + self.months_ahead
        years = np.arange(len(self.states))[:, None] + np.maximum(self.field("today"), 0) // 12
        return np.asarray(np.minimum(12 * years, self.field("periods")))

    @cached_property
    def months_ahead(self) -> Integers:
        if self.from_today:
            years = np.minimum(np.arange(len(self.states))[:, None], count_years(self.projection, self.numbers, True))
            return np.asarray(np.maximum(12 * years - self.projection.months_passed % 12, 0))
        return np.maximum(self.month - (self.field("today") + self.standpoint), 0).astype(np.int64)

    @cached_property
    def discount(self) -> Floats:
        """From today to the year's end."""
        first_month = self.field("today") + self.standpoint
        return discount_to(self.projection.economy, self.field("curve_start"), first_month, self.months_ahead)


def count_years(projection: Projection, numbers: Integers | slice = slice(None), from_today: bool = False) -> Integers:
    """How many each policy has left, with the one in progress."""
    today, periods = projection.field("today", numbers), projection.field("periods", numbers)
    if from_today:
        return np.asarray((periods - today + projection.months_passed % 12 + 11) // 12, np.int64)
    return np.asarray(np.maximum((periods + 11) // 12 - np.maximum(today, 0) // 12, 1), np.int64)


def chunks_by_length(projection: Projection) -> list[Integers]:
    """The blocks of `Projection.chunks`, with those of like length together. A chunk's arrays last as its longest."""
    order = np.concatenate(projection.chunks())
    bounds = blocks.bounds(projection.anniversary(order))
    years = np.maximum.reduceat(count_years(projection, order, from_today=True), bounds[:-1])
    longest_first = np.argsort(-years, kind="stable")
    chunk = np.cumsum((np.diff(bounds) * (years + _YEARS_TO_START))[longest_first]) // _YEARS_AT_ONCE
    of_blocks = np.split(order, bounds[1:-1])
    starts = np.flatnonzero(np.diff(chunk)) + 1
    return [np.concatenate([of_blocks[block] for block in own]) for own in np.split(longest_first, starts)]


def follow_by_year(
    projection: Projection,
    numbers: Integers,
    last_figure: str = _FIGURES[-1],
    opening: Opening | None = None,
    *,
    years: int = 0,
    from_today: bool = False,
    last_state: str | None = None,
) -> tuple[list[Years], Floats]:
    """From each standpoint, with the rows of `YearEnd` up to `last_figure`, and room for at least so many `years`.

    Of `State` it has all the rows, or those up to `last_state`.
    It also gives the value of each policy's premiums, if the economy has a `test_discount`.
    """
    standpoints = range(2) if opening is None else [opening.first_standpoint]
    years = max(count_years(projection, numbers, from_today).max(), years)
    states = STATE_NAMES.index(last_state) + 1 if last_state else len(STATE_NAMES) + projection.product.covers
    record = Record.with_room(len(numbers), totals=_PREMIUMS_PV + 1)._replace(
        year_ends=np.zeros((len(standpoints), years + 1, _FIGURES.index(last_figure) + 1, len(numbers))),
        states=np.zeros((len(standpoints), years + 1, states, len(numbers))),
    )
    wanted = Wanted(
        years=True,
        highest_outgo="zeroised" in projection.plan.floors,
        premiums_pv=len(projection.economy.test_discount) > 0,
        from_today=from_today,
        months_passed=projection.months_passed % 12,
    )
    opening = projection.follow(numbers, wanted, record, opening)
    if from_today or opening.year:
        record.states[: len(opening.states), opening.year] = opening.states[:, :states]
    recorded = zip(standpoints, record.year_ends, record.states, strict=True)
    return [Years(projection, numbers, *x, from_today) for x in recorded], record.totals[_PREMIUMS_PV]
