"""All that the loop knows of one policy, and how a month finds the settings of its policy year."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.inputs import Handed, Policy, policy_in
from pipeline.actuarial.projection.settings import Settings
from pipeline.actuarial.projection.terms import TO_START, Features, Terms

# The rows of `Rates.by_year`,
DEATH_RATE, TREATY_RATE, SPOUSE_DEATH_RATE, COVER_CHARGES, ESCALATION = range(5)
# of `Rates.by_month`, where a loan's balance is that at the month's start, as a share of the loan,
MONTHS_DEATH_RATE, MONTHS_SPOUSE_DEATH_RATE, BALANCE = range(3)
# and of each cover in `Rates.by_cover`. Incidence is 0 in a year in which the cover is not offered.
COVER_SUM, INCIDENCE, MONTHS_INCIDENCE = range(3)


class Rates(NamedTuple):
    """Room that each policy fills in turn."""

    by_year: Floats
    by_month: Floats
    by_cover: Floats  # By cover, row and policy year.
    unclaimed: Floats  # Of each cover, the share of the policies in force that have not claimed it.


def new_rates(covers: int) -> Rates:
    return Rates(np.empty((5, SPAN)), np.empty((3, 12 * SPAN)), np.empty((covers, 3, SPAN)), np.empty(covers))


class Book(NamedTuple):
    """Some policies of one plan. The first three have a row for each."""

    policies: Any
    starts: NDArray[np.int64]
    cover_amounts: Floats
    features: Features
    terms: Terms
    settings: Settings
    handed: Handed
    rates: Rates


class Contract(NamedTuple):
    policy: Policy
    starts: NDArray[np.int64]  # Of each of its settings, in `settings.values`.
    cover_amounts: Floats
    features: Features
    terms: Terms
    settings: Settings
    handed: Handed
    rates: Rates


class Lives(NamedTuple):
    """How many policies are in each state. The rest have ended."""

    in_force: float
    dead: float  # They died while in force, so guaranteed payments go on.
    dead_in_guarantee: float  # Those among them whose annuity goes on for its guaranteed years.
    spouse_alive: float  # The chance that the spouse lives, whether or not the first life does.


class State(NamedTuple):
    """Where a projection starts or resumes. The shares that have not claimed each cover are in `Rates.unclaimed`."""

    month: int
    has_paid_benefits: bool  # Whether step 1 of that month is done.
    lives: Lives
    fund: float
    bonus: float


@compiled
def contract_in(book: Book, number: int, features: Features) -> Contract:
    policy, starts, amounts = policy_in(book.policies[number]), book.starts[number], book.cover_amounts[number]
    return Contract(policy, starts, amounts, features, book.terms, book.settings, book.handed, book.rates)


@compiled
def with_features(contract: Contract, features: Features) -> Contract:
    """Given a constant, the compiler leaves out the steps that it does not take."""
    policy, starts, cover_amounts, _, terms, settings, handed, rates = contract
    return Contract(policy, starts, cover_amounts, features, terms, settings, handed, rates)


@compiled
def year_of(contract: Contract, month: int) -> int:
    """The completed policy years."""
    return month // 12 if contract.features.periods_a_year == 12 else month


@compiled
def in_year(contract: Contract, which: int, year: int) -> float:
    return float(contract.settings.values[np.uintp(contract.starts[which] + year)])


@compiled
def setting(contract: Contract, which: int, month: int) -> float:
    return in_year(contract, which, year_of(contract, month))


@compiled
def opening_weight(contract: Contract, month: int) -> float:
    """α: the share of a yearly amount that falls at the month's start."""
    if contract.features.has_year_ends:
        return 1.0 if month % 12 == 0 else 0.0
    return 1 / 12 if contract.features.periods_a_year == 12 else 1.0


@compiled
def closing_weight(contract: Contract, month: int) -> float:
    """ω: the share of a year's risk that the month bears."""
    return opening_weight(contract, month + 1)


@compiled
def place_on_curve(contract: Contract, first_month: int) -> int:
    """Of today in `Terms.discount`, for a policy that stands today at the start of `first_month`."""
    return max(contract.policy.curve_start if contract.terms.curve_starts_today else first_month, 0)


@compiled
def discount_to(contract: Contract, first_month: int, month: int) -> float:
    """v(r), to the start of a later month of that policy."""
    today, factors = place_on_curve(contract, first_month), contract.terms.discount[TO_START]
    return float(factors[today + month - first_month] / factors[today])
