"""Expected cash flows, with the release of the risk adjustment and the coverage units beside them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.measurement.curves import DiscountCurve, Floats


class Amounts(NamedTuple):
    """A total, or a present value, of each kind of flow."""

    premiums: float
    acquisition: float
    expenses: float
    claims: float  # Without the investment component.
    investment_component: float
    risk_release: float
    coverage_units: float
    premiums_due: float  # The part of `premiums` that is overdue.
    to_fund: float  # What is put into the policies' funds, less what is taken out.
    fund_growth: float

    @property
    def service(self) -> float:
        return self.claims + self.expenses

    @property
    def outgo(self) -> float:
        return self.service + self.investment_component

    @property
    def net_outflow(self) -> float:
        return self.outgo + self.acquisition - self.premiums

    @property
    def fulfilment(self) -> float:
        """The fulfilment cash flows (32), where these are present values."""
        return self.net_outflow + self.risk_release


KINDS = Amounts._fields
RISK, UNITS = KINDS.index("risk_release"), KINDS.index("coverage_units")
IS_CASH = np.array([kind not in ("risk_release", "coverage_units") for kind in KINDS])
# Where in its month each kind falls, from 0 for the start to 1 for the end, unless a row gives a timing for its cash.
_USUAL_TIMING = np.array([kind not in ("premiums", "acquisition", "expenses", "to_fund") for kind in KINDS], np.float64)


@dataclass(frozen=True)
class Flows:
    """Each row lies in one of the `months`. `times` and `amounts` have a column for each of KINDS."""

    months: NDArray[np.int64]
    times: Floats
    amounts: Floats

    @classmethod
    def of(cls, months: NDArray[np.int64], timings: Floats, amounts: Floats) -> Self:
        """A timing of NaN is the usual one of each kind."""
        is_given = ~np.isnan(timings)[:, None] & IS_CASH
        within_month: Floats = np.where(is_given, timings[:, None], _USUAL_TIMING)
        return cls(months, within_month + months[:, None] - 1, amounts)

    @classmethod
    def joined(cls, parts: Iterable["Flows"]) -> Self:
        parts = [NO_FLOWS, *parts]
        return cls(
            np.concatenate([part.months for part in parts]),
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.amounts for part in parts]),
        )

    def between(self, after: float, until: float = math.inf) -> "Flows":
        kept = (self.months > after) & (self.months <= until)
        return Flows(self.months[kept], self.times[kept], self.amounts[kept])

    def later_than(self, month: float) -> "Flows":
        return self.between(month)

    def only(self, kinds: NDArray[np.bool_]) -> "Flows":
        return Flows(self.months, self.times, self.amounts * kinds)

    def total(self) -> Amounts:
        return Amounts(*self.amounts.sum(axis=0).tolist())

    def worth(self, curve: DiscountCurve, at: float) -> Floats:
        """Each amount's present value."""
        return self.amounts * curve.worth(self.times, at)


NO_FLOWS = Flows(np.zeros(0, np.int64), np.zeros((0, len(KINDS))), np.zeros((0, len(KINDS))))
