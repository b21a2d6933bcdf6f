"""Each year's accounts of some policies. Read it beside "The formulas" in docs/reference/forecast.md.

Each figure goes by year and policy, and is for one policy of a row today. Under takaful it is the company's alone.
"""

from collections.abc import Callable, Sequence
from datetime import date
from functools import cached_property

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS, column_sums
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.ahead import YearsAhead
from pipeline.actuarial.projection.later_reserves import later_value
from pipeline.forecast.bases import Pair
from pipeline.valuation.pools import sums_of
from pipeline.valuation.years_ahead import booked_later
from schemas.errors import CheckError
from schemas.results.tables import MAX_BOOKED

_BENEFITS = ("death_benefits", "survival_benefits", "surrenders", "cover_benefits", "dividends")
_EXPENSES = ("expenses", "commissions", "initial_expenses")


def _before(figure: Floats) -> Floats:
    """At each year's start. Year 0 has no length."""
    return np.concatenate([figure[:1], figure[:-1]])


class Accounts:
    """Of the members of these `numbers`, from `first_day`. Sales have nothing until their issue."""

    def __init__(self, pair: Pair, numbers: Integers, first_day: date) -> None:
        self._pair, self._first_day, self._ahead = pair, first_day, YearsAhead(pair.experience, numbers)
        self._values = self._ahead.values_on(pair.reserved)
        self._is_takaful, self._is_sale = bool(pair.schedules.plan.product.takaful), "months_to_issue" in pair.members

    @cached_property
    def _counts(self) -> Floats:
        return self._pair.experience.field("policy_count", self._ahead.numbers)

    def _booked(self, only: Sequence[str], pools: pl.DataFrame | None = None) -> pl.DataFrame:
        pair = self._pair
        return booked_later(
            pair.members, pair.schedules, pair.reserved, self._ahead, self._values, self._first_day, only, pools
        )

    def pool_sums(self) -> pl.DataFrame:
        rows = self._booked(["reserve", "pool", "shortfall", "surplus"])
        return sums_of(rows.with_columns(policy_count=rows["in_force"] * self._counts[rows["place"].to_numpy()]))

    def _reserves(self, funds: Floats, opening: pl.DataFrame, pools: pl.DataFrame) -> tuple[Floats, Floats]:
        """The reserve and the ceded reserve. `opening` has the same for each member today."""
        own = "floored_ujrah" if self._is_takaful else "reserve"
        rows = self._booked([*dict.fromkeys(("reserve", own)), "ceded_reserve"], pools)
        places, dead = (rows["year"].to_numpy(), rows["place"].to_numpy()), self._values.of_the_dead
        reserve, ceded = dead["net_outgo"] + (funds if self._is_takaful else 0.0), np.zeros(funds.shape)
        reserve[places] += (rows["in_force"] * rows[own]).to_numpy()
        if not self._is_takaful:
            ceded += dead["ceded_outgo"]
            ceded[places] += (rows["in_force"] * rows["ceded_reserve"]).to_numpy()
        reserve[0], ceded[0] = opening[self._ahead.numbers].to_numpy().T
        return reserve, ceded

    def _cash(self, of: Callable[[str], Floats]) -> dict[str, Floats]:
        return {
            "premiums": of("premiums") - of("tabarru"),
            "benefits": sum(map(of, _BENEFITS)) - of("tabarru_benefits"),
            "expenses": np.asarray(sum(map(of, _EXPENSES))),
            "reinsurance": (of("ceded_premiums") - of("ceded_benefits")) * (not self._is_takaful),
        }

    def _non_unit_cash(self, of: Callable[[str], Floats]) -> Floats:
        premiums, *paid = self._cash(of).values()
        return np.asarray(premiums - sum(paid) - of("to_fund"))

    def _figures(self, opening: pl.DataFrame, pools: pl.DataFrame) -> dict[str, Floats]:
        ahead = self._ahead
        paid, funds = YearsAhead(self._pair.experience.undiscounted(), ahead.numbers).value_today, ahead.held("fund")
        reserve, ceded = self._reserves(funds, opening, pools)
        interest = _before(ahead.discount) / ahead.discount - 1
        on_reserves = _before(reserve - ceded - funds) * interest
        on_flows = self._non_unit_cash(ahead.accumulated) - self._non_unit_cash(paid)
        on_funds = funds - _before(funds) - paid("to_fund")
        later_outgo = later_value(sum(map(ahead.value_today, (*_BENEFITS, *_EXPENSES)))) / ahead.discount  # type: ignore[arg-type]
        later_outgo[0] *= not self._is_sale
        return self._cash(paid) | {
            "investment_income": on_reserves + on_flows + on_funds,
            "reserve": reserve,
            "ceded_reserve": ceded,
            # These two give the rate that capital earns.
            "later_outgo": later_outgo,
            "interest_on_later_outgo": _before(later_outgo) * interest,
            "tabarru_outgo": ahead.value_today("tabarru_outgo"),  # Each year's, valued at the start of the first.
        }

    def sums(self, opening: pl.DataFrame, pools: pl.DataFrame) -> pl.DataFrame:
        """By `year` and with their counts, as integers, so that they add up alike in any order."""
        figures = {name: figure * self._counts for name, figure in self._figures(opening, pools).items()}
        if not all(np.abs(figure).max() < MAX_BOOKED for figure in figures.values()):
            plan = self._pair.experience.plan
            raise CheckError(
                f"The run failed its own check: a figure of product {plan.name} on basis {plan.assumptions.name} is "
                "not finite, or too large to add up. Look for extreme amounts, rates or growth."
            )
        in_force = self._ahead.in_force * self._counts
        in_force[0] *= not self._is_sale
        sums = pl.DataFrame({name: column_sums(figure.T, MONEY_UNITS) for name, figure in figures.items()})
        year = pl.int_range(pl.len(), dtype=pl.Int32)
        rows = (year == 0).cast(pl.Int64) * len(self._counts)
        return sums.with_columns(year=year, policies=column_sums(in_force.T, COUNT_UNITS), rows=rows)
