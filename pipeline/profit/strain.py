"""New business strain: the capital that a policy needs on its first day, whatever its costs are called."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

from pipeline.actuarial.arrays.grid import Floats
from pipeline.profit.pairing import Pair

if TYPE_CHECKING:
    from pipeline.actuarial.projection.profit_book import Accounts


@dataclass(frozen=True)
class FirstDay:
    """Of one policy of each member of a pair."""

    outlay: Floats  # Its strain but for the costs at issue. A signature leaves this part to the end of year 1.
    earned_discount: Floats  # By the month from issue.

    @classmethod
    def of(cls, pair: Pair) -> Self:
        paid = pair.first_payments()
        fund, funds = paid["fund_value"], paid["fund_value", "guaranteed_fund"].get_columns()
        if pair.reserves and pair.reserves.plan.product.takaful:
            reserve = fund + pair.booked(["reserve", "floored_ujrah"], funds)["floored_ujrah"]
        else:
            reserve = pair.booked(["reserve"], funds)["reserve"] if pair.reserves else fund
        outlay = paid["expenses"] + paid["benefits"] + paid["tabarru"] + reserve - paid["premiums"]
        return cls(outlay.to_numpy(), pair.experience.plan.assumptions.curve.discount_factors)

    def signatures(self, accounts: "Accounts") -> Floats:
        """With the whole strain as the loss of year 0. Year 1 gets back what was moved, with the interest it earns."""
        signatures, outlay = accounts.figures["signature"].copy(), self.outlay[accounts.numbers]
        signatures[:, 0] -= outlay
        signatures[:, 1] += outlay / self.earned_discount[accounts.year_ends[1]]
        return signatures
