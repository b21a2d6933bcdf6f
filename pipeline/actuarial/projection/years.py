"""Each year's end of some policies from one standpoint, as the loop has recorded it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import FLOWS
from pipeline.actuarial.projection.block import TOTALS, Wanted, YearEnd
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.economy import discount_to
from pipeline.actuarial.projection.layout import names_of
from pipeline.actuarial.projection.opening import STATE_NAMES, Opening
from pipeline.actuarial.projection.record import Record

_FIGURES = (*names_of(YearEnd)[:-1], *FLOWS)
_PREMIUMS_PV = TOTALS.index("premiums_pv")
AT_ONCE = 1_024  # Policies, whose years then fit in the processor's cache.
_WANTED = Wanted(years=True, highest_outgo=True)


@dataclass(frozen=True)
class Years:
    """Each figure goes by year and policy. Year 1 is the policy year in progress, and year 0 is empty."""

    projection: Projection
    numbers: Integers
    standpoint: int
    year_ends: Floats
    states: Floats

    def __getitem__(self, name: str) -> Floats:
        """A row of `YearEnd` or of `State`, or the value today of the year's flows of that name."""
        return (
            self.states[:, STATE_NAMES.index(name)] if name in STATE_NAMES else self.year_ends[:, _FIGURES.index(name)]
        )

    def field(self, name: str) -> Floats:
        return self.projection.field(name, self.numbers)

    @cached_property
    def month(self) -> Floats:
        """The month from issue whose step 1 ends the year."""
        years = np.arange(len(self.states))[:, None] + np.maximum(self.field("today"), 0) // 12
        return np.asarray(np.minimum(12 * years, self.field("periods")))

    @cached_property
    def months_ahead(self) -> Integers:
        return np.maximum(self.month - (self.field("today") + self.standpoint), 0).astype(np.int64)

    @cached_property
    def discount(self) -> Floats:
        """From today to the year's end."""
        first_month = self.field("today") + self.standpoint
        return discount_to(self.projection.economy, self.field("curve_start"), first_month, self.months_ahead)


def count_years(projection: Projection, numbers: Integers | slice = slice(None)) -> Integers:
    """How many each policy has left, with the one in progress."""
    today, periods = projection.field("today", numbers), projection.field("periods", numbers)
    return np.asarray(np.maximum((periods + 11) // 12 - np.maximum(today, 0) // 12, 1), np.int64)


def follow_by_year(
    projection: Projection, numbers: Integers, last_figure: str, opening: Opening | None = None, *, years: int = 0
) -> tuple[list[Years], Floats]:
    """From each standpoint, with the rows of `YearEnd` up to `last_figure`, and room for at least so many `years`.

    It also gives the value of each policy's premiums, if the economy has a `test_discount`.
    """
    standpoints = range(2) if opening is None else [opening.first_standpoint]
    length = len(standpoints), max(count_years(projection, numbers).max(), years) + 1
    record = Record.with_room(len(numbers), totals=_PREMIUMS_PV + 1)._replace(
        year_ends=np.zeros((*length, _FIGURES.index(last_figure) + 1, len(numbers))),
        states=np.zeros((*length, len(STATE_NAMES) + projection.product.covers, len(numbers))),
    )
    projection.follow(numbers, _WANTED._replace(premiums_pv=len(projection.economy.test_discount) > 0), record, opening)
    recorded = zip(standpoints, record.year_ends, record.states, strict=True)
    return [Years(projection, numbers, *of_standpoint) for of_standpoint in recorded], record.totals[_PREMIUMS_PV]
