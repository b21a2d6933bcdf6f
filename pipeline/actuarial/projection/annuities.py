"""An annuity's payments: how they rise, and who is paid after the annuitant's death."""

from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import ESCALATION, MONTHS_SPOUSE_DEATH_RATE, Contract, Lives, year_of


@compiled
def rises_by(contract: Contract, month: int) -> int:
    """k(j): the whole years since the first payment."""
    return year_of(contract, max(month - contract.terms.first_annuity, 0))


@compiled
def write_escalation(contract: Contract) -> None:
    """The payments' level as a multiple of the sum assured, by the rises that there have been."""
    policy, growth = contract.policy, 1 + contract.policy.escalation_rate
    level = growth ** -float(rises_by(contract, policy.today)) if contract.terms.is_escalated_to_today else 1.0
    for rises in range(rises_by(contract, policy.periods) + 1):
        contract.rates.by_year[ESCALATION, rises] = level
        level *= growth


@compiled
def level(contract: Contract, month: int) -> float:
    return float(contract.rates.by_year[ESCALATION, rises_by(contract, month)])


@compiled
def payment(contract: Contract, month: int) -> float:
    return float(contract.policy.sum_assured * contract.terms.annuity[month] * level(contract, month))


@compiled
def number_paid(contract: Contract, month: int, lives: Lives) -> tuple[float, float]:
    """How many whole payments are made, and how many of them would have been made whether or not anyone lived."""
    is_guaranteed = month <= contract.policy.last_certain_payment
    heirs = lives.dead_in_guarantee if is_guaranteed else 0.0
    spouses = (lives.dead - heirs) * lives.spouse_alive * contract.policy.spouse_share
    return lives.in_force + heirs + spouses, lives.in_force + heirs if is_guaranteed else 0.0


@compiled
def after_month(contract: Contract, month: int, lives: Lives, in_force: float, exits: float) -> Lives:
    """The states at the next month's start. `exits` are the month's deaths, and claims that end the policy."""
    if not contract.terms.pays_the_dead:
        return Lives(in_force, 0.0, 0.0, 0.0)
    in_guarantee = exits if month >= contract.terms.guarantee_starts else 0.0
    spouse_dies = contract.rates.by_month[MONTHS_SPOUSE_DEATH_RATE, month] if contract.policy.spouse_share > 0 else 1.0
    spouse_alive = lives.spouse_alive * (1 - spouse_dies)
    return Lives(in_force, lives.dead + exits, lives.dead_in_guarantee + in_guarantee, spouse_alive)
