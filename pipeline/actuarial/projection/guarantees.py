"""A fund's guarantees by the year and over the term, and the lapses that respond to a guarantee."""

import numpy as np

from pipeline.actuarial.projection import rates
from pipeline.actuarial.projection.assumptions import Assumptions
from pipeline.actuarial.projection.block import MONTHS, Block, lanes, policies
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.ledger import DUE, TO_FUND, pay


@step
def _lift(block: Block, ends_period: bool) -> None:
    state = block.state
    for i in lanes(block):
        fund, guaranteed = state.fund[i], state.guaranteed_fund[i]
        is_due = (block.is_running[i] != 0) & (ends_period | (block.j[i] == block.policy.periods[i]))
        lifted = max(fund, guaranteed)
        block.amount[TO_FUND, i] = state.in_force[i] * (lifted - fund if is_due else 0.0)
        state.fund[i], state.guaranteed_fund[i] = lifted if is_due else fund, lifted if is_due else guaranteed


@compiled
def lift_funds(block: Block, is_anniversary: bool) -> None:
    """Step 1, before any payment. The fund and the guaranteed fund are then equal."""
    ends_period = is_anniversary and block.product.is_lifted_yearly
    if ends_period or block.since_today >= block.first_maturity:
        _lift(block, ends_period)
        pay(block, TO_FUND, DUE)


@step
def follow_fund(block: Block) -> None:
    """Step 3 does to the guaranteed fund what it did to the fund, whose amount before is in `Month.opening_fund`."""
    state = block.state
    for i in lanes(block):
        state.guaranteed_fund[i] = max(0.0, state.guaranteed_fund[i] + (state.fund[i] - block.month.opening_fund[i]))


@step
def close_month(block: Block) -> None:
    """The guaranteed fund grows, and a withdrawal takes the same share of it as of the fund."""
    settings, state = block.settings, block.state
    for i in lanes(block):
        guaranteed, withdrawal = state.guaranteed_fund[i] * (1 + settings.guaranteed_return[i]), settings.withdrawal[i]
        state.guaranteed_fund[i] = guaranteed * (1 - withdrawal if block.month.withdrawn[i] > 0 else 1.0)


@compiled
def allocation(block: Block, i: int) -> float:
    """Of a year's premium and top-ups."""
    policy, settings = block.policy, block.settings
    of_premium = policy.gross_premium[i] * settings.allocation[i]
    return float(of_premium + policy.top_up_premium[i] * settings.top_up_allocation[i])


@lane_by_lane
def count_allocations(block: Block, assumptions: Assumptions) -> None:
    """Those that one policy has still to receive. It leaves the settings of some later year."""
    policy, first_unpaid = block.policy, max(block.since_today, block.stands_at + 1)
    for i in policies(block):
        block.allocations_to_come[i] = 0.0
    for years_ahead in range(min((block.months_paying - first_unpaid) // 12 + 2, MONTHS // 12)):
        for i in policies(block):
            block.policy_year[i] = min(int(policy.today[i] + first_unpaid) // 12 + years_ahead, MONTHS // 12 - 1)
        for place in range(len(assumptions.row)):
            rates.look_up_setting(block, assumptions, place, 0)
        for i in policies(block):
            year_starts, interval = 12.0 * block.policy_year[i], policy.premium_interval[i]
            first = max(year_starts, policy.today[i] + max(first_unpaid, policy.holiday_months[i] + 1))
            end = min(year_starts + 12, policy.premium_periods[i], policy.periods[i])
            instalments = np.ceil(end / interval) - np.ceil(first / interval)
            if instalments > 0:
                share = policy.instalment_share[i] * (1 - block.settings.premium_holiday[i])
                block.allocations_to_come[i] += instalments * share * allocation(block, i)


@step
def count_off_allocation(block: Block) -> None:
    for i in policies(block):
        block.allocations_to_come[i] -= block.month.share_due[i] * allocation(block, i)


@step
def adjust_lapse_rate(block: Block) -> None:
    """By 1 + slope × (F/G − 1), as F and G stand after step 3."""
    product, month = block.product, block.month
    for i in lanes(block):
        at_maturity, guaranteed_fund = block.policy.maturity_guarantee[i], block.state.guaranteed_fund[i]
        to_come = block.allocations_to_come[i]
        fund = month.opening_fund[i] + (to_come if at_maturity > 0 else 0.0)
        guarantee = at_maturity if at_maturity > 0 else guaranteed_fund
        factor = 1 + product.lapse_slope * (fund / (guarantee if guarantee > 0 else 1.0) - 1)
        factor = min(max(factor, product.least_lapse_factor), product.most_lapse_factor)
        month.lapse_rate[i] = min(1.0, month.lapse_rate[i] * (factor if guarantee > 0 else 1.0))
