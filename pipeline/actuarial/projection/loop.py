"""Follows a block of policies month by month. Read it beside "The projection" in docs/reference/formulas.md.

A policy is in one of three states. It is *in force*. Or its insured is *dead*, and only what is guaranteed or owed to a
spouse goes on. Or it has *ended*. The moves out of force are a death, a claim that ends it, a lapse and the end of the
term. Each step pays those who are in a state, or those who make a move.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection import (
    accounts,
    annuities,
    benefits,
    bonuses,
    clock,
    covers,
    decrements,
    funds,
    guarantees,
    month_start,
    path_lanes,
    rates,
    staying,
    sums,
    treaties,
)
from pipeline.actuarial.projection import record as recording
from pipeline.actuarial.projection.assumptions import Assumptions
from pipeline.actuarial.projection.block import Block, block_in, block_on_paths_in
from pipeline.actuarial.projection.compiling import compiled, entry_point, lane_by_lane
from pipeline.actuarial.projection.contract import Contract
from pipeline.actuarial.projection.economy import Economy, discount_month, discount_nothing, find_today
from pipeline.actuarial.projection.ledger import AT_END, TO_FUND, copy, pay
from pipeline.actuarial.projection.opening import Opening, load_policies, load_state
from pipeline.actuarial.projection.record import Record


@lane_by_lane
def look_up_year(block: Block, assumptions: Assumptions, is_first: bool) -> None:
    rates.look_up_year(block, assumptions, is_first)
    covers.look_up_year(block)


@lane_by_lane
def look_up_month(block: Block, valuation_premium: Floats, is_new_year: bool) -> None:
    """Each lane's rates, its death benefit and its premium."""
    product, month = block.product, block.month
    rates.spread_over_month(block, month.death_rate, block.mortality.of_policy)
    if product.has_extra_deaths:
        rates.add_extra_deaths(block)
    if product.has_spouse:
        rates.spread_over_month(block, month.spouse_death_rate, block.mortality.second)
    if product.is_loan:
        copy(block, month.balance, block.balances[block.since_today])
        covers.follow_balance(block)
    if is_new_year or product.is_loan or product.has_advances:
        benefits.set_death_benefit(block)
    if len(valuation_premium):
        benefits.look_up_in_cell(block, valuation_premium, 0, month.premium)


@lane_by_lane
def stand(block: Block, contract: Contract, assumptions: Assumptions, economy: Economy, is_resumed: bool) -> bool:
    """Goes to the month in which the standpoint starts, and says whether that month's step 1 is done."""
    find_today(block, economy)
    discount_nothing(block)
    if block.product.has_dynamic_lapse:
        guarantees.count_allocations(block, assumptions)
    look_up_year(block, assumptions, True)
    look_up_month(block, contract.valuation_premium, True)
    if block.product.has_advances and not is_resumed:
        covers.count_past_advances(block)
        benefits.set_death_benefit(block)
    if block.product.is_annuity:
        annuities.start_level(block)
    if block.wanted.highest_outgo and not block.is_on_paths:
        recording.start_highest_outgo(block)
    if block.wanted.staying:
        is_under_way = block.policy.today[0] >= 0
    elif is_resumed and block.wanted.from_today:
        is_under_way = not block.is_closing
    else:
        is_under_way = is_resumed or not (block.is_new or block.is_closing)
    if is_under_way:
        return True
    if not (block.is_new or is_resumed) and block.month_of_year == block.timing.periods_a_year - 1:
        copy(block, block.month.leavers_fund, block.state.fund)
        benefits.set_on_leaving(block, contract)
        decrements.end_year_in_progress(block)
    clock.next_month(block)
    return False


@compiled
def follow(
    block: Block,
    contract: Contract,
    assumptions: Assumptions,
    economy: Economy,
    opening: Opening,
    standpoint: int,
    record: Record,
) -> None:
    """From one standpoint, until the last lane ends."""
    product, wanted = block.product, block.wanted
    year_ends, states = record.year_ends[standpoint], record.states[standpoint]
    has_paid_benefits = stand(block, contract, assumptions, economy, opening.year > 0)
    if wanted.staying:
        staying.start(block)
    while True:
        if economy.discounts and not wanted.staying:
            discount_month(block, economy)
        is_first_month = block.is_new and block.since_today == -block.policy.today[0]

        # Step 1: benefits fall due.
        if not has_paid_benefits:
            is_anniversary = block.month_of_year == 0
            ends_year = wanted.years and not wanted.from_today and is_anniversary and not is_first_month
            if ends_year:
                recording.note_anniversary(block)
            if is_anniversary and product.is_participating and not is_first_month:
                bonuses.declare(block)
            if is_anniversary:
                look_up_year(block, assumptions, False)
            look_up_month(block, contract.valuation_premium, is_anniversary)
            if product.has_guaranteed_fund:
                guarantees.lift_funds(block, is_anniversary)
            if product.is_annuity or product.has_scheduled_payments:
                month_start.pay_benefits_due(block, contract)
            if block.since_today >= block.first_maturity:
                month_start.pay_maturities(block)
            if wanted.highest_outgo and block.is_on_paths:
                path_lanes.note_outgo(block)
            elif wanted.highest_outgo:
                recording.note_highest_outgo(block)
            is_over = clock.end_lanes(block) == 0
            if wanted.years and is_over and not ends_year:
                recording.note_anniversary(block)
            if ends_year or (wanted.years and is_over):
                recording.note_year_end(block, year_ends, states)
            if is_over:
                break

        # Steps 2 and 3: premiums and expenses are paid, and the fund is charged.
        is_unpaid = block.since_today > block.stands_at
        if is_unpaid:
            prices = assumptions.price_index[product.covers, clock.months_of_inflation(block)]
            month_start.pay_premiums_and_expenses(block, prices)
            if is_first_month:
                month_start.pay_initial_expenses(block)
            if product.has_fund:
                funds.allocate_and_charge(block)

        # Step 4: the fund grows.
        if product.has_fund:
            funds.grow(block, assumptions, economy)
        if wanted.staying:
            staying.earn(block, economy)
        else:
            benefits.set_on_leaving(block, contract)
            if product.yrt_treaties and is_unpaid:
                treaties.pay_premiums(block)
            if recording.ends_year_from_today(block) and not block.is_closing:
                recording.note_before_growth(block, year_ends, states)
            if product.has_fund:
                pay(block, TO_FUND, AT_END)

            # Steps 5 to 7: deaths, claims and lapses.
            decrements.pay_decrements(block, assumptions.price_index)
            if wanted.flows:
                accounts.note_numbers(block)
                if wanted.accounts:
                    accounts.note_coverage_units(block)
                if block.timing.periods_a_year == 1:
                    month_start.spread_premiums(block)
                if standpoint + 1 == len(opening.states) and not block.is_on_paths:
                    sums.close_months(block, record.sums, block.ahead + block.is_closing)
            decrements.move_lives(block)
            if product.has_withdrawals:
                funds.take_withdrawals(block)
            if product.has_guaranteed_fund:
                guarantees.close_month(block)
            if product.has_spouse:
                annuities.age_spouses(block)
            if block.is_on_paths:
                path_lanes.note_funds(block, record.by_path)
            if recording.ends_year_from_today(block) and block.is_closing:
                recording.note_year_end(block, year_ends, states)
        clock.next_month(block)
        has_paid_benefits = False

    if wanted.highest_outgo and not block.is_on_paths:
        recording.add_highest_outgo(block)
    if wanted.staying:
        staying.close(block, contract)


@entry_point
def project(
    room: NDArray[np.uint8],
    bounds: Integers,
    policies: Floats,
    contract: Contract,
    assumptions: Assumptions,
    economy: Economy,
    opening: Opening,
    record: Record,
) -> None:
    """`room` holds one `Block`, which takes the `policies` between each two `bounds` in turn."""
    block: Block = block_in(room)
    for number in range(len(bounds) - 1):
        load_policies(block, policies, bounds[number], bounds[number + 1])
        for standpoint in range(len(opening.states)):
            if load_state(block, opening, standpoint):
                follow(block, contract, assumptions, economy, opening, standpoint, record)
        if block.wanted.flows:
            sums.close_months(block, record.sums, block.months_left)
        if block.wanted.premiums_pv:
            recording.value_premiums(block, economy.test_discount)
        recording.hand_over(block, block.totals.rows, record.totals)


@entry_point
def project_on_paths(
    room: NDArray[np.uint8],
    policies: Floats,
    contract: Contract,
    assumptions: Assumptions,
    economy: Economy,
    opening: Opening,
    record: Record,
) -> None:
    """The block takes each policy in turn, and then each lot of its paths."""
    block: Block = block_on_paths_in(room)
    block.paths = economy.tables.paths
    for number in range(policies.shape[1]):
        load_policies(block, policies, number, number + 1)
        for lot in range(len(economy.tables.growth)):
            path_lanes.start_lot(block, lot)
            for standpoint in range(len(opening.states)):
                if load_state(block, opening, standpoint):
                    follow(block, contract, assumptions, economy, opening, standpoint, record)
            path_lanes.close_lot(block, record.by_path)
        path_lanes.close_policy(block, record)
