"""One policy's own vectors: its death rates, its treaty's rates and its loan's balance."""

import math

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import annuities, covers
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import (
    BALANCE,
    DEATH_RATE,
    MONTHS_DEATH_RATE,
    MONTHS_SPOUSE_DEATH_RATE,
    SPOUSE_DEATH_RATE,
    TREATY_RATE,
    Contract,
    in_year,
    year_of,
)
from pipeline.actuarial.projection.inputs import Policy
from pipeline.actuarial.projection.settings import (
    IMPROVEMENT,
    IMPROVEMENT_2,
    MORTALITY_MULTIPLIER,
    MORTALITY_MULTIPLIER_2,
)
from pipeline.actuarial.projection.terms import FIRST_DEATH, SINGLE_LIFE


@compiled
def life_rate(table_rate: float, factor: float, flat_extra: float) -> float:
    """A rate of 1 in the table comes as infinity, and no factor lowers it."""
    rate = table_rate * factor + flat_extra
    return 1.0 if rate > 1 or math.isinf(table_rate) else rate


@compiled
def write_yearly_rates(contract: Contract, row: int, table: Floats, first: int, second: int) -> None:
    """The rate at which the policy's lives give rise to a claim. A last survivor's counts from issue.

    The basis's look-ups and improvement do not move a treaty's rates.
    """
    policy, lives, rates = contract.policy, contract.terms.lives, contract.rates.by_year
    first_alive = second_alive = first_factor = second_factor = 1.0
    for year in range(year_of(contract, policy.periods - 1) + 1):
        if row == DEATH_RATE:
            first_factor = in_year(contract, MORTALITY_MULTIPLIER, year) * in_year(contract, IMPROVEMENT, year)
            second_factor = in_year(contract, MORTALITY_MULTIPLIER_2, year) * in_year(contract, IMPROVEMENT_2, year)
        first_rate = life_rate(table[first + year], first_factor * policy.mortality_multiplier, policy.flat_extra)
        second_rate = life_rate(table[second + year], second_factor, 0.0)
        if row == DEATH_RATE:
            rates[SPOUSE_DEATH_RATE, year] = second_rate
        if policy.has_died:
            rates[row, year] = 0.0
        elif lives == SINGLE_LIFE:
            rates[row, year] = first_rate
        elif lives == FIRST_DEATH:
            rates[row, year] = 1 - (1 - first_rate) * (1 - second_rate)
        else:
            both = first_alive * second_alive
            only_first = first_alive * (1 - second_alive)
            only_second = second_alive * (1 - first_alive)
            either = both + only_first + only_second
            last_deaths = both * first_rate * second_rate + only_first * first_rate + only_second * second_rate
            rates[row, year] = last_deaths / either if either > 0 else 1.0
            first_alive *= 1 - first_rate
            second_alive *= 1 - second_rate


@compiled
def spread_over_months(
    contract: Contract, yearly_rates: Floats, rates: Floats, first_year: int, last_year: int
) -> None:
    for year in range(first_year, last_year + 1):
        yearly = yearly_rates[year]
        months = rates[year * contract.features.periods_a_year :]
        if contract.features.periods_a_year == 1:
            months[0] = yearly
        elif contract.features.has_year_ends:
            months[:11], months[11] = 0.0, yearly
        elif contract.terms.has_constant_force:
            months[:12] = 1 - (1 - yearly) ** (1 / 12)
        else:
            for month in range(12):
                months[month] = yearly / (12 - month * yearly)


@compiled
def write_balance(policy: Policy, balances: Floats, from_month: int) -> None:
    """What is owed is the value, at the loan's own rate, of the instalments to come. They start after any grace."""
    rate, instalments = policy.loan_rate, policy.term - policy.grace_months
    instalment = rate / -math.expm1(-instalments * math.log1p(rate)) if rate > 0 else 1 / instalments
    discount = 1 / (1 + rate)
    balance = 0.0
    for month in range(policy.term - 1, from_month - 1, -1):
        balance = (balance + instalment) * discount if month >= policy.grace_months else 1.0
        balances[month] = balance


@compiled
def write_rates(contract: Contract, from_period: int) -> None:
    policy, terms, by_year, by_month = contract.policy, contract.terms, contract.rates.by_year, contract.rates.by_month
    first_year, last_year = year_of(contract, from_period), year_of(contract, policy.periods - 1)
    write_yearly_rates(contract, DEATH_RATE, terms.death_rates, policy.first_life, policy.second_life)
    spread_over_months(contract, by_year[DEATH_RATE], by_month[MONTHS_DEATH_RATE], first_year, last_year)
    if policy.spouse_share > 0:
        spread_over_months(
            contract, by_year[SPOUSE_DEATH_RATE], by_month[MONTHS_SPOUSE_DEATH_RATE], first_year, last_year
        )
    if policy.yrt_share > 0:
        write_yearly_rates(contract, TREATY_RATE, terms.treaty_rates, policy.first_life_ceded, policy.second_life_ceded)
    if terms.is_loan:
        write_balance(policy, by_month[BALANCE], from_period)
    if terms.has_benefits_due:
        annuities.write_escalation(contract)
    covers.write_covers(contract, first_year, last_year)
