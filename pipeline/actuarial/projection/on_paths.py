"""Takes the policies of a projection along its paths, and finds what those add to the central one."""

from typing import TYPE_CHECKING

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.flows import BENEFITS, INCOME, OUTGO
from pipeline.actuarial.projection import sums
from pipeline.actuarial.projection.block import TOTALS, Wanted
from pipeline.actuarial.projection.economy import discount_to
from pipeline.actuarial.projection.path_tables import tables_of
from pipeline.actuarial.projection.record import Record

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projection

_AT_ONCE = 16  # Policies whose months are kept apart.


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


def _of_each_kind(projection: "Projection", numbers: Integers) -> list[Integers]:
    """Places among the numbers."""
    kinds, kind = kinds_of_paths(projection, numbers)
    return [np.flatnonzero(kind == number) for number in range(len(kinds))]


def _sold_now(projection: "Projection") -> "Projection":
    """A later month's sale costs what one made now does."""
    today = projection.field("today")
    return projection.with_fields(today=np.maximum(today, -1)) if today.min() < -1 else projection


def _later_values(projection: "Projection", numbers: Integers, months: Integers) -> Floats:
    """So many `months` ahead: the number in force, and today's value of what follows for one of them."""
    each, last = np.arange(len(numbers)), int(projection.months_left(numbers).max())
    record = Record.with_room(len(numbers), totals=0)._replace(sums=sums.new_sums(each, last + 1))
    projection.follow_means(numbers, Wanted(flows=True), record)
    then = each, np.minimum(months, last)
    in_force = sums.as_floats(record.sums, "in_force")[then]
    later = sums.as_floats(record.sums, "present_value")[:, ::-1].cumsum(axis=1)[:, ::-1][then]
    return np.array([in_force, later / np.where(in_force > 0, in_force, np.inf)])


def later_time_values(projection: "Projection", numbers: Integers, months_ahead: Integers) -> tuple[Floats, Floats]:
    """So many months ahead, by year and policy: the number in force, and the time value of one. Both are means."""
    months = np.maximum(months_ahead + np.minimum(projection.field("today", numbers) + 1, 0).astype(np.int64), 0)
    projection = _sold_now(projection).with_fields(policy_count=np.ones(projection.size))
    on_paths, central = np.zeros((2, 2, *months.shape))
    for alike in _of_each_kind(projection, numbers):
        for places in np.split(alike, range(_AT_ONCE, len(alike), _AT_ONCE)):
            on_paths[..., places] = _later_values(projection, numbers[places], months[:, places])
            central[..., places] = _later_values(projection.central(), numbers[places], months[:, places])
    curve_start, today = (projection.field(name, numbers) for name in ("curve_start", "today"))
    discount = discount_to(projection.economy, curve_start, np.maximum(today, 0), months)
    return on_paths[0], (on_paths[1] - central[1]) / discount


class TimeValueShares:
    """Each policy's time value, and that of its reinsurance, over the value of its benefits on the central path."""

    def __init__(self, projection: "Projection") -> None:
        self._projection, self._shares = projection, np.full((2, projection.size), np.nan)

    def _work_out(self, numbers: Integers) -> Floats:
        projection = _sold_now(self._projection.central())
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
            for places in _of_each_kind(self._projection, unknown):
                self._shares[:, unknown[places]] = self._work_out(unknown[places])
        return self._shares[:, numbers]
