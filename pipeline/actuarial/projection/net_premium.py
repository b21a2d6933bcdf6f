"""The net premium of a policy that has no schedule to take it from."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import annuities, payments
from pipeline.actuarial.projection.compiling import compiled, entry_point
from pipeline.actuarial.projection.contract import MONTHS_DEATH_RATE, Book, Contract, contract_in
from pipeline.actuarial.projection.rates import write_rates
from pipeline.actuarial.projection.terms import TO_CLAIMS, TO_START


@compiled
def net_premium(contract: Contract) -> float:
    """P = B(0)/ä(0,h): from issue, with no lapses, expenses, returned premiums, covers or bonuses."""
    policy, terms = contract.policy, contract.terms
    alive, benefits, annuity = 1.0, 0.0, 0.0
    for month in range(policy.periods + 1):
        discount = terms.discount[TO_START, month]
        if terms.has_benefits_due:
            if_alive = annuities.payment(contract, month) + payments.staged_payment(contract, month)
            benefits += (alive * if_alive + payments.guaranteed_payment(contract, month)) * discount
        if month == policy.periods:
            benefits += alive * payments.maturity_benefit(contract) * discount
            break
        if month < policy.premium_periods:
            annuity += alive * terms.instalment[policy.frequency, month] * discount
        deaths = alive * contract.rates.by_month[MONTHS_DEATH_RATE, month]
        benefits += deaths * payments.death_benefit(contract, month) * terms.discount[TO_CLAIMS, month]
        alive -= deaths
    return benefits / annuity if policy.premium_periods else 0.0


@entry_point
def write_net_premiums(book: Book, premiums: Floats) -> None:
    for number in range(len(book.policies)):
        contract = contract_in(book, number, book.features)
        write_rates(contract, 0)
        premiums[number] = net_premium(contract)
