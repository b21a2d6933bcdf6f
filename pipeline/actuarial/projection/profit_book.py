"""Runs the profit test over many policies of one product, on all threads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.compiling import entry_point
from pipeline.actuarial.projection.contract import Book, contract_in
from pipeline.actuarial.projection.later_reserves import FROM_PROJECTION, FROM_SCHEDULE, NOWHERE, Reserving
from pipeline.actuarial.projection.ledger import Ledger, new_ledger
from pipeline.actuarial.projection.rates import write_rates
from pipeline.actuarial.projection.signature import DISCOUNT, FIGURES, take_premiums, write_account
from pipeline.actuarial.projection.terms import floats
from pipeline.runtime.parallel import map_ahead

T = TypeVar("T")

_POLICIES_AT_ONCE = 2_048


@entry_point
def write_accounts(
    experience: Book,
    reserved: Book,
    ledger: Ledger,
    reserving: Reserving,
    booked_reserves: Floats,
    pool_shares: Floats,
    discount: Floats,
    account: Floats,
    figures: Floats,
    premiums: Floats,
) -> None:
    """`account` is room that each policy fills in turn. `figures` keeps its first columns, by policy and year."""
    for number in range(len(experience.policies)):
        contract = contract_in(experience, number, experience.features)
        on_reserving_basis = contract_in(reserved, number, reserved.features)
        for on_a_basis in (contract, on_reserving_basis):
            write_rates(on_a_basis, max(on_a_basis.policy.today, 0))
        booked, shares = booked_reserves[number], pool_shares[number]
        write_account(contract, on_reserving_basis, ledger, reserving, booked, shares, discount, account)
        premiums[number] = take_premiums(contract, ledger, discount)
        for figure in range(len(figures)):
            for year in range(len(account)):
                figures[figure, number, year] = account[year, figure]


@dataclass(frozen=True)
class Accounts:
    """Of some policies that run for as many years, each without its count. If new, they also end in the same month."""

    numbers: Integers  # Their places among those that were projected.
    figures: dict[str, Floats]  # Those of `signature.FIGURES` that were asked for, by policy and year.
    premiums_pv: Floats
    year_ends: Integers  # In months from issue, for new business.

    @property
    def values(self) -> Floats:
        """Of each year's profit, today."""
        return self.figures["signature"] * self.figures["discount"]


@dataclass(frozen=True)
class ProfitProjection:
    """The same policies on both bases. `schedule` is as in `Reserving`, where the reserves come from one."""

    experience: Projection
    reserved: Projection | None
    schedule: Floats | None
    booked_reserves: Floats  # The non-unit reserve of each, today.
    pool_shares: Floats  # By policy and year. It has no columns unless the product is pooled.
    is_new: bool

    def _chunks(self) -> Iterator[Integers]:
        today, last_month = self.experience.spans()
        length = last_month if self.is_new else (last_month + 11) // 12 - today // 12
        order = np.argsort(length, kind="stable")
        for alike in np.split(order, np.flatnonzero(np.diff(length[order])) + 1):
            yield from (alike[start : start + _POLICIES_AT_ONCE] for start in range(0, len(alike), _POLICIES_AT_ONCE))

    def _accounts(self, numbers: Integers, discount: Floats, names: tuple[str, ...]) -> Accounts:
        experience, reserved = (
            book._replace(features=book.features._replace(keeps_trail=False, notes_years=True))
            for book in (self.experience.book(numbers), (self.reserved or self.experience).book(numbers))
        )
        reserved.policies.gross_premium = experience.policies.gross_premium  # Which floors need on a net basis too.
        first, covers = experience.policies[0], experience.features.covers
        year_ends = np.minimum(np.arange(max(first.today, 0) // 12 * 12, first.periods + 12, 12), first.periods)

        source = NOWHERE if self.reserved is None else FROM_PROJECTION if self.schedule is None else FROM_SCHEDULE
        schedule = floats([[]] if self.schedule is None else self.schedule)
        ledger = new_ledger(int((experience.policies.periods - experience.policies.today).max()), covers)
        reserving = Reserving(source, schedule, new_ledger(0, covers, keeps_lines=False), np.zeros(SPAN + 1))
        account = np.empty((len(year_ends), len(FIGURES)))
        figures, premiums = np.empty((len(names), len(numbers), len(year_ends))), np.empty(len(numbers))
        booked, shares = floats(self.booked_reserves[numbers]), floats(self.pool_shares[numbers])
        write_accounts(experience, reserved, ledger, reserving, booked, shares, discount, account, figures, premiums)
        return Accounts(numbers, dict(zip(names, figures, strict=True)), premiums, year_ends)

    def map(self, work: Callable[[Accounts], T], discount: Floats, *, in_full: bool = False) -> Iterator[T]:
        """Hands the accounts to `work`, a few at a time. Element r of `discount` is the factor for r months ahead."""
        names = FIGURES if in_full else FIGURES[: DISCOUNT + 1]
        return map_ahead(lambda numbers: work(self._accounts(numbers, floats(discount), names)), self._chunks())
