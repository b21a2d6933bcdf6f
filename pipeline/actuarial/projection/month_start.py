"""Steps 1 and 2: the start-of-month flows."""

import numpy as np

from pipeline.actuarial.projection import annuities, benefits, covers, takaful
from pipeline.actuarial.projection.block import Block, lanes, policies
from pipeline.actuarial.projection.compiling import compiled, step
from pipeline.actuarial.projection.contract import Contract
from pipeline.actuarial.projection.ledger import (
    AT_START,
    CEDED_BENEFITS,
    CEDED_PREMIUMS,
    COMMISSIONS,
    DEATH_BENEFITS,
    DUE,
    EXPENSES,
    INITIAL_EXPENSES,
    INSTALMENTS,
    PREMIUMS,
    SAVINGS,
    SURVIVAL_BENEFITS,
    TO_FUND,
    WITH_CLAIMS,
    fill,
    multiply,
    pay,
    pay_benefit,
)

# By the month of the policy year: instalments fall due if they are at most so many months apart.
_INTERVAL_DUE = np.array([12, 1, 1, 3, 1, 1, 6, 1, 1, 3, 1, 1], np.float64)


@step
def _benefits_due(block: Block) -> None:
    state, month = block.state, block.month
    for i in lanes(block):
        annuitants, certain = annuities.number_paid(block, i)
        staged = state.in_force[i] * month.staged[i]
        guaranteed = (state.in_force[i] + state.dead[i]) * month.guaranteed[i]
        block.amount[SURVIVAL_BENEFITS, i] = annuitants * month.annuity[i] + staged + guaranteed
        block.amount[SAVINGS, i] = certain * month.annuity[i] + staged + guaranteed


@step
def _benefits_for_net_premium(block: Block) -> None:
    """B(0) leaves out heirs and spouses. It is one sum in order of time, which the death benefits hold."""
    month = block.month
    for i in lanes(block):
        if_alive = month.annuity[i] + month.staged[i]
        block.amount[DEATH_BENEFITS, i] = block.state.in_force[i] * if_alive + month.guaranteed[i]


@compiled
def pay_benefits_due(block: Block, contract: Contract) -> None:
    """Annuities, staged payments and guaranteed payments."""
    if block.product.is_annuity:
        annuities.look_up_payment(block, contract.annuity)
    if block.product.has_scheduled_payments:
        benefits.look_up_scheduled(block, contract.staged, block.month.staged)
        benefits.look_up_scheduled(block, contract.guaranteed, block.month.guaranteed)
    if block.wanted.net_premium:
        _benefits_for_net_premium(block)
        pay(block, DEATH_BENEFITS, DUE)
    else:
        _benefits_due(block)
        pay_benefit(block, SURVIVAL_BENEFITS, DUE)


@step
def _maturities(block: Block) -> None:
    product, policy, state = block.product, block.policy, block.state
    for i in lanes(block):
        maturing = state.in_force[i] * (block.j[i] == policy.periods[i])
        maturities = maturing * benefits.less_advances(block, i, policy.sum_assured[i] * product.maturity)
        returned = benefits.premiums_returned(block, i, product.returned_at_maturity, block.j[i] - 1)
        for_fund = max(state.fund[i], policy.maturity_guarantee[i])
        additions = maturing * (returned + for_fund + benefits.with_terminal_bonus(block, i))
        block.amount[SURVIVAL_BENEFITS, i] = maturities + additions
        block.amount[SAVINGS, i] = additions if product.maturity_is_claim else maturities + additions
        block.amount[TO_FUND, i] = -maturing * state.fund[i]


@compiled
def pay_maturities(block: Block) -> None:
    _maturities(block)
    pay_benefit(block, SURVIVAL_BENEFITS, DUE)
    if block.product.has_fund:
        pay(block, TO_FUND, DUE)


@step
def _set_share_due(block: Block, interval_due: float) -> int:
    """p: the share of a year's premium that one policy is expected to pay. It gives how many lanes pay any."""
    policy, paying = block.policy, 0
    for i in policies(block):
        is_due = (block.j[i] < policy.premium_periods[i]) & (policy.premium_interval[i] <= interval_due)
        is_paid = is_due & (block.j[i] > policy.today[i] + policy.holiday_months[i])
        share = policy.instalment_share[i] * (1 - block.settings.premium_holiday[i])
        block.month.share_due[i] = share if is_paid else 0.0
        paying += is_paid
    return paying


@step
def _premiums(block: Block) -> None:
    settings, month = block.settings, block.month
    for i in lanes(block):
        paying, is_paid = block.state.in_force[i] * month.share_due[i], month.share_due[i] > 0
        regular = paying * month.premium[i]
        premiums = regular + paying * block.policy.top_up_premium[i]
        commissions, expenses = regular * settings.commission[i], premiums * settings.premium_share[i]
        block.amount[PREMIUMS, i] = premiums if is_paid else 0.0
        block.amount[COMMISSIONS, i] = commissions if is_paid else 0.0
        month.premium_expenses[i] = expenses if is_paid else 0.0


@step
def _ceded_costs(block: Block) -> None:
    """Under coinsurance the reinsurer shares the costs on the premiums, but not those per policy."""
    for i in lanes(block):
        costs = block.month.premium_expenses[i] + block.amount[COMMISSIONS, i]
        block.amount[CEDED_BENEFITS, i] = block.policy.coinsured_share[i] * costs


@step
def _expenses(block: Block, prices: float) -> None:
    for i in lanes(block):
        per_policy = block.state.in_force[i] * block.opening_weight * block.settings.per_policy[i] * prices
        block.amount[EXPENSES, i] = per_policy + block.month.premium_expenses[i]


@compiled
def pay_premiums_and_expenses(block: Block, prices: float) -> None:
    """On the yearly step no instalment falls due at a year's start: `spread_premiums` pays them."""
    interval_due = _INTERVAL_DUE[block.month_of_year] if block.timing.periods_a_year == 12 else 0.0
    if block.since_today < block.months_paying and _set_share_due(block, interval_due):
        _premiums(block)
        pay(block, PREMIUMS, DUE)
        pay(block, COMMISSIONS, DUE)
        if block.product.waiver >= 0:
            covers.pay_waived_premiums(block)
        if block.product.is_takaful and not block.product.has_fund:
            takaful.pay_contributions(block, block.amount[PREMIUMS])
        elif block.product.is_coinsured:
            multiply(block, block.amount[CEDED_PREMIUMS], block.policy.coinsured_share, block.amount[PREMIUMS])
            _ceded_costs(block)
            pay(block, CEDED_PREMIUMS, DUE)
            pay(block, CEDED_BENEFITS, DUE)
    else:
        fill(block, block.month.premium_expenses, 0.0)
        if block.product.has_fund:
            fill(block, block.month.share_due, 0.0)
    _expenses(block, prices)
    pay(block, EXPENSES, DUE)


@step
def _initial_expenses(block: Block) -> None:
    policy, settings = block.policy, block.settings
    for i in lanes(block):
        in_force = block.state.in_force[i]
        on_premium = in_force * policy.gross_premium[i] * settings.initial_share[i]
        expenses, ceded = in_force * settings.initial[i] + on_premium, policy.coinsured_share[i] * on_premium
        block.amount[INITIAL_EXPENSES, i] = expenses if block.j[i] == 0 else 0.0
        block.amount[CEDED_BENEFITS, i] = ceded if block.j[i] == 0 else 0.0


@compiled
def pay_initial_expenses(block: Block) -> None:
    """Only a projection from issue meets them."""
    _initial_expenses(block)
    pay(block, INITIAL_EXPENSES, DUE)
    if not block.product.is_takaful:
        pay(block, CEDED_BENEFITS, DUE)


@step
def _income(block: Block) -> None:
    for i in lanes(block):
        income = block.month.premium[i] * (1 - block.settings.premium_share[i])
        block.figure[i] = income if block.j[i] < block.policy.premium_periods[i] else 0.0


@compiled
def spread_premiums(block: Block) -> None:
    """On the yearly step: a year's premium less its expenses, for those who start the year and those who die in it."""
    _income(block)
    multiply(block, block.amount[INSTALMENTS], block.state.in_force, block.figure)
    pay(block, INSTALMENTS, AT_START)
    multiply(block, block.amount[INSTALMENTS], block.month.deaths, block.figure)
    pay(block, INSTALMENTS, WITH_CLAIMS)
