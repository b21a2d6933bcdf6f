"""The coverage units of IFRS 17: how much cover a month provides."""

from pipeline.actuarial.projection import annuities, covers, payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import TREATY_RATE, Contract, Lives
from pipeline.actuarial.projection.leaving import OnLeaving
from pipeline.actuarial.projection.ledger import CEDED_UNITS, UNITS, Ledger, record


@compiled
def cover_provided(contract: Contract, month: int, lives: Lives, each: OnLeaving) -> float:
    """The death benefit, the other covers' sums, a pure endowment's maturity and an annuity's yearly amount (B119).

    An annuity counts from one interval before its first payment. Until then, its surrender value may count.
    """
    policy, terms = contract.policy, contract.terms
    is_deferred = terms.is_annuity and month < terms.first_annuity - terms.annuity_interval
    of_each = max(each.death_benefit, each.surrender_value) if is_deferred else each.death_benefit
    of_each += payments.maturity_benefit(contract) if terms.maturity_is_claim else 0.0
    for cover in range(contract.features.covers):
        of_each += covers.cover_sum(contract, cover, month)
    units = lives.in_force * of_each
    if terms.is_annuity and not is_deferred:
        annuitants, _ = annuities.number_paid(contract, month, lives)
        units += annuitants * policy.sum_assured * annuities.level(contract, month)
    return units


@compiled
def record_units(contract: Contract, ledger: Ledger, ahead: int, month: int, lives: Lives, each: OnLeaving) -> None:
    """Under premium allocation they are the month's premiums (B126), and a treaty's are its own."""
    policy = contract.policy
    under_yrt = policy.yrt_share * lives.in_force * each.at_risk
    if policy.is_under_paa:
        units = lives.in_force * policy.monthly_premium
        under_yrt *= contract.rates.by_year[TREATY_RATE, month // 12] / 12 if under_yrt else 0.0
    else:
        units = cover_provided(contract, month, lives, each)
    record(ledger, UNITS, ahead, units)
    if policy.coinsured_share > 0 or policy.yrt_share > 0:
        record(ledger, CEDED_UNITS, ahead, policy.coinsured_share * units + under_yrt)
