"""The reserves that a profit test holds at each anniversary, between its benefits and its premium.

Each is the non-unit reserve: the fund itself is the policyholder's, and earns the insurer nothing.
"""

import math
from typing import NamedTuple

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import annuities, bonuses, funds, payments, year_ends
from pipeline.actuarial.projection.compiling import compiled, compiled_once
from pipeline.actuarial.projection.contract import Contract, Lives, State, discount_to, with_features
from pipeline.actuarial.projection.ledger import Ledger
from pipeline.actuarial.projection.loop import follow
from pipeline.actuarial.projection.terms import PLAIN
from pipeline.actuarial.projection.year_ends import BONUS, FUND, HIGHEST_OUTGO, IN_FORCE, OUTGO, UNCLAIMED

# Where the reserves come from.
NOWHERE, FROM_SCHEDULE, FROM_PROJECTION = range(3)
# The rows of `Reserving.schedule`. The first three are the parts of a reserve in force, and NaN past the table's end.
PER_SUM_ASSURED, PER_PREMIUM, PER_POLICY, OF_THE_DEAD = range(4)

_PLAIN_BY_YEAR = PLAIN._replace(notes_years=True)


class Reserving(NamedTuple):
    source: int
    schedule: Floats  # Its columns are laid out as the arrays of `Handed` are.
    ledger: Ledger  # Of the latest projection on the reserving basis.
    by_year: Floats  # From that projection, the reserve of one policy at each year's end, before the other floors.


@compiled_once
def follow_by_year(contract: Contract, ledger: Ledger, first_month: int, state: State) -> int:
    """As `follow`, but it gives the last year that it has noted."""
    if contract.features == _PLAIN_BY_YEAR:
        last_month = follow(with_features(contract, _PLAIN_BY_YEAR), ledger, first_month, state)
    else:
        last_month = follow(contract, ledger, first_month, state)
    return year_ends.year_with(contract, last_month)


@compiled
def owes_the_dead(contract: Contract, month: int) -> bool:
    """Whether anything may be paid after this month for a life that has died."""
    policy = contract.policy
    return contract.terms.has_guaranteed_payments or policy.spouse_share > 0 or month < policy.last_certain_payment


@compiled
def project_reserves(
    contract: Contract, reserving: Reserving, first_month: int, state: State, unclaimed: Floats
) -> int:
    """Fills `by_year` from this state's year on, and gives the last year filled. The state's own year is for all of it.

    The reserve at any time is the value of the net outgo that comes after it, so one pass gives every later reserve.
    """
    ledger, first_year = reserving.ledger, year_ends.year_with(contract, state.month)
    for cover in range(contract.features.covers):
        contract.rates.unclaimed[cover] = unclaimed[cover]
    year_ends.open_year(ledger, first_year + 1)
    last_year = follow_by_year(contract, ledger, first_month, state)

    later_outgo = strain = 0.0
    for year in range(last_year - 1, first_year - 1, -1):
        next_year = ledger.year_ends[year + 1]
        later_outgo += next_year[OUTGO]
        strain = max(next_year[HIGHEST_OUTGO], next_year[OUTGO] + strain)
        in_force = 1.0 if year == first_year else ledger.year_ends[year, IN_FORCE]
        discount = discount_to(contract, first_month, year_ends.last_month_of(contract, year))
        reserving.by_year[year] = (strain if contract.terms.is_zeroised else later_outgo) / (in_force * discount)
    return last_year - 1


@compiled
def is_in_the_same_state(contract: Contract, reserving: Reserving, year: int, state: State, unclaimed: Floats) -> bool:
    """Whether the latest projection came to this state by itself, so that projecting again would change nothing."""
    row = reserving.ledger.year_ends[year]
    is_same = row[IN_FORCE] > 0 and row[FUND] == state.fund and row[BONUS] == state.bonus
    for cover in range(contract.features.covers):
        is_same = is_same and row[UNCLAIMED + cover] == unclaimed[cover]
    return bool(is_same) and not owes_the_dead(contract, state.month)


@compiled
def floored(contract: Contract, period: int, state: State, reserve: float) -> float:
    """The floors apply to the fund and the non-unit reserve together."""
    terms, floor = contract.terms, 0.0
    if not terms.has_floor_at_zero:
        return reserve
    if terms.has_floor_at_surrender_value:
        floor = payments.cash_value(contract, period - 1) + payments.refund(contract, period - 1)
        if terms.has_benefits_due:
            staged = payments.staged_payment(contract, period) + payments.guaranteed_payment(contract, period)
            floor = max(0.0, floor - staged - annuities.payment(contract, period))
        floor += funds.on_surrender(contract, period, state.fund) + bonuses.on_surrender(contract, period, state.bonus)
    if terms.has_floor_at_unearned_premium:
        floor = max(floor, payments.unearned_single_premium(contract, period))
    return floor - state.fund if reserve < floor - state.fund else reserve


@compiled
def beside_floor(contract: Contract, state: State, reserve: float) -> tuple[float, float]:
    """Of all the policies in force in this state: how far the `reserve` of each lies above its floor, and below it."""
    excess = state.lives.in_force * (reserve - floored(contract, state.month, state, -math.inf))
    return max(excess, 0.0), max(-excess, 0.0)


@compiled
def from_schedule(contract: Contract, reserving: Reserving, state: State, death_benefit: float) -> float:
    """Of all the policies in this state."""
    policy, period = contract.policy, state.month * contract.features.periods_a_year // 12
    if period >= policy.periods:
        return state.lives.in_force * death_benefit
    parts = reserving.schedule[:, policy.schedule + period]
    reserve = policy.sum_assured * parts[PER_SUM_ASSURED] + policy.gross_premium * parts[PER_PREMIUM]
    reserve += parts[PER_POLICY]
    reserve = death_benefit if math.isnan(reserve) else floored(contract, period, state, reserve)
    return float(state.lives.in_force * reserve + state.lives.dead * policy.sum_assured * parts[OF_THE_DEAD])


@compiled
def from_projection(
    contract: Contract, reserving: Reserving, first_month: int, state: State, unclaimed: Floats, known_until: int
) -> tuple[float, int]:
    """Of all the policies in this state. It also gives the last year that `by_year` now holds, as `known_until` did."""
    year, lives, reserves = year_ends.year_with(contract, state.month), state.lives, 0.0
    if lives.dead > 0 and owes_the_dead(contract, state.month):
        the_dead = Lives(0.0, lives.dead, lives.dead_in_guarantee, lives.spouse_alive)
        project_reserves(contract, reserving, first_month, State(state.month, True, the_dead, 0.0, 0.0), unclaimed)
        reserves, known_until = reserving.by_year[year], 0
    if lives.in_force > 0:
        if year > known_until or not is_in_the_same_state(contract, reserving, year, state, unclaimed):
            one_policy = State(state.month, True, Lives(1.0, 0.0, 0.0, lives.spouse_alive), state.fund, state.bonus)
            known_until = project_reserves(contract, reserving, first_month, one_policy, unclaimed)
        reserves += lives.in_force * floored(contract, state.month, state, reserving.by_year[year])
    return reserves, known_until
