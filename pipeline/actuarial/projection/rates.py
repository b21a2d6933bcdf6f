"""Each lane's rates: the settings and death rates of its policy year, and the death rates of its month."""

import math

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.assumptions import Assumptions
from pipeline.actuarial.projection.block import KNOWN_RATES, MONTHS, Block, DeathRates, lanes, policies
from pipeline.actuarial.projection.compiling import compiled, lane_by_lane, step
from pipeline.actuarial.projection.contract import FIRST_DEATH, LAST_DEATH, SINGLE_LIFE
from pipeline.actuarial.projection.ledger import copy, fill


@compiled
def current_year(block: Block, i: int) -> int:
    """The completed policy years. A policy that matures keeps those of its last month."""
    month = max(min(block.j[i], block.policy.periods[i] - 1), 0.0)
    return int(month / block.timing.periods_a_year)


@compiled
def for_a_month(block: Block, yearly: float) -> float:
    """⟨x⟩ under a constant force. A power takes long, and few rates differ, so they are remembered."""
    known = block.known_rates[int(yearly * 2**32) % KNOWN_RATES if yearly < 1 else 0]
    if known[0] != yearly:
        known[0], known[1] = yearly, 1 - (1 - yearly) ** (1 / 12)
    return float(known[1])


@lane_by_lane
def look_up_setting(block: Block, assumptions: Assumptions, place: int, band: int) -> None:
    row, starts = block.settings.rows[assumptions.row[place]], assumptions.starts[place]
    for i in policies(block):
        start = starts[np.uintp(min(block.first + i, block.end - 1))]
        row[i] = assumptions.values[np.uintp(start + block.policy_year[i] * assumptions.bands[place] + band)]


@compiled
def _life_rate(table_rate: float, factor: float, flat_extra: float) -> float:
    """A rate of 1 in the table comes as infinity, and no factor lowers it."""
    rate = table_rate * factor + flat_extra
    return 1.0 if rate > 1 or math.isinf(table_rate) else rate


@lane_by_lane
def _look_up_lives(block: Block, rates: DeathRates, table: Floats, is_treaty: bool) -> None:
    """The basis's look-ups and improvement do not move a treaty's rates."""
    policy, settings = block.policy, block.settings
    first = policy.first_life_ceded if is_treaty else policy.first_life
    for i in policies(block):
        factor = 1.0 if is_treaty else settings.mortality_multiplier[i] * settings.improvement[i]
        table_rate = table[np.uintp(int(first[i]) + block.policy_year[i])]
        rates.first[i] = _life_rate(table_rate, factor * policy.mortality_multiplier[i], policy.flat_extra[i])
    if block.product.lives != SINGLE_LIFE or block.product.has_spouse:
        second = policy.second_life_ceded if is_treaty else policy.second_life
        for i in policies(block):
            factor = 1.0 if is_treaty else settings.mortality_multiplier_2[i] * settings.improvement_2[i]
            rates.second[i] = _life_rate(table[np.uintp(int(second[i]) + block.policy_year[i])], factor, 0.0)
    for i in policies(block):
        rates.of_policy[i] = 0.0 if policy.has_died[i] else _rate_of_claims(block.product.lives, rates, i)


@compiled
def _rate_of_claims(lives: int, rates: DeathRates, i: int) -> float:
    first, second = float(rates.first[i]), float(rates.second[i])
    if lives == SINGLE_LIFE:
        return first
    if lives == FIRST_DEATH:
        return 1 - (1 - first) * (1 - second)
    both = rates.first_alive[i] * rates.second_alive[i]
    only_first = rates.first_alive[i] * (1 - rates.second_alive[i])
    only_second = rates.second_alive[i] * (1 - rates.first_alive[i])
    either = both + only_first + only_second
    last_deaths = both * first * second + only_first * first + only_second * second
    return float(last_deaths / either) if either > 0 else 1.0


@lane_by_lane
def _go_to_year(block: Block, is_first: bool) -> tuple[int, bool]:
    """It gives the lowest policy year, and whether some lane is still short of its own.

    A last survivor's rate counts from issue. So that policy starts there, and passes one year at a time.
    """
    lowest, is_short = MONTHS, False
    for i in policies(block):
        year = current = current_year(block, i)
        if block.product.lives == LAST_DEATH:
            year = 0 if is_first else min(block.policy_year[i] + 1, current)
            for table in range(1 + block.product.yrt_treaties):
                rates = block.treaties[table - 1] if table else block.mortality
                if is_first:
                    rates.first_alive[i] = rates.second_alive[i] = 1.0
                elif year > block.policy_year[i]:
                    rates.first_alive[i] *= 1 - rates.first[i]
                    rates.second_alive[i] *= 1 - rates.second[i]
        if is_first or year > block.policy_year[i]:
            lowest = min(lowest, 0 if is_first else year)
        block.policy_year[i], is_short = year, is_short or year < current
    return lowest, is_short


@lane_by_lane
def look_up_year(block: Block, assumptions: Assumptions, is_first: bool) -> None:
    is_short = True
    while is_short:
        lowest_year, is_short = _go_to_year(block, is_first)
        for place in range(len(assumptions.row)):
            if lowest_year <= assumptions.level_from[place]:
                look_up_setting(block, assumptions, place, 0)
        _look_up_lives(block, block.mortality, assumptions.death_rates, False)
        for treaty in range(block.product.yrt_treaties):
            _look_up_lives(block, block.treaties[treaty], assumptions.treaty_rates[treaty], True)
        is_first = False
    if block.timing.has_constant_force and block.timing.periods_a_year == 12:
        for i in policies(block):
            block.month.death_rate[i] = for_a_month(block, block.mortality.of_policy[i])
            if block.product.has_spouse:
                block.month.spouse_death_rate[i] = for_a_month(block, block.mortality.second[i])


@step
def _spread_evenly(block: Block, monthly: Floats, yearly: Floats) -> None:
    months_passed = block.month_of_year
    for i in policies(block):
        monthly[i] = yearly[i] / (12 - months_passed * yearly[i])


@lane_by_lane
def add_extra_deaths(block: Block) -> None:
    """q′ with `first_year_deaths` added to q, in the twelve months from where the projection started."""
    is_within, yearly = block.product.renews_extra_deaths or block.ahead < block.stands_at + 12, block.figure
    for i in lanes(block):
        extra = block.settings.first_year_deaths[i] if is_within and not block.policy.has_died[i] else 0.0
        yearly[i] = min(block.mortality.of_policy[i] + extra, 1.0)
        if block.timing.has_constant_force:
            block.month.death_rate[i] = for_a_month(block, yearly[i])
    spread_over_month(block, block.month.death_rate, yearly)


@lane_by_lane
def spread_over_month(block: Block, monthly: Floats, yearly: Floats) -> None:
    """q′. Under a constant force it is the same all year, and `look_up_year` has set it."""
    if block.closing_weight == 0:
        fill(block, monthly, 0.0)
    elif block.closing_weight == 1:
        copy(block, monthly, yearly)
    elif not block.timing.has_constant_force:
        _spread_evenly(block, monthly, yearly)
