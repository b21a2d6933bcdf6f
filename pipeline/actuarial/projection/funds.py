"""Steps 3 and 4, and the withdrawals of step 7: a unit-linked or universal life policy's fund."""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import guarantees, rates, takaful
from pipeline.actuarial.projection.assumptions import Assumptions
from pipeline.actuarial.projection.benefits import with_fund
from pipeline.actuarial.projection.block import Block, lanes
from pipeline.actuarial.projection.compiling import compiled, step
from pipeline.actuarial.projection.economy import Economy, look_up_factors
from pipeline.actuarial.projection.ledger import (
    AT_END,
    AT_START,
    DUE,
    SAVINGS,
    SURRENDERS,
    TO_FUND,
    copy,
    keeps_savings,
    pay,
    pay_time_value,
)


@step
def _allocate_and_charge(block: Block, is_takaful: bool) -> None:
    """Under takaful it leaves in `Block.figure` the part of the charges taken that is for risk."""
    policy, settings, state, month = block.policy, block.settings, block.state, block.month
    for i in lanes(block):
        allocated, before = month.share_due[i] * guarantees.allocation(block, i), state.fund[i]
        fund = before + allocated

        at_risk = max(0.0, with_fund(block, i, month.death_benefit[i], fund) - fund)
        for_admin = settings.admin_fee[i] + settings.admin_share[i] * fund
        standard_rate = settings.cost_of_insurance[i]
        rated = standard_rate * policy.mortality_multiplier[i] + policy.flat_extra[i]
        for_death = (rated if block.product.has_rated_charges else standard_rate) * at_risk
        charge = block.opening_weight * (for_admin + for_death + block.covers.charge[i])
        taken = min(charge, fund)
        block.amount[TO_FUND, i] = state.in_force[i] * (allocated - taken)
        for_risk = block.opening_weight * (for_death + block.covers.charge[i]) * taken / (charge if charge > 0 else 1.0)
        block.figure[i] = state.in_force[i] * for_risk if is_takaful else 0.0
        state.fund[i] = fund - taken if block.is_running[i] else before
        month.is_exhausted[i] = (charge > fund) & (block.j[i] >= block.product.no_lapse_months)


@compiled
def allocate_and_charge(block: Block) -> None:
    """Step 3."""
    if block.product.has_guaranteed_fund:
        copy(block, block.month.opening_fund, block.state.fund)
    if block.product.is_takaful:
        _allocate_and_charge(block, True)
        takaful.pay_contributions(block, block.figure)
    else:
        _allocate_and_charge(block, False)
    pay(block, TO_FUND, DUE)
    if block.product.has_guaranteed_fund:
        guarantees.follow_fund(block)
    if block.product.has_dynamic_lapse and block.since_today < block.months_paying:
        guarantees.count_off_allocation(block)


@step
def _earn_interest(block: Block) -> None:
    discount = block.discount
    for i in lanes(block):
        block.month.gross_fund[i] = block.state.fund[i] * discount.opening_factor[i] / discount.closing_factor[i]


@step
def _earn_on_paths(block: Block, growth: Floats) -> None:
    interest = block.discount.on_curve[AT_START] / block.discount.on_curve[AT_END]
    for i in lanes(block):
        block.month.gross_fund[i] = block.state.fund[i] * (interest * growth[i])


@step
def _earn_return(block: Block) -> None:
    for i in lanes(block):
        block.month.gross_fund[i] = block.state.fund[i] * (1 + block.settings.fund_return[i])


@step
def _charge_for_management(block: Block) -> None:
    """The fund's flow is what the guarantee adds, less the charge."""
    product, settings, state, month = block.product, block.settings, block.state, block.month
    for i in lanes(block):
        fund, gross = state.fund[i], month.gross_fund[i]
        charged = gross * (1 - block.closing_weight * settings.management_charge[i])
        guaranteed = fund * (1 + settings.guaranteed_return[i])
        closing = max(charged, guaranteed) if product.has_monthly_floor else charged
        month.opening_fund[i], state.fund[i] = fund, closing
        month.leavers_fund[i] = fund + product.exit_growth * (closing - fund)
        block.amount[TO_FUND, i] = state.in_force[i] * (closing - gross)


@compiled
def grow(block: Block, assumptions: Assumptions, economy: Economy) -> None:
    """Step 4. It leaves the amount of TO_FUND to be paid."""
    if block.is_on_paths:
        _earn_on_paths(block, economy.tables.growth[block.lot, block.ahead])
    elif economy.fund_earns_interest:
        look_up_factors(block, economy.curve)
        _earn_interest(block)
    else:
        for place in range(len(assumptions.row)):
            if assumptions.bands[place] > 1:
                rates.look_up_setting(block, assumptions, place, assumptions.band[block.ahead])
        _earn_return(block)
    _charge_for_management(block)


@step
def _withdrawals(block: Block) -> None:
    """There are none just before the maturity."""
    settings, month = block.settings, block.month
    for i in lanes(block):
        withdrawn, staying = block.state.fund[i] * settings.withdrawal[i], month.survivors[i] - month.lapses[i]
        is_due = (block.j[i] + 1 < block.policy.term[i]) & (block.closing_weight > 0)
        month.withdrawn[i] = withdrawn if is_due else 0.0
        paid = staying * month.withdrawn[i] * (1 - settings.surrender_charge[i])
        block.amount[SURRENDERS, i] = block.amount[SAVINGS, i] = paid
        block.amount[TO_FUND, i] = -staying * month.withdrawn[i]


@compiled
def pay_withdrawals(block: Block) -> None:
    """At the month's end, to those who stay. Each is a part of a surrender, and bears its charge."""
    _withdrawals(block)
    pay(block, SURRENDERS, AT_END)
    pay(block, TO_FUND, AT_END)
    if keeps_savings(block):
        pay(block, SAVINGS, AT_END)
    if block.wanted.time_value:
        pay_time_value(block, SURRENDERS, AT_END)


@step
def take_withdrawals(block: Block) -> None:
    for i in lanes(block):
        block.state.fund[i] -= block.month.withdrawn[i]
