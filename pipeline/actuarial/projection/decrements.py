"""Steps 5 to 7: the month's deaths, claims and lapses."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import annuities, covers, funds, guarantees, treaties
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_SAVINGS,
    DEATH_BENEFITS,
    SAVINGS,
    SURRENDERS,
    TABARRU_BENEFITS,
    TO_FUND,
    WITH_CLAIMS,
    WITH_LAPSES,
    charge_to_tabarru,
    copy,
    keeps_savings,
    multiply,
    pay,
    pay_at_month_ends,
    pay_benefit,
    pay_time_value,
)


@step
def _deaths(block: Block) -> None:
    month = block.month
    for i in lanes(block):
        month.deaths[i] = block.state.in_force[i] * month.death_rate[i]
        month.survivors[i] = block.state.in_force[i] - month.deaths[i]


@step
def _savings_on_death(block: Block) -> None:
    """The part of a death benefit that a surrender would also have paid."""
    month = block.month
    for i in lanes(block):
        block.amount[SAVINGS, i] = month.deaths[i] * min(month.on_death[i], month.on_surrender[i])


@step
def _funds_of_the_dead(block: Block) -> None:
    """A claim that ends the policy takes its fund too."""
    month = block.month
    for i in lanes(block):
        block.amount[TO_FUND, i] = -(month.deaths[i] + month.claims[i]) * month.leavers_fund[i]


@lane_by_lane
def _pay_deaths(block: Block) -> None:
    multiply(block, block.amount[DEATH_BENEFITS], block.month.deaths, block.month.on_death)
    if keeps_savings(block):
        _savings_on_death(block)
    pay_benefit(block, DEATH_BENEFITS, WITH_CLAIMS)
    if block.product.has_fund:
        _funds_of_the_dead(block)
        pay(block, TO_FUND, WITH_CLAIMS)
        if block.product.is_takaful:
            charge_to_tabarru(block, TO_FUND, WITH_CLAIMS)
    if block.product.yrt_treaties:
        treaties.pay_recoveries(block)


@step
def _set_lapse_rate(block: Block) -> None:
    for i in lanes(block):
        rate, may_lapse = block.settings.lapse[i], block.j[i] < block.policy.lapse_periods[i]
        block.month.lapse_rate[i] = rate if may_lapse & (block.closing_weight > 0) else 0.0


@step
def _lapses(block: Block, rates: Floats) -> None:
    """All the survivors lapse if their fund could not pay its charges."""
    month = block.month
    for i in lanes(block):
        month.lapses[i] = month.survivors[i] * max(rates[i], month.is_exhausted[i])
        block.amount[SURRENDERS, i] = month.lapses[i] * month.on_surrender[i]


@step
def _funds_of_the_lapsed(block: Block, amounts: Floats) -> None:
    for i in lanes(block):
        amounts[i] = -block.month.lapses[i] * block.month.leavers_fund[i]


@lane_by_lane
def _pay_lapses(block: Block) -> None:
    is_as_set = block.product.waiver < 0 and not block.product.has_dynamic_lapse
    if is_as_set and block.since_today < block.months_lapsing and block.closing_weight > 0:
        _lapses(block, block.settings.lapse)
    else:
        _set_lapse_rate(block)
        if block.product.has_dynamic_lapse:
            guarantees.adjust_lapse_rate(block)
        if block.product.waiver >= 0:
            covers.spare_the_waived(block)
        _lapses(block, block.month.lapse_rate)
    pay(block, SURRENDERS, WITH_LAPSES)
    if keeps_savings(block):
        copy(block, block.amount[SAVINGS], block.amount[SURRENDERS])
        pay(block, SAVINGS, WITH_LAPSES)
    if block.product.has_fund:
        _funds_of_the_lapsed(block, block.month.undivided)
        pay_at_month_ends(block, TO_FUND, block.month.undivided)
    elif block.product.is_takaful:
        pay_at_month_ends(block, TABARRU_BENEFITS, block.amount[SURRENDERS])
    if block.product.is_coinsured:
        multiply(block, block.month.undivided, block.policy.coinsured_share, block.amount[SURRENDERS])
        pay_at_month_ends(block, CEDED_BENEFITS, block.month.undivided)
        if block.wanted.accounts:
            pay_at_month_ends(block, CEDED_SAVINGS, block.month.undivided)
    if block.wanted.time_value:
        pay_time_value(block, SURRENDERS, WITH_LAPSES)


@compiled
def pay_decrements(block: Block, price_index: Floats) -> None:
    if block.product.has_ending_cover:
        covers.pay_ending_claims(block)
    else:
        _deaths(block)
    if block.product.covers:
        covers.pay_other_claims(block, price_index)
    _pay_deaths(block)
    _pay_lapses(block)
    if block.product.has_withdrawals:
        funds.pay_withdrawals(block)


@step
def _keep_those_who_stay(block: Block) -> None:
    for i in lanes(block):
        block.state.in_force[i] = block.month.survivors[i] - block.month.lapses[i]


@compiled
def move_lives(block: Block) -> None:
    """To their states at the month's end."""
    _keep_those_who_stay(block)
    if block.product.pays_the_dead:
        annuities.add_to_the_dead(block)


@step
def _certain_deaths(block: Block) -> None:
    month = block.month
    for i in lanes(block):
        in_force = block.state.in_force[i]
        month.deaths[i] = in_force if month.death_rate[i] == 1 else 0.0
        month.survivors[i], month.claims[i], month.lapses[i] = in_force - month.deaths[i], 0.0, 0.0


@compiled
def end_year_in_progress(block: Block) -> None:
    """Those who stand at its end today have survived it, unless the table lets no one do that.

    On the yearly step they have had its lapses, which fall just before the anniversary.
    """
    _certain_deaths(block)
    _pay_deaths(block)
    if block.timing.periods_a_year == 1:
        _pay_lapses(block)
    move_lives(block)
