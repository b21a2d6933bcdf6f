"""A group of contracts: its accounting choices, and all that the inputs say of it.

A `row` is a row of the input that gave the thing, for a refusal to name. A held group's money is already negated.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from pipeline.actuarial.measurement.curves import SpotCurve
from pipeline.actuarial.measurement.flows import NO_FLOWS, Amounts, Flows
from pipeline.actuarial.measurement.months import instant_of, month_end
from pipeline.actuarial.measurement.refusal import Refusal

Curves = Mapping[tuple[str, int], SpotCurve]  # By name and date.


class FlowSet(NamedTuple):
    """One projection of the group's contracts, or of those that are new."""

    as_at: date
    flows: Flows
    row: int | None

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
    """A treaty recovers this share of an issued group's claims."""

    group_id: str
    share: float
    row: int | None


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
    actuals: dict[int, Actuals] = field(default_factory=dict)
    actual_units: dict[int, float] = field(default_factory=dict)
    actual_rows: dict[int, int | None] = field(default_factory=dict)
    incurred: dict[int, Incurred] = field(default_factory=dict)

    covers: list[Cover] = field(default_factory=list)
    opening: Stated | None = None

    @property
    def place(self) -> tuple[str, int | None]:
        return "groups", self.row

    def _curve(self, name: str, month: int) -> SpotCurve:
        if (name, month) not in self.curves:
            reason = f'there is no curve "{name}" as at {month_end(month)}, which group {self.id} needs. Add its rates'
            raise Refusal("missing_curve", "curve", reason, ("curves", None), self.place)
        return self.curves[name, month]

    def current_curve(self, month: int) -> SpotCurve:
        """It measures the fulfilment cash flows (B72(a))."""
        return self._curve(self.curve_name, month)

    @property
    def locked_curve(self) -> SpotCurve:
        """It measures the changes that adjust the margin (B72(c))."""
        return self._curve(self.curve_name, self.locked_at)

    @property
    def csm_curve(self) -> SpotCurve:
        """It gives the interest on the margin (B72(b))."""
        return self._curve(self.csm_curve_name, self.locked_at)

    def closing_flows(self, month: int) -> Flows:
        return self.closing_sets[month].flows if month in self.closing_sets else NO_FLOWS

    def value(self, flows: Flows, curve: SpotCurve, at: int) -> Amounts:
        """Present values. The risk adjustment and the units are discounted only where the group chooses so."""
        values, totals = Amounts(*flows.worth(curve, at).sum(axis=0).tolist()), flows.total()
        return values._replace(
            risk_release=(values if self.discount_risk else totals).risk_release,
            coverage_units=(values if self.discount_units else totals).coverage_units,
        )

    def locked_value(self, flows: Flows, at: int) -> Amounts:
        return self.value(flows, self.locked_curve, at)

    def current_value(self, flows: Flows, at: int) -> Amounts:
        return self.value(flows, self.current_curve(at), at)
