"""What becomes of a policy that stays in force until a later date, with no claim. The movement starts from this.

It takes steps 1 to 4 of each month, undiscounted, and then earns interest in place of meeting any decrement.
"""

from pipeline.actuarial.projection import benefits
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane
from pipeline.actuarial.projection.contract import Contract
from pipeline.actuarial.projection.economy import Economy
from pipeline.actuarial.projection.ledger import AT_START, copy, net_outgo


@compiled
def _discount_at(block: Block, economy: Economy, i: int, months_from_issue: float) -> float:
    """Within a month the rate is constant."""
    policy, factors = block.policy, economy.curve[:, AT_START]
    time = months_from_issue - (policy.today[i] + policy.part_run[i] if economy.starts_today else 0.0)
    month = max(int(time), 0)
    return float(factors[month] * (factors[month + 1] / factors[month]) ** (time - month))


@lane_by_lane
def start(block: Block) -> None:
    for i in lanes(block):
        block.totals.growth[i], block.kept[i] = 1.0, 0.0
        if block.j[i] > block.policy.stays_until[i]:
            block.is_running[i] = 0.0


@lane_by_lane
def earn(block: Block, economy: Economy) -> None:
    """For the part of the month that lies between today and the later date. The fund keeps that part of its growth."""
    policy, month, totals = block.policy, block.month, block.totals
    for i in lanes(block):
        closing, block.state.fund[i] = block.state.fund[i], month.opening_fund[i]
        if not block.is_running[i]:
            continue
        is_last = block.j[i] == policy.stays_until[i]
        first = policy.part_run[i] if block.since_today == 0 else 0.0
        last = policy.stays_for_part[i] if is_last else 1.0
        opening_discount = _discount_at(block, economy, i, block.j[i] + first)
        rate = opening_discount / _discount_at(block, economy, i, block.j[i] + last) - 1
        earned = rate * (block.kept[i] - net_outgo(block, i))
        totals.interest[i] += earned
        totals.growth[i] *= 1 + rate
        totals.interest[i] += (last - first) * (month.gross_fund[i] - month.opening_fund[i])
        block.kept[i] = block.kept[i] + earned + (last - first) * (month.gross_fund[i] - closing)
        block.state.fund[i] += (last - first) * (closing - month.opening_fund[i])
        block.state.guaranteed_fund[i] *= 1 + (last - first) * block.settings.guaranteed_return[i]
        block.is_running[i] = not is_last


@lane_by_lane
def close(block: Block, contract: Contract) -> None:
    totals = block.totals
    copy(block, block.month.leavers_fund, block.state.fund)
    benefits.set_on_leaving(block, contract)
    for i in lanes(block):
        totals.fund_value[i], totals.vested_bonus[i] = block.state.fund[i], block.state.bonus[i]
        totals.guaranteed_fund[i] = block.state.guaranteed_fund[i]
        totals.level[i] = block.month.annuity_level[i] if block.product.is_escalated_to_today else 1.0
        totals.on_surrender[i] = block.month.on_surrender[i] if block.j[i] < block.policy.periods[i] else 0.0
