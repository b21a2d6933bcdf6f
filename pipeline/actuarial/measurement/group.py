"""A group of contracts: its accounting choices, and all that the inputs say of it.

A `row` is a row of the input that gave the thing, for a refusal to name. A held group's money is already negated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import NamedTuple

from pipeline.actuarial.measurement.curves import DiscountCurve, Lock, SpotCurve, averaged
from pipeline.actuarial.measurement.flows import NO_FLOWS, Amounts, Flows
from pipeline.actuarial.measurement.months import instant_of, month_end, month_of
from pipeline.actuarial.measurement.refusal import Refusal

Curves = Mapping[tuple[str, int], SpotCurve]  # By name and date.


class FlowSet(NamedTuple):
    """One projection of the group's contracts, or of those that are new."""

    as_at: date
    flows: Flows
    row: int | None
    curve_at: int | None = None  # The date of a new set's own curve.

    @property
    def time(self) -> int:
        return instant_of(self.as_at)


class Actuals(NamedTuple):
    """What happened in a month or a period. Outgo counts as it is incurred, and `paid` is the cash for it."""

    premiums: float = 0
    acquisition: float = 0
    expenses: float = 0
    claims: float = 0
    investment_component: float = 0
    paid: float = 0
    incurred_risk: float = 0
    lic_finance: float = 0
    underlying_return: float = 0
    underlying_income: float = 0

    @property
    def service(self) -> float:
        return self.claims + self.expenses


class Incurred(NamedTuple):
    """The liability for incurred claims, and its risk adjustment."""

    lic: float = 0
    lic_risk: float = 0


class Cover(NamedTuple):
    """A treaty recovers this share of an issued group's loss. A new set may have a share of its own."""

    group_id: str
    share: float
    row: int | None
    of_new_sets: Mapping[int, float]  # By the time of recognition.


class Stated(NamedTuple):
    """The opening balances that were given, by name."""

    balances: Mapping[str, float]
    row: int | None


@dataclass
class Group:
    id: str
    model: str
    is_held: bool
    curves: Curves
    curve_name: str
    csm_curve_name: str
    locked_at: int
    oci: bool = False
    discount_risk: bool = False
    discount_units: bool = False
    expense_acquisition: bool = False
    premium_future_share: float = 1
    row: int | None = None

    new_sets: list[FlowSet] = field(default_factory=list)
    # All these are by month.
    closing_sets: dict[int, FlowSet] = field(default_factory=dict)
    financial_sets: dict[int, FlowSet] = field(default_factory=dict)
    corrected_sets: dict[int, FlowSet] = field(default_factory=dict)
    actuals: dict[int, Actuals] = field(default_factory=dict)
    actual_units: dict[int, float] = field(default_factory=dict)
    actual_rows: dict[int, int | None] = field(default_factory=dict)
    incurred: dict[int, Incurred] = field(default_factory=dict)

    covers: list[Cover] = field(default_factory=list)
    opening: Stated | None = None
    opening_locks: list[Lock] = field(default_factory=list)

    @property
    def place(self) -> tuple[str, int | None]:
        return "groups", self.row

    def curve(self, name: str, month: int) -> SpotCurve:
        if (name, month) not in self.curves:
            reason = f'there is no curve "{name}" as at {month_end(month)}, which group {self.id} needs. Add its rates'
            raise Refusal("missing_curve", "curve", reason, ("curves", None), self.place)
        return self.curves[name, month]

    def current_curve(self, month: int) -> SpotCurve:
        """It measures the fulfilment cash flows (B72(a))."""
        return self.curve(self.curve_name, month)

    def first_curve(self, new: FlowSet) -> SpotCurve:
        """It measures a new set at its recognition (32, 36)."""
        return self.current_curve(self.locked_at if new.curve_at is None else new.curve_at)

    def _lock(self, flows: Flows, curve: SpotCurve, time: int) -> Lock:
        value = self.value(flows, curve, time)
        return Lock(curve, abs(value.outgo + value.acquisition), time)

    @cached_property
    def _locks(self) -> list[tuple[int, Lock]]:
        """By the month of recognition. Contracts from before any new set count as one set, of `locked_at`."""
        locks, sets = list(self.opening_locks), sorted(self.new_sets, key=lambda new: new.as_at)
        if locks:
            sets = [new for new in sets if month_of(new.as_at) > locks[0].since]
        elif all(new.curve_at is None for new in sets):
            return []
        elif earlier := [month for month in self.closing_sets if month < month_of(sets[0].as_at)]:
            locks = [self._lock(self.opening_flows(max(earlier)), self.current_curve(self.locked_at), max(earlier))]
        of_sets = [(month_of(new.as_at), self._lock(new.flows, self.first_curve(new), new.time)) for new in sets]
        return [(lock.since, lock) for lock in locks] + of_sets

    def locks(self, month: int) -> list[Lock]:
        """Of the contracts that are recognised by that month's end. There are none if no set has a curve of its own."""
        return [lock for recognised, lock in self._locks if recognised <= month]

    def locked_curve(self, month: int) -> DiscountCurve:
        """It measures the changes that adjust the margin (B72(c))."""
        locks = self.locks(month)
        return averaged(locks) if locks else self.current_curve(self.locked_at)

    def csm_curve(self, month: int) -> DiscountCurve:
        """It gives the interest on the margin (B72(b)). It differs only for the contracts of `locked_at`."""
        own, locks = self.curve(self.csm_curve_name, self.locked_at), self.locks(month)
        return averaged([x._replace(curve=own) if x.curve.dated == own.dated else x for x in locks]) if locks else own

    def closing_flows(self, month: int) -> Flows:
        return self.closing_sets[month].flows if month in self.closing_sets else NO_FLOWS

    def opening_flows(self, month: int) -> Flows:
        """The closing set of that date, or the set that corrects it."""
        return self.corrected_sets[month].flows if month in self.corrected_sets else self.closing_flows(month)

    def correction(self, month: int) -> tuple[float, float]:
        """What a corrected set adds, at current rates, to the cash flows' value and to the risk adjustment."""
        if month not in self.corrected_sets:
            return 0.0, 0.0
        old, new = (
            self.current_value(flows, month) for flows in (self.closing_flows(month), self.opening_flows(month))
        )
        return new.net_outflow - old.net_outflow, new.risk_release - old.risk_release

    def value(self, flows: Flows, curve: DiscountCurve, at: int) -> Amounts:
        """Present values. The risk adjustment and the units are discounted only where the group chooses so.

        On any curve, contracts with a fund are worth that fund and their other flows (B74(b)). As all of a fund is
        paid out in the end, it holds today the opposite of all its later transfers and growth.
        """
        values, totals = Amounts(*flows.worth(curve, at).sum(axis=0).tolist()), flows.total()
        fund = -totals.to_fund - totals.fund_growth
        return values._replace(
            investment_component=values.investment_component + values.to_fund + fund,
            risk_release=(values if self.discount_risk else totals).risk_release,
            coverage_units=(values if self.discount_units else totals).coverage_units,
        )

    def first_value(self, new: FlowSet) -> Amounts:
        return self.value(new.flows, self.first_curve(new), new.time)

    def locked_value(self, flows: Flows, at: int) -> Amounts:
        return self.value(flows, self.locked_curve(at), at)

    def current_value(self, flows: Flows, at: int) -> Amounts:
        return self.value(flows, self.current_curve(at), at)
