"""A participating policy's bonuses. `bonus` is what has been declared on one policy."""

from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract, setting
from pipeline.actuarial.projection.ledger import DIVIDENDS, Ledger, When
from pipeline.actuarial.projection.payments import pay_benefit
from pipeline.actuarial.projection.settings import BONUS_SURRENDER, DIVIDEND, ON_BONUS, REVERSIONARY, TERMINAL


@compiled
def declare(contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, bonus: float) -> float:
    """At an anniversary, with the rates of the year just ended. It pays the dividend, and gives the new bonus."""
    sum_assured, last_month = contract.policy.sum_assured, month - 1
    dividends = in_force * sum_assured * setting(contract, DIVIDEND, last_month)
    pay_benefit(contract, ledger, when, DIVIDENDS, dividends, dividends)
    on_sum_assured = sum_assured * setting(contract, REVERSIONARY, last_month)
    return bonus + on_sum_assured + bonus * setting(contract, ON_BONUS, last_month)


@compiled
def with_terminal(contract: Contract, month: int, bonus: float) -> float:
    """What a claim or a maturity gains."""
    if not contract.features.is_participating:
        return 0.0
    return bonus + setting(contract, TERMINAL, month) * (contract.policy.sum_assured + bonus)


@compiled
def on_surrender(contract: Contract, month: int, bonus: float) -> float:
    return bonus * setting(contract, BONUS_SURRENDER, month) if contract.features.is_participating else 0.0
