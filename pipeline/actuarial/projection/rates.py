"""One policy's own vectors by period: its death rates, its treaty's rates and its loan's balance."""

import math
from typing import NamedTuple

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.inputs import FIRST_DEATH, SINGLE_LIFE, Policy, Terms


class Rates(NamedTuple):
    """Room that each policy fills in turn."""

    yearly_death_rate: Floats  # These two go by policy year.
    yearly_treaty_rate: Floats
    death_rate: Floats
    balance: Floats  # At the month's start, as a share of the loan.


@compiled
def write_yearly_rates(policy: Policy, terms: Terms, table: Floats, first: int, second: int, rates: Floats) -> None:
    """The rate at which the policy's lives give rise to a claim. A last survivor's counts from issue."""
    first_alive = second_alive = 1.0
    for year in range((policy.periods - 1) // terms.periods_a_year + 1):
        first_rate = min(1.0, table[first + year] * policy.mortality_multiplier + policy.flat_extra)
        if policy.has_died:
            rates[year] = 0.0
        elif terms.lives == SINGLE_LIFE:
            rates[year] = first_rate
        elif terms.lives == FIRST_DEATH:
            rates[year] = 1 - (1 - first_rate) * (1 - min(1.0, table[second + year]))
        else:
            second_rate = min(1.0, table[second + year])
            both = first_alive * second_alive
            only_first = first_alive * (1 - second_alive)
            only_second = second_alive * (1 - first_alive)
            either = both + only_first + only_second
            last_deaths = both * first_rate * second_rate + only_first * first_rate + only_second * second_rate
            rates[year] = last_deaths / either if either > 0 else 1.0
            first_alive *= 1 - first_rate
            second_alive *= 1 - second_rate


@compiled
def write_death_rates(policy: Policy, terms: Terms, rates: Rates, from_period: int) -> None:
    """Spreads each year's rate over its months."""
    periods_a_year = terms.periods_a_year
    for year in range(from_period // periods_a_year, (policy.periods - 1) // periods_a_year + 1):
        yearly = rates.yearly_death_rate[year]
        months = rates.death_rate[year * periods_a_year :]
        if periods_a_year == 1:
            months[0] = yearly
        elif terms.has_constant_force:
            months[:12] = 1 - (1 - yearly) ** (1 / 12)
        else:
            for month in range(12):
                months[month] = yearly / (12 - month * yearly)


@compiled
def write_balance(policy: Policy, rates: Rates, from_month: int) -> None:
    """What is owed is the value, at the loan's own rate, of the instalments to come. They start after any grace."""
    rate, instalments = policy.loan_rate, policy.term - policy.grace_months
    instalment = rate / -math.expm1(-instalments * math.log1p(rate)) if rate > 0 else 1 / instalments
    discount = 1 / (1 + rate)
    balance = 0.0
    for month in range(policy.term - 1, from_month - 1, -1):
        balance = (balance + instalment) * discount if month >= policy.grace_months else 1.0
        rates.balance[month] = balance


@compiled
def write_rates(policy: Policy, terms: Terms, rates: Rates, from_period: int) -> None:
    write_yearly_rates(policy, terms, terms.death_rates, policy.first_life, policy.second_life, rates.yearly_death_rate)
    write_death_rates(policy, terms, rates, from_period)
    if policy.yrt_share > 0:
        first, second = policy.first_life_ceded, policy.second_life_ceded
        write_yearly_rates(policy, terms, terms.treaty_rates, first, second, rates.yearly_treaty_rate)
    if terms.is_loan:
        write_balance(policy, rates, from_period)
