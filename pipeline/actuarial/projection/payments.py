"""What one policy pays, or is paid, if it is in a state or makes a move. The loop says how many are."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import BALANCE, Contract, setting
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_CLAIMS,
    CEDED_SAVINGS,
    INVESTMENT_COMPONENT,
    Ledger,
    When,
    pay,
)
from pipeline.actuarial.projection.settings import DEATH


@compiled
def pay_benefit(contract: Contract, ledger: Ledger, when: When, flow: int, amount: float, savings: float) -> None:
    """`savings` is the part of the amount that is an investment component."""
    pay(ledger, when, flow, amount)
    pay(ledger, when, INVESTMENT_COMPONENT, savings)
    if contract.policy.coinsured_share > 0:
        pay(ledger, when, CEDED_BENEFITS, contract.policy.coinsured_share * amount)
        if contract.terms.is_for_accounts:
            pay(ledger, when, CEDED_CLAIMS, contract.policy.coinsured_share * (amount - savings))
            pay(ledger, when, CEDED_SAVINGS, contract.policy.coinsured_share * savings)


@compiled
def _scheduled(contract: Contract, payments: Floats, month: int) -> float:
    if not contract.terms.counts_from_maturity:
        return float(contract.policy.sum_assured * payments[month])
    return float(contract.policy.sum_assured * payments[contract.policy.term - month]) if month > 0 else 0.0


@compiled
def staged_payment(contract: Contract, month: int) -> float:
    return _scheduled(contract, contract.terms.staged, month)


@compiled
def guaranteed_payment(contract: Contract, month: int) -> float:
    return _scheduled(contract, contract.terms.guaranteed, month)


@compiled
def maturity_benefit(contract: Contract) -> float:
    return contract.policy.sum_assured * contract.terms.maturity


@compiled
def death_benefit(contract: Contract, month: int) -> float:
    """D, which is without any fund, bonus or returned premiums."""
    cover = contract.policy.sum_assured * setting(contract, DEATH, month)
    return float(cover * contract.rates.by_month[BALANCE, month] if contract.terms.is_loan else cover)


@compiled
def yearly_premium(contract: Contract, month: int) -> float:
    """The policy's own on a gross premium basis, and otherwise the valuation premium."""
    policy, valuation_premium = contract.policy, contract.handed.valuation_premium
    if month >= policy.premium_periods:
        return 0.0
    if len(valuation_premium):
        return float(policy.sum_assured * valuation_premium[policy.schedule + month])
    return policy.gross_premium


@compiled
def returned_premiums(contract: Contract, share: float, month: int) -> float:
    """A share of those due up to and in this month."""
    policy = contract.policy
    if share == 0 or policy.premium_periods == 0:
        return 0.0
    years_paid = contract.terms.instalments_so_far[policy.frequency, min(month, policy.premium_periods - 1)]
    return float(share * years_paid * policy.gross_premium)


@compiled
def cash_value(contract: Contract, month: int) -> float:
    """At the month's end, by a tariff or on a basis."""
    policy, cash_values = contract.policy, contract.handed.cash_value
    return float(policy.sum_assured * cash_values[policy.schedule + month + 1]) if len(cash_values) else 0.0


@compiled
def unearned_single_premium(contract: Contract, month: int) -> float:
    """At the month's start, for the share of the term still to run."""
    policy = contract.policy
    if not policy.has_single_premium:
        return 0.0
    return policy.gross_premium * policy.instalment_share * (1 - month / policy.periods)


@compiled
def refund(contract: Contract, month: int) -> float:
    """At the month's end: of the single premium, for the share of the term still to run."""
    policy, terms = contract.policy, contract.terms
    if terms.refund == 0:
        return 0.0
    single_premium = policy.gross_premium * policy.instalment_share
    return terms.refund * single_premium * (1 - (month + 1) / policy.term)
