"""What one policy is paid if it is in a state, or makes a move. The steps of the month say how many are."""

import math

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.contract import Contract


@step
def _owe_a_month_earlier(block: Block, since_today: int, instalment: Floats) -> None:
    policy, balances, later = block.policy, block.balances[since_today], block.balances[since_today + 1]
    for i in lanes(block):
        month = policy.today[i] + since_today
        owed = (later[i] + instalment[i]) * (1 / (1 + policy.loan_rate[i]))
        balances[i] = 0.0 if month >= policy.term[i] else owed if month >= policy.grace_months[i] else 1.0


@lane_by_lane
def write_balances(block: Block) -> None:
    """What is owed is the value, at the loan's own rate, of the instalments to come. They start after any grace."""
    policy, instalment, months_left = block.policy, block.figure, 0
    for i in lanes(block):
        rate, instalments = policy.loan_rate[i], policy.term[i] - policy.grace_months[i]
        instalment[i] = rate / -math.expm1(-instalments * math.log1p(rate)) if rate > 0 else 1 / instalments
        months_left = max(months_left, int(policy.term[i] - policy.today[i]))
    for since_today in range(months_left, -1, -1):
        _owe_a_month_earlier(block, since_today, instalment)


@compiled
def less_advances(block: Block, i: int, benefit: float) -> float:
    """On average. Those who have had an advance lose at most their whole benefit."""
    return float(benefit - min(block.state.advanced[i], block.state.share_advanced[i] * benefit))


@step
def set_death_benefit(block: Block) -> None:
    for i in lanes(block):
        benefit = block.policy.sum_assured[i] * block.settings.death[i] * block.month.balance[i]
        block.month.death_benefit[i] = less_advances(block, i, benefit)


@lane_by_lane
def look_up_scheduled(block: Block, payments: Floats, amounts: Floats) -> None:
    """Staged or guaranteed payments."""
    policy, counts_from_maturity = block.policy, block.product.counts_from_maturity
    for i in lanes(block):
        place = policy.term[i] - block.j[i] if counts_from_maturity else block.j[i]
        is_at_issue = counts_from_maturity and block.j[i] == 0
        amounts[i] = 0.0 if is_at_issue else policy.sum_assured[i] * payments[int(place)]


@lane_by_lane
def look_up_in_cell(block: Block, figures: Floats, later: int, amounts: Floats) -> None:
    """For the sum assured, so many months `later`. A lane that has ended may have passed the last cell's end."""
    policy, last = block.policy, len(figures) - 1
    for i in lanes(block):
        place = min(int(policy.schedule[i] + block.j[i]) + later, last)
        amounts[i] = policy.sum_assured[i] * figures[np.uintp(place)]


@compiled
def premiums_returned(block: Block, i: int, share: float, month: float) -> float:
    """A share of those due up to and in that month."""
    policy = block.policy
    instalments = np.floor(min(month, policy.premium_periods[i] - 1) / policy.premium_interval[i]) + 1
    years_paid = instalments / (block.timing.periods_a_year / policy.premium_interval[i])
    return float(share * years_paid * policy.gross_premium[i])


@step
def _set_returned_premiums(block: Block) -> None:
    for i in lanes(block):
        block.month.returned_premiums[i] = premiums_returned(block, i, block.settings.returned_on_death[i], block.j[i])


@step
def _set_refund(block: Block) -> None:
    """Of the single premium, for the share of the term that is still to run at the month's end."""
    policy = block.policy
    for i in lanes(block):
        single_premium = policy.gross_premium[i] * policy.instalment_share[i]
        block.month.refund[i] = block.product.refund * single_premium * (1 - (block.j[i] + 1) / policy.term[i])


@compiled
def with_fund(block: Block, i: int, insured: float, fund: float) -> float:
    """K(x, F): what a claim is paid, of a sum insured and the fund together."""
    from_fund = float(block.settings.multiple[i] * fund)
    return insured + from_fund if block.product.adds_fund_to_benefit else max(insured, from_fund)


@compiled
def with_terminal_bonus(block: Block, i: int) -> float:
    """What the bonuses add to a claim or a maturity."""
    bonus = block.state.bonus[i]
    return float(bonus + block.settings.terminal[i] * (block.policy.sum_assured[i] + bonus))


@step
def _set_bonuses(block: Block) -> None:
    for i in lanes(block):
        block.month.bonuses[i] = with_terminal_bonus(block, i)


@step
def _set_on_leaving(block: Block) -> None:
    month, settings = block.month, block.settings
    for i in lanes(block):
        fund = month.leavers_fund[i]
        insured = with_fund(block, i, month.death_benefit[i], fund)
        savings = fund * (1 - settings.surrender_charge[i]) + block.state.bonus[i] * settings.bonus_surrender[i]
        month.on_death[i] = insured + month.bonuses[i] + month.returned_premiums[i]
        month.on_surrender[i] = month.cash_value[i] + month.refund[i] + savings
        month.at_risk[i] = max(0.0, insured - month.cash_value[i] - fund)


@compiled
def set_on_leaving(block: Block, contract: Contract) -> None:
    """What a policy is paid if it dies or lapses in this month."""
    product = block.product
    if len(contract.cash_value):
        look_up_in_cell(block, contract.cash_value, 1, block.month.cash_value)
    if product.refund:
        _set_refund(block)
    if product.returns_premiums:
        _set_returned_premiums(block)
    if product.is_participating:
        _set_bonuses(block)
    _set_on_leaving(block)
