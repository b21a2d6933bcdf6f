"""Steps 5 to 7: the month's deaths, claims and lapses."""

from typing import NamedTuple

from pipeline.actuarial.projection import covers
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import MONTHS_DEATH_RATE, Contract, closing_weight, setting
from pipeline.actuarial.projection.leaving import OnLeaving
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_CLAIMS,
    CEDED_SAVINGS,
    DEATH_BENEFITS,
    INVESTMENT_COMPONENT,
    SURRENDERS,
    TO_FUND,
    Ledger,
    Times,
    When,
    pay,
    pay_with_lapses,
)
from pipeline.actuarial.projection.payments import pay_benefit
from pipeline.actuarial.projection.settings import LAPSE


class Exits(NamedTuple):
    deaths: float
    claims: float  # On covers that end the policy.
    lapses: float
    staying: float


@compiled
def lapse_rate(contract: Contract, month: int) -> float:
    may_lapse = month < contract.policy.lapse_periods and closing_weight(contract, month) > 0
    return setting(contract, LAPSE, month) if may_lapse else 0.0


@compiled
def pay_deaths(contract: Contract, ledger: Ledger, when: When, deaths: float, claims: float, each: OnLeaving) -> None:
    """The part of a death benefit that a surrender would also have paid is savings. `claims` take their fund too."""
    savings = min(each.death_benefit, each.surrender_value)
    pay_benefit(contract, ledger, when, DEATH_BENEFITS, deaths * each.death_benefit, deaths * savings)
    if contract.features.has_fund:
        pay(ledger, when, TO_FUND, -(deaths + claims) * each.fund)
    if contract.policy.yrt_share > 0:
        recoveries = deaths * contract.policy.yrt_share * each.at_risk
        pay(ledger, when, CEDED_BENEFITS, recoveries)
        if contract.terms.is_for_accounts:
            pay(ledger, when, CEDED_CLAIMS, recoveries)


@compiled
def pay_lapses(contract: Contract, ledger: Ledger, times: Times, lapses: float, each: OnLeaving) -> None:
    surrenders = lapses * each.surrender_value
    pay(ledger, times.lapses, SURRENDERS, surrenders)
    pay(ledger, times.lapses, INVESTMENT_COMPONENT, surrenders)
    if contract.features.has_fund:
        pay_with_lapses(ledger, times, TO_FUND, -lapses * each.fund)
    if contract.policy.coinsured_share > 0:
        pay_with_lapses(ledger, times, CEDED_BENEFITS, contract.policy.coinsured_share * surrenders)
        if contract.terms.is_for_accounts:
            pay_with_lapses(ledger, times, CEDED_SAVINGS, contract.policy.coinsured_share * surrenders)


@compiled
def pay_exits(
    contract: Contract, ledger: Ledger, times: Times, month: int, in_force: float, each: OnLeaving, is_exhausted: bool
) -> Exits:
    death_rate, lapsing = contract.rates.by_month[MONTHS_DEATH_RATE, month], lapse_rate(contract, month)
    deaths, claims = in_force * death_rate, 0.0
    survivors = in_force - deaths
    if contract.features.covers:
        deaths, claims = covers.pay_ending_claims(contract, ledger, times.claims, month, in_force, death_rate, each)
        survivors = max(0.0, in_force - deaths - claims)
        covers.pay_other_claims(contract, ledger, times.claims, month, in_force, deaths, survivors)
        if contract.terms.waiver >= 0:
            lapsing = covers.lapses_unless_waived(contract, lapsing)
    pay_deaths(contract, ledger, times.claims, deaths, claims, each)
    lapses = survivors if is_exhausted else survivors * lapsing
    pay_lapses(contract, ledger, times, lapses, each)
    return Exits(deaths, claims, lapses, survivors - lapses)
