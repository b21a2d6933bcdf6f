"""Steps 1 and 2: what falls due at a month's start."""

from pipeline.actuarial.projection import annuities, bonuses, covers, funds, payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import TREATY_RATE, Contract, Lives, opening_weight, setting, year_of
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_PREMIUMS,
    COMMISSIONS,
    DURING,
    EXPENSES,
    INITIAL_EXPENSES,
    INSTALMENTS,
    PREMIUMS,
    START,
    SURVIVAL_BENEFITS,
    TO_FUND,
    Ledger,
    When,
    pay,
)
from pipeline.actuarial.projection.payments import pay_benefit
from pipeline.actuarial.projection.settings import COMMISSION, INITIAL, INITIAL_SHARE, PER_POLICY, PREMIUM_SHARE


@compiled
def pay_benefits_due(contract: Contract, ledger: Ledger, when: When, month: int, lives: Lives, bonus: float) -> float:
    """It gives the bonus, with any that is declared now."""
    is_its_start = contract.policy.is_new and month == contract.policy.today + 1
    if contract.features.is_participating and month % 12 == 0 and not is_its_start:
        bonus = bonuses.declare(contract, ledger, when, month, lives.in_force, bonus)
    if contract.terms.has_benefits_due:
        annuity = annuities.payment(contract, month)
        annuitants, certain = annuities.number_paid(contract, month, lives)
        staged = lives.in_force * payments.staged_payment(contract, month)
        guaranteed = (lives.in_force + lives.dead) * payments.guaranteed_payment(contract, month)
        savings = certain * annuity + staged + guaranteed
        pay_benefit(contract, ledger, when, SURVIVAL_BENEFITS, annuitants * annuity + staged + guaranteed, savings)
    return bonus


@compiled
def pay_maturities(contract: Contract, ledger: Ledger, when: When, in_force: float, fund: float, bonus: float) -> None:
    last_month = contract.policy.periods - 1
    maturities = in_force * payments.maturity_benefit(contract)
    returned = payments.returned_premiums(contract, contract.terms.returned_at_maturity, last_month)
    additions = in_force * (returned + fund + bonuses.with_terminal(contract, last_month, bonus))
    savings = additions if contract.terms.maturity_is_claim else maturities + additions
    pay_benefit(contract, ledger, when, SURVIVAL_BENEFITS, maturities + additions, savings)
    pay(ledger, when, TO_FUND, -in_force * fund)


@compiled
def share_due(contract: Contract, month: int) -> float:
    """p: the share of a year's premium that one policy is expected to pay at the month's start."""
    if month >= contract.policy.premium_periods:
        return 0.0
    instalment = float(contract.terms.instalment[contract.policy.frequency, month])
    return instalment * funds.share_paying(contract, month) if contract.features.has_fund else instalment


@compiled
def pay_premiums_and_expenses(
    contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, share: float, months_of_inflation: int
) -> None:
    """Under coinsurance the reinsurer shares the premiums and the costs on them, but not those per policy."""
    policy, terms = contract.policy, contract.terms
    prices = terms.price_index[contract.features.covers, months_of_inflation]
    expenses = in_force * opening_weight(contract, month) * setting(contract, PER_POLICY, month) * prices
    if share > 0:
        regular = in_force * share * payments.yearly_premium(contract, month)
        premiums = regular + in_force * share * policy.top_up_premium
        commissions = regular * setting(contract, COMMISSION, month)
        on_premiums = premiums * setting(contract, PREMIUM_SHARE, month)
        expenses += on_premiums
        pay(ledger, when, PREMIUMS, premiums)
        pay(ledger, when, COMMISSIONS, commissions)
        if contract.features.covers and terms.waiver >= 0:
            covers.pay_waived_premiums(contract, ledger, when, month, in_force * share)
        if policy.coinsured_share > 0:
            pay(ledger, when, CEDED_PREMIUMS, policy.coinsured_share * premiums)
            pay(ledger, when, CEDED_BENEFITS, policy.coinsured_share * (on_premiums + commissions))
    pay(ledger, when, EXPENSES, expenses)


@compiled
def pay_initial_expenses(contract: Contract, ledger: Ledger, when: When, in_force: float) -> None:
    """Only a projection from issue meets them."""
    on_premium = in_force * contract.policy.gross_premium * setting(contract, INITIAL_SHARE, 0)
    pay(ledger, when, INITIAL_EXPENSES, in_force * setting(contract, INITIAL, 0) + on_premium)
    pay(ledger, when, CEDED_BENEFITS, contract.policy.coinsured_share * on_premium)


@compiled
def pay_treaty_premium(contract: Contract, ledger: Ledger, when: When, month: int, at_risk: float) -> None:
    """Of a yearly renewable term treaty. `at_risk` is that of all the policies in force."""
    rate = opening_weight(contract, month) * contract.rates.by_year[TREATY_RATE, year_of(contract, month)]
    pay(ledger, when, CEDED_PREMIUMS, rate * contract.policy.yrt_share * at_risk)


@compiled
def spread_premiums_over_the_year(
    contract: Contract, ledger: Ledger, ahead: int, year: int, in_force: float, deaths: float
) -> None:
    """On the yearly step: a year's premium less its expenses, for those who start the year and those who die in it."""
    income = payments.yearly_premium(contract, year) * (1 - setting(contract, PREMIUM_SHARE, year))
    pay(ledger, When(ahead, START, 1.0), INSTALMENTS, in_force * income)
    pay(ledger, When(ahead, DURING, 1.0), INSTALMENTS, deaths * income)
