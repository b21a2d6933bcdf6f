"""The coverage units of IFRS 17: how much cover a month provides."""

from pipeline.actuarial.projection import annuities, covers, payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract, Lives
from pipeline.actuarial.projection.leaving import OnLeaving
from pipeline.actuarial.projection.ledger import CEDED_UNITS, UNITS, Ledger, record


@compiled
def record_units(contract: Contract, ledger: Ledger, ahead: int, month: int, lives: Lives, each: OnLeaving) -> None:
    """The death benefit, the other covers' sums, a pure endowment's maturity and an annuity's yearly amount."""
    policy, terms = contract.policy, contract.terms
    of_each = each.death_benefit + (payments.maturity_benefit(contract) if terms.maturity_is_claim else 0.0)
    for cover in range(contract.features.covers):
        of_each += covers.cover_sum(contract, cover, month)
    units = lives.in_force * of_each
    if terms.is_annuity:
        annuitants, _ = annuities.number_paid(contract, month, lives)
        units += annuitants * policy.sum_assured * annuities.level(contract, month)
    record(ledger, UNITS, ahead, units)
    if policy.coinsured_share > 0 or policy.yrt_share > 0:
        ceded_units = policy.coinsured_share * units + policy.yrt_share * lives.in_force * each.at_risk
        record(ledger, CEDED_UNITS, ahead, ceded_units)
