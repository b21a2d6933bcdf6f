"""Follows one policy month by month. Read it beside "The projection" in docs/formulas.md.

A policy is in one of three states. It is *in force*. Or its insured is *dead*, and only its guaranteed payments go on.
Or it has *ended*. There are three moves out of force: a death, a lapse and the end of the term. Each step below pays
those who are in a state, or those who make a move. `payments` has the amount for one of them.
"""

from pipeline.actuarial.projection import payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_PREMIUMS,
    COVER,
    DEATH_BENEFITS,
    DEATHS,
    DURING,
    END,
    EXPENSES,
    IN_FORCE,
    INSTALMENTS,
    INVESTMENT_COMPONENT,
    LAPSES,
    OTHER_EXITS,
    PREMIUMS,
    START,
    SURRENDERS,
    SURVIVAL_BENEFITS,
    Ledger,
    When,
    pay,
    record,
)
from pipeline.actuarial.projection.payments import Contract, OnLeaving


@compiled
def follow(contract: Contract, ledger: Ledger, first_month: int, in_force: float, dead: float) -> None:
    """Projects those who stand today at the start of `first_month`, to the end of the contract.

    `first_month` is the month in progress, whose opening payments have been made, or else the next month.
    `month` counts from issue, as j does in the manual, and `ahead` from today, as r does.
    """
    policy, terms = contract.policy, contract.terms
    first_month = max(first_month, 0)  # This changes nothing, but spares the compiled code a test at each look-up.
    curve_start = 0 if terms.curve_starts_today else first_month
    discount, claim_discount = terms.discount[curve_start:], terms.claim_discount[curve_start:]
    to_today = 1 / discount[0]
    prices_from = first_month if terms.periods_a_year == 12 else policy.today
    timing_of_dues = END if first_month == policy.today else START

    for ahead in range(policy.periods - first_month + 1):
        month = first_month + ahead

        # Steps 1 and 2: what falls due at the month's start.
        if month > policy.today:
            when_due = When(month - policy.today - 1, timing_of_dues, discount[ahead] * to_today)
            if terms.has_benefits_due:
                pay_benefits_due(contract, ledger, when_due, month, in_force, dead)
            if month == policy.periods:
                pay_maturities(contract, ledger, when_due, in_force)
                break
            pay_premiums_and_expenses(contract, ledger, when_due, month, in_force, month - prices_from)

        # Steps 3 and 4: the moves out of force, and what each is paid.
        deaths = in_force * contract.rates.death_rate[month]
        survivors = in_force - deaths
        lapses = survivors * lapse_rate(contract, month)

        on_leaving = payments.on_leaving(contract, month)
        pay_deaths(contract, ledger, When(ahead, DURING, claim_discount[ahead] * to_today), deaths, on_leaving)
        pay_lapses(contract, ledger, When(ahead, DURING, discount[ahead + 1] * to_today), lapses, on_leaving)
        if terms.periods_a_year == 1:
            spread_premiums_over_the_year(contract, ledger, ahead, month, in_force, deaths)

        # The numbers of policies, and the states in which they start the next month.
        record(ledger, IN_FORCE, ahead, in_force)
        record(ledger, COVER, ahead, in_force * on_leaving.death_benefit)
        record(ledger, DEATHS, ahead, deaths)
        record(ledger, LAPSES, ahead, lapses)
        in_force = survivors - lapses
        dead += deaths
        if month + 1 == policy.periods:
            record(ledger, OTHER_EXITS, ahead, in_force)


@compiled
def project(contract: Contract, ledger: Ledger) -> None:
    """The valuation date lies within a month, so a policy is a blend of one at its start and one at its end."""
    policy, today = contract.policy, contract.policy.today
    for first_month, weight in ((today, 1 - policy.part_run), (today + 1, policy.part_run)):
        if weight == 0:
            continue
        in_force, dead = (0.0, weight) if policy.has_died else (weight, 0.0)
        if first_month > today:
            at_once, on_leaving = When(0, START, 1.0), payments.on_leaving(contract, today)
            if no_one_reaches(contract, first_month):
                pay_deaths(contract, ledger, at_once, in_force, on_leaving)
                in_force, dead = 0.0, weight
            elif contract.terms.periods_a_year == 1:  # A whole year's lapses fall just before the anniversary.
                lapses = in_force * lapse_rate(contract, today)
                pay_lapses(contract, ledger, at_once, lapses, on_leaving)
                in_force -= lapses
        follow(contract, ledger, first_month, in_force, dead)


@compiled
def no_one_reaches(contract: Contract, month: int) -> bool:
    """Whether the month starts a policy year, after one in which death was certain."""
    return bool(month % contract.terms.periods_a_year == 0 and contract.rates.death_rate[month - 1] == 1)


@compiled
def lapse_rate(contract: Contract, month: int) -> float:
    return float(contract.terms.lapse_rate[month]) if month < contract.policy.lapse_periods else 0.0


@compiled
def pay_benefits_due(contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, dead: float) -> None:
    annuities = in_force * payments.annuity_payment(contract, month)
    staged = in_force * payments.staged_payment(contract, month)
    guaranteed = (in_force + dead) * payments.guaranteed_payment(contract, month)
    pay_benefit(contract, ledger, when, SURVIVAL_BENEFITS, annuities + staged + guaranteed, staged + guaranteed)


@compiled
def pay_maturities(contract: Contract, ledger: Ledger, when: When, in_force: float) -> None:
    maturities = in_force * payments.maturity_benefit(contract)
    share_returned, last_month = contract.terms.returned_at_maturity, contract.policy.periods - 1
    returned = in_force * payments.returned_premiums(contract, share_returned, last_month)
    savings = returned if contract.terms.maturity_is_claim else maturities + returned
    pay_benefit(contract, ledger, when, SURVIVAL_BENEFITS, maturities + returned, savings)


@compiled
def pay_premiums_and_expenses(
    contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, months_of_inflation: int
) -> None:
    """Under coinsurance the reinsurer shares the premiums and the expenses on them, but not those per policy."""
    policy, terms = contract.policy, contract.terms
    premiums = in_force * payments.yearly_premium(contract, month) * terms.instalment[policy.frequency, month]
    expenses_on_premiums = premiums * terms.expense_share[month]
    expenses_per_policy = in_force * terms.expense[month] * terms.price_index[months_of_inflation]
    pay(ledger, when, PREMIUMS, premiums)
    pay(ledger, when, EXPENSES, expenses_on_premiums + expenses_per_policy)
    if policy.coinsured_share > 0:
        pay(ledger, when, CEDED_PREMIUMS, policy.coinsured_share * premiums)
        pay(ledger, when, CEDED_BENEFITS, policy.coinsured_share * expenses_on_premiums)
    if policy.yrt_share > 0:
        treaty_rate = contract.rates.yearly_treaty_rate[month // terms.periods_a_year] / terms.periods_a_year
        ceded_at_risk = in_force * policy.yrt_share * payments.on_leaving(contract, month).at_risk
        pay(ledger, when, CEDED_PREMIUMS, treaty_rate * ceded_at_risk)


@compiled
def pay_deaths(contract: Contract, ledger: Ledger, when: When, deaths: float, each: OnLeaving) -> None:
    """The part of a death benefit that a surrender would also have paid is savings."""
    savings = min(each.death_benefit, each.surrender_value)
    pay_benefit(contract, ledger, when, DEATH_BENEFITS, deaths * each.death_benefit, deaths * savings)
    if contract.policy.yrt_share > 0:
        pay(ledger, when, CEDED_BENEFITS, deaths * contract.policy.yrt_share * each.at_risk)


@compiled
def pay_lapses(contract: Contract, ledger: Ledger, when: When, lapses: float, each: OnLeaving) -> None:
    """They are paid at the month's end. The reinsurer's share is dated there, to keep it apart from its claims."""
    surrenders = lapses * each.surrender_value
    if surrenders != 0:
        pay(ledger, when, SURRENDERS, surrenders)
        pay(ledger, when, INVESTMENT_COMPONENT, surrenders)
        pay(ledger, When(when.ahead, END, when.discount), CEDED_BENEFITS, contract.policy.coinsured_share * surrenders)


@compiled
def pay_benefit(contract: Contract, ledger: Ledger, when: When, flow: int, amount: float, savings: float) -> None:
    """`savings` is the part of the amount that is an investment component."""
    pay(ledger, when, flow, amount)
    pay(ledger, when, INVESTMENT_COMPONENT, savings)
    if contract.policy.coinsured_share > 0:
        pay(ledger, when, CEDED_BENEFITS, contract.policy.coinsured_share * amount)


@compiled
def spread_premiums_over_the_year(
    contract: Contract, ledger: Ledger, ahead: int, year: int, in_force: float, deaths: float
) -> None:
    """On the yearly step: a year's premium less its expenses, for those who start the year and those who die in it."""
    income = payments.yearly_premium(contract, year) * (1 - contract.terms.expense_share[year])
    pay(ledger, When(ahead, START, 1.0), INSTALMENTS, in_force * income)
    pay(ledger, When(ahead, DURING, 1.0), INSTALMENTS, deaths * income)
