"""The net premium of a policy that has no schedule to take it from."""

from typing import Any

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import payments
from pipeline.actuarial.projection.compiling import compiled, entry_point
from pipeline.actuarial.projection.inputs import Handed, Terms, policy_in
from pipeline.actuarial.projection.payments import Contract
from pipeline.actuarial.projection.rates import Rates, write_rates


@compiled
def net_premium(contract: Contract) -> float:
    """P = B(0)/ä(0,h): from issue, with no lapses, expenses or returned premiums."""
    policy, terms = contract.policy, contract.terms
    alive, benefits, annuity = 1.0, 0.0, 0.0
    for month in range(policy.periods + 1):
        if_alive = payments.annuity_payment(contract, month) + payments.staged_payment(contract, month)
        benefits += (alive * if_alive + payments.guaranteed_payment(contract, month)) * terms.discount[month]
        if month == policy.periods:
            benefits += alive * payments.maturity_benefit(contract) * terms.discount[month]
            break
        if month < policy.premium_periods:
            annuity += alive * terms.instalment[policy.frequency, month] * terms.discount[month]
        deaths = alive * contract.rates.death_rate[month]
        benefits += deaths * payments.death_benefit(contract, month) * terms.claim_discount[month]
        alive -= deaths
    return benefits / annuity if policy.premium_periods else 0.0


@entry_point
def write_net_premiums(policies: Any, terms: Terms, handed: Handed, rates: Rates, premiums: Floats) -> None:
    for number in range(len(policies)):
        policy = policy_in(policies[number])
        write_rates(policy, terms, rates, 0)
        premiums[number] = net_premium(Contract(policy, terms, rates, handed))
