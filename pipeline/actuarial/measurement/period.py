"""One group over one period: what was expected, what happened, and what is now expected."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.actuarial.measurement.balances import Balances
from pipeline.actuarial.measurement.curves import DiscountCurve
from pipeline.actuarial.measurement.flows import IS_CASH, NO_FLOWS, Amounts, Flows
from pipeline.actuarial.measurement.group import Actuals, FlowSet, Group
from pipeline.actuarial.measurement.months import month_of


def share_provided(now: float, later: float) -> float:
    """This period's part of all the service that remained. With none left at all, everything is released."""
    return now / (now + later) if now + later else 1.0


@dataclass(frozen=True)
class Period:
    group: Group
    start: int
    end: int
    opening: Balances

    @cached_property
    def new_sets(self) -> list[FlowSet]:
        return [new for new in self.group.new_sets if self.start < month_of(new.as_at) <= self.end]

    @cached_property
    def locked_curve(self) -> DiscountCurve:
        """As the period's new sets have revised it."""
        return self.group.locked_curve(self.end)

    @cached_property
    def brought_forward(self) -> list[tuple[int, Flows]]:
        """The opening set and the new sets, each with the time at which it was measured."""
        opening = (self.start, self.group.opening_flows(self.start))
        return [opening, *((new.time, new.flows) for new in self.new_sets)]

    @cached_property
    def as_first_expected(self) -> Flows:
        return Flows.joined(flows for _, flows in self.brought_forward)

    @cached_property
    def expected_flows(self) -> Flows:
        """A financial set takes the place of the expected cash, from its own first month."""
        financial = self.group.financial_sets.get(self.end)
        revised = financial.flows.later_than(self.start) if financial else NO_FLOWS
        if not len(revised.months):
            return self.as_first_expected
        last_kept = revised.months.min() - 1
        kept = self.as_first_expected.between(self.start, last_kept)
        risk_and_units = self.as_first_expected.later_than(last_kept).only(~IS_CASH)
        return Flows.joined([kept, risk_and_units, revised.only(IS_CASH)])

    @cached_property
    def expected(self) -> Amounts:
        """The totals that were expected within the period."""
        return self.expected_flows.between(self.start, self.end).total()

    @cached_property
    def expected_later(self) -> Amounts:
        """The value at the period's end, at locked-in rates, of what was expected after it."""
        return self.group.locked_value(self.expected_flows.later_than(self.end), self.end)

    @property
    def closing_flows(self) -> Flows:
        return self.group.closing_flows(self.end)

    @cached_property
    def closing_total(self) -> Amounts:
        return self.closing_flows.total()

    @cached_property
    def closing_locked(self) -> Amounts:
        return self.group.locked_value(self.closing_flows, self.end)

    @property
    def has_cover_left(self) -> bool:
        return self.closing_total.coverage_units != 0

    @cached_property
    def actual_months(self) -> list[int]:
        return [month for month in self.group.actuals if self.start < month <= self.end]

    @cached_property
    def actual(self) -> Actuals:
        months = [self.group.actuals[month] for month in self.actual_months]
        return Actuals(*map(sum, zip(*months, strict=True)))

    @cached_property
    def _actual_units(self) -> dict[int, float]:
        given = self.group.actual_units
        return {month: given[month] for month in self.actual_months if month in given}

    @cached_property
    def share_provided(self) -> float:
        """By coverage units (B119): the actual ones where they are given, and otherwise those expected."""
        provided = sum(self._actual_units.values()) if self._actual_units else self.expected.coverage_units
        return share_provided(provided, self.closing_total.coverage_units)

    @cached_property
    def share_of_margin(self) -> float:
        """The same, with all units valued at the period's end if the group discounts them."""
        group = self.group
        if not group.discount_units:
            return self.share_provided
        if self._actual_units:
            factors = self.locked_curve.worth([*self._actual_units], self.end)
            provided = float(np.dot(factors, [*self._actual_units.values()]))
        else:
            provided = group.locked_value(self.expected_flows.between(self.start, self.end), self.end).coverage_units
        return share_provided(provided, self.closing_locked.coverage_units)
