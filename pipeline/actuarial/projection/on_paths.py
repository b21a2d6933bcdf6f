"""Takes the policies of a projection along its paths, and finds what those add to the central one."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import BENEFITS, INCOME, OUTGO
from pipeline.actuarial.projection.block import TOTALS, Wanted
from pipeline.actuarial.projection.path_tables import tables_of
from pipeline.actuarial.projection.record import Record

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projection


def kinds_of_paths(projection: "Projection", numbers: Integers) -> tuple[Floats, Integers]:
    """The distinct pairs of a fund's volatility and `months_drawn`, and each policy's place among them."""
    setting = projection.settings.get("fund_volatility")
    volatility = setting.of(numbers).in_year(0 * numbers) if setting else np.zeros(len(numbers))
    pairs = np.column_stack([volatility, projection.field("months_drawn", numbers)])
    return np.unique(pairs, axis=0, return_inverse=True)


def follow_paths(projection: "Projection", numbers: Integers, wanted: Wanted, record: Record) -> None:
    """Fills the record with the means of policies that have one kind of paths."""
    ((volatility, months_drawn),) = kinds_of_paths(projection, numbers)[0].tolist()
    months = projection.months_left(numbers) - (projection.field("part_run", numbers) == 1)
    tables = tables_of(projection.plan, int(months.max()), volatility, int(months_drawn))
    projection.on_tables(tables).follow(numbers, wanted, record)


class TimeValueShares:
    """Each policy's time value, and that of its reinsurance, over the value of its benefits on the central path."""

    def __init__(self, projection: "Projection") -> None:
        self._projection, self._shares = projection, np.full((2, projection.size), np.nan)

    def _work_out(self, numbers: Integers) -> Floats:
        projection = self._projection.central()
        if projection.field("today", numbers).min() < -1:  # A later month's sale costs what one made now does.
            projection = projection.with_fields(today=np.maximum(projection.field("today"), -1))
        on_paths, central = (Record.with_room(len(numbers), totals=len(TOTALS)) for _ in range(2))
        follow_paths(projection, numbers, Wanted(), on_paths)
        projection.follow(numbers, Wanted(), central)
        rise = dict(zip(TOTALS, on_paths.totals - central.totals, strict=True))
        gross = sum(rise[flow] for flow in OUTGO) - sum(rise[flow] for flow in INCOME)
        ceded = rise["ceded_benefits"] - rise["ceded_premiums"]
        benefits = sum(central.totals[TOTALS.index(flow)] for flow in BENEFITS)
        return np.asarray(np.array([gross, ceded]) / np.where(benefits > 0, benefits, np.inf))

    def of(self, numbers: Integers) -> Floats:
        """They are worked out when they are first needed."""
        if len(unknown := numbers[np.isnan(self._shares[0, numbers])]):
            kinds, kind = kinds_of_paths(self._projection, unknown)
            for alike in (unknown[kind == number] for number in range(len(kinds))):
                self._shares[:, alike] = self._work_out(alike)
        return self._shares[:, numbers]
