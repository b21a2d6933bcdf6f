"""What one policy pays, or is paid, if it is in a state or makes a move. The loop says how many are."""

from typing import NamedTuple

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.inputs import Handed, Policy, Terms
from pipeline.actuarial.projection.rates import Rates


class Contract(NamedTuple):
    """All that is known of one policy."""

    policy: Policy
    terms: Terms
    rates: Rates
    handed: Handed


class OnLeaving(NamedTuple):
    """What a policy is paid if it leaves in some month."""

    death_benefit: float  # With any returned premiums.
    surrender_value: float
    at_risk: float  # What a yearly renewable term treaty would recover, if all were ceded.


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
def annuity_payment(contract: Contract, month: int) -> float:
    return float(contract.policy.sum_assured * contract.terms.annuity[month])


@compiled
def maturity_benefit(contract: Contract) -> float:
    return contract.policy.sum_assured * contract.terms.maturity


@compiled
def death_benefit(contract: Contract, month: int) -> float:
    """Without any returned premiums."""
    cover = contract.policy.sum_assured * contract.terms.death[month]
    return float(cover * contract.rates.balance[month] if contract.terms.is_loan else cover)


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
def refund(contract: Contract, month: int) -> float:
    """At the month's end: of the single premium, for the share of the term still to run."""
    policy, terms = contract.policy, contract.terms
    if terms.refund == 0:
        return 0.0
    single_premium = policy.gross_premium * policy.instalment_share
    return terms.refund * single_premium * (1 - (month + 1) / policy.term)


@compiled
def on_leaving(contract: Contract, month: int) -> OnLeaving:
    cover, value = death_benefit(contract, month), cash_value(contract, month)
    returned = returned_premiums(contract, contract.terms.returned_on_death[month], month)
    return OnLeaving(cover + returned, value + refund(contract, month), max(0.0, cover - value))
