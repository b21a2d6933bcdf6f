"""What one policy is paid if it leaves in some month, with its fund and its bonus."""

from typing import NamedTuple

from pipeline.actuarial.projection import bonuses, funds, payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract


class OnLeaving(NamedTuple):
    death_benefit: float
    surrender_value: float
    at_risk: float  # What a yearly renewable term treaty would recover, if all were ceded.
    fund: float  # What its leaving takes out of the fund.
    bonuses: float  # What they add to a claim.


@compiled
def on_leaving(contract: Contract, month: int, fund: float, bonus: float) -> OnLeaving:
    insured = funds.with_fund(contract, month, payments.death_benefit(contract, month), fund)
    returned = payments.returned_premiums(contract, contract.terms.returned_on_death[month], month)
    all_bonuses = bonuses.with_terminal(contract, month, bonus)
    cash_value = payments.cash_value(contract, month)
    of_savings = funds.on_surrender(contract, month, fund) + bonuses.on_surrender(contract, month, bonus)
    surrender_value = cash_value + payments.refund(contract, month) + of_savings
    at_risk = max(0.0, insured - cash_value - fund)
    return OnLeaving(insured + all_bonuses + returned, surrender_value, at_risk, fund, all_bonuses)
