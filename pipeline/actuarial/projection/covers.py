"""The covers besides death. Each `effect` has a step here, and a cover is known by its place in the product."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.assumptions import BENEFIT, CHARGE, MULTIPLIER, RATE
from pipeline.actuarial.projection.benefits import with_fund
from pipeline.actuarial.projection.block import Block, lanes, policies
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.contract import ADVANCES, ENDS, ON_DEATH, REPEATS, WAIVES
from pipeline.actuarial.projection.ledger import (
    COVER_BENEFITS,
    DUE,
    SAVINGS,
    WITH_CLAIMS,
    fill,
    multiply,
    pay_benefit,
)
from pipeline.actuarial.projection.rates import for_a_month


@lane_by_lane
def look_up_year(block: Block) -> None:
    """Each cover's sum and incidence, and what the fund is charged for them all."""
    policy, covers = block.policy, block.covers
    fill(block, covers.charge, 0.0)
    for cover in range(block.product.covers):
        settings = block.settings.of_cover[cover]
        for i in policies(block):
            amount = policy.cover_amount[cover, i]
            is_of_age = policy.issue_age[i] + block.policy_year[i] < covers.until_age[cover]
            is_payable = amount > 0 and (is_of_age or covers.effect[cover] == WAIVES)
            cover_sum, incidence = amount * settings[BENEFIT, i] if is_payable else 0.0, 0.0
            if is_of_age and cover_sum != 0:
                incidence = settings[RATE, i] * settings[MULTIPLIER, i]
                if not int(policy.claimed[i]) >> cover & 1:
                    covers.charge[i] += settings[CHARGE, i] * cover_sum
            covers.level_sum[cover, i] = covers.sum[cover, i] = cover_sum
            covers.incidence[cover, i] = incidence
            capped = 1.0 if incidence > 1 else incidence
            at_year_end = block.timing.has_year_ends
            covers.months_incidence[cover, i] = 1 - (1 - capped) if at_year_end else for_a_month(block, capped)


@compiled
def follow_balance(block: Block) -> None:
    for cover in range(block.product.covers):
        if block.covers.follows_balance[cover]:
            multiply(block, block.covers.sum[cover], block.covers.level_sum[cover], block.month.balance)


@compiled
def _if_covered(block: Block, i: int, cover: int, rate: float) -> float:
    is_covered = (block.j[i] >= block.covers.waiting_months[cover]) & (block.closing_weight != 0)
    return rate if is_covered else 0.0


@step
def _start_competing(block: Block) -> None:
    month = block.month
    for i in lanes(block):
        month.escaping[i], month.claim_rate[i] = 1 - month.death_rate[i], 0.0
        block.amount[COVER_BENEFITS, i] = block.amount[SAVINGS, i] = 0.0


@step
def _compete(block: Block, cover: int) -> None:
    month, incidence, sums = block.month, block.covers.months_incidence[cover], block.covers.sum[cover]
    for i in lanes(block):
        rate = _if_covered(block, i, cover, incidence[i])
        benefit = with_fund(block, i, sums[i], month.leavers_fund[i]) + month.bonuses[i]
        month.escaping[i] *= 1 - rate
        month.claim_rate[i] += rate
        block.amount[COVER_BENEFITS, i] += rate * benefit
        block.amount[SAVINGS, i] += rate * min(benefit, month.on_surrender[i])


@step
def _share_exits(block: Block) -> None:
    """Between death and the claims, in proportion to their rates."""
    month = block.month
    for i in lanes(block):
        in_force, death_rate, claim_rate = block.state.in_force[i], month.death_rate[i], month.claim_rate[i]
        shared = in_force * (1 - month.escaping[i]) / (death_rate + claim_rate if claim_rate != 0 else 1.0)
        exposed = shared if claim_rate != 0 else in_force
        month.deaths[i], month.claims[i] = exposed * death_rate, exposed * claim_rate
        month.survivors[i] = max(0.0, in_force - month.deaths[i] - month.claims[i])
        block.amount[COVER_BENEFITS, i] *= exposed
        block.amount[SAVINGS, i] *= exposed


@compiled
def pay_ending_claims(block: Block) -> None:
    """The effect `ends`, which competes with death. It sets the month's deaths, claims and survivors."""
    _start_competing(block)
    for cover in range(block.product.covers):
        if block.covers.effect[cover] == ENDS:
            _compete(block, cover)
    _share_exits(block)
    pay_benefit(block, COVER_BENEFITS, WITH_CLAIMS)


@step
def _add_to_deaths(block: Block, cover: int) -> None:
    """The effect `death`: so many of the deaths are from its cause."""
    incidence, sums = block.covers.incidence[cover], block.covers.sum[cover]
    for i in lanes(block):
        deaths, death_rate = block.month.deaths[i], block.mortality.of_policy[i]
        share = _if_covered(block, i, cover, incidence[i]) / (death_rate if deaths != 0 else 1.0)
        block.amount[COVER_BENEFITS, i] += deaths * min(1.0, share) * sums[i]


@step
def _repeat_claims(block: Block, cover: int, prices: float) -> None:
    """The effect `repeats`, at the prices of the month."""
    incidence, sums = block.covers.incidence[cover], block.covers.sum[cover]
    for i in lanes(block):
        claims = block.state.in_force[i] * block.closing_weight * _if_covered(block, i, cover, incidence[i])
        block.amount[COVER_BENEFITS, i] += claims * prices * sums[i]


@lane_by_lane
def count_past_advances(block: Block) -> None:
    """A cover that the extract lists as claimed is taken to have paid its sum of the policy year in progress."""
    for cover in range(block.product.covers):
        for i in lanes(block):
            if block.covers.effect[cover] == ADVANCES and block.state.unclaimed[cover, i] == 0:
                paid = block.policy.cover_amount[cover, i] * block.settings.of_cover[cover, BENEFIT, i]
                block.state.advanced[i], block.state.share_advanced[i] = block.state.advanced[i] + paid, 1.0


@step
def _advance(block: Block, cover: int) -> None:
    """The effect `advances`, which is also claimed once. Later death and maturity benefits fall by what it pays."""
    state, incidence, sums = block.state, block.covers.months_incidence[cover], block.covers.sum[cover]
    for i in lanes(block):
        rate = _if_covered(block, i, cover, incidence[i])
        state.advanced[i] += state.unclaimed[cover, i] * rate * sums[i]
        state.share_advanced[i] += (1 - state.share_advanced[i]) * rate


@step
def _claim_once(block: Block, cover: int, pays_now: bool) -> None:
    """The effects `once`, `advances` and `waives`. Those who claim cannot claim again."""
    unclaimed, incidence, sums = (
        block.state.unclaimed[cover],
        block.covers.months_incidence[cover],
        block.covers.sum[cover],
    )
    for i in lanes(block):
        claiming = unclaimed[i] * _if_covered(block, i, cover, incidence[i])
        unclaimed[i] -= claiming
        outgo = block.month.survivors[i] * claiming * sums[i]
        block.amount[COVER_BENEFITS, i] += outgo if pays_now else 0.0


@compiled
def pay_other_claims(block: Block, price_index: Floats) -> None:
    """Step 6. A waiver's claim pays nothing now."""
    fill(block, block.amount[COVER_BENEFITS], 0.0)
    fill(block, block.amount[SAVINGS], 0.0)
    for cover in range(block.product.covers):
        effect = block.covers.effect[cover]
        if effect == ON_DEATH:
            _add_to_deaths(block, cover)
        elif effect == REPEATS:
            _repeat_claims(block, cover, price_index[cover, block.ahead])
        elif effect != ENDS:
            if effect == ADVANCES:
                _advance(block, cover)
            _claim_once(block, cover, effect != WAIVES)
    pay_benefit(block, COVER_BENEFITS, WITH_CLAIMS)


@step
def _waive_premiums(block: Block) -> None:
    unclaimed, sums = block.state.unclaimed[block.product.waiver], block.covers.sum[block.product.waiver]
    for i in lanes(block):
        paying = block.state.in_force[i] * block.month.share_due[i]
        waived = paying * (1 - unclaimed[i]) * sums[i]
        block.amount[COVER_BENEFITS, i], block.amount[SAVINGS, i] = waived if paying > 0 else 0.0, 0.0


@compiled
def pay_waived_premiums(block: Block) -> None:
    _waive_premiums(block)
    pay_benefit(block, COVER_BENEFITS, DUE)


@step
def spare_the_waived(block: Block) -> None:
    """Those whose premiums are waived do not lapse. It lowers the lapse rate to that of all the policies."""
    unclaimed = block.state.unclaimed[block.product.waiver]
    for i in lanes(block):
        lapsing = unclaimed[i] * block.month.lapse_rate[i]
        is_left = lapsing < 1
        unclaimed[i] = (unclaimed[i] - (lapsing if is_left else 0.0)) / (1 - lapsing if is_left else 1.0)
        block.month.lapse_rate[i] = lapsing
