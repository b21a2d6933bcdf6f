"""One policy's profit in each year. Read it beside "Profit tests" in docs/reference/formulas.md.

`experience` is the policy on the basis of what is expected to happen, and `reserved` the same on the reserving basis.
"""

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection import later_reserves, payments, year_ends
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract, discount_to
from pipeline.actuarial.projection.later_reserves import FROM_SCHEDULE, NOWHERE, Reserving
from pipeline.actuarial.projection.ledger import (
    END,
    EXPENSES,
    FLOW_COUNT,
    INITIAL_EXPENSES,
    PREMIUMS,
    START,
    TO_FUND,
    Ledger,
)
from pipeline.actuarial.projection.loop import state_today
from schemas.view_columns import ALL_FLOWS

# A policy's account has a row for each year, from 0, and these columns. Each amount ends as a value at the year's end.
FIGURES: tuple[str, ...] = ("in_force", "signature", "discount", "opening_reserve", "closing_reserve", *ALL_FLOWS)
FIGURES += ("earned_discount", "shortfall", "surplus")  # The last two are those of the closing reserve, for its pool.
IN_FORCE, SIGNATURE, DISCOUNT, OPENING_RESERVE, CLOSING_RESERVE, FIRST_FLOW = range(6)
EARNED_DISCOUNT, SHORTFALL, SURPLUS = range(len(FIGURES) - 3, len(FIGURES))

# A profit below this share of the amounts that it is the difference of is only their rounding. It is taken as 0,
# since at a negative rate a speck in a late year would grow, and could pass for a rate of return.
_ROUNDING = 1e-12


@compiled
def add_closing_reserves(
    experience: Contract,
    reserved: Contract,
    ledger: Ledger,
    reserving: Reserving,
    first_month: int,
    last_year: int,
    pool_shares: Floats,
    account: Floats,
) -> None:
    """What closes one year opens the next. The `last_year` leaves no one to hold a reserve for."""
    known_until = 0
    for year in range(1, last_year):
        state = year_ends.state_at_end(experience, ledger, year)
        death_benefit = payments.death_benefit(experience, state.month)
        if reserving.source == FROM_SCHEDULE:
            reserves = later_reserves.from_schedule(reserved, reserving, state, death_benefit)
        elif state.month >= reserved.policy.periods:  # The reserving basis lets no one live so long.
            reserves = state.lives.in_force * death_benefit
        else:
            unclaimed = ledger.year_ends[year, year_ends.UNCLAIMED :]
            reserves, known_until = later_reserves.from_projection(
                reserved, reserving, first_month, state, unclaimed, known_until
            )
            if len(pool_shares) and state.lives.in_force > 0:
                shortfall, surplus = later_reserves.beside_floor(reserved, state, reserving.by_year[year])
                account[year, SHORTFALL] += shortfall
                account[year, SURPLUS] += surplus
                reserves -= (1 - pool_shares[year]) * shortfall
        value = reserves * discount_to(experience, first_month, state.month)
        account[year, CLOSING_RESERVE] += value
        account[year + 1, OPENING_RESERVE] += value


@compiled
def add_flows(ledger: Ledger, last_year: int, account: Floats) -> None:
    account[0, FIRST_FLOW + EXPENSES] += ledger.year_ends[1, INITIAL_EXPENSES]
    for year in range(1, last_year + 1):
        for flow in range(TO_FUND + 1):
            account[year, FIRST_FLOW + flow] += ledger.year_ends[year, flow]
        if year < last_year:
            account[year + 1, IN_FORCE] += ledger.year_ends[year, year_ends.IN_FORCE]


@compiled
def add_discounts(experience: Contract, first_month: int, weight: float, discount: Floats, account: Floats) -> None:
    """To each year's end: at the test's own `discount`, and at the rate that the insurer earns."""
    for year in range(1, len(account)):
        year_end = year_ends.last_month_of(experience, year)
        account[year, DISCOUNT] += weight * discount[year_end - first_month]
        account[year, EARNED_DISCOUNT] += weight * discount_to(experience, first_month, year_end)


@compiled
def close_year(figures: Floats) -> None:
    """Carries each value to the year's end. The profit is what the opening reserve and the premiums leave over."""
    turnover = 0.0
    for amount in range(OPENING_RESERVE, EARNED_DISCOUNT):
        figures[amount] /= figures[EARNED_DISCOUNT]
        turnover += abs(figures[amount])
    outgo = 0.0
    for flow in range(PREMIUMS + 1, TO_FUND + 1):
        outgo += figures[FIRST_FLOW + flow]
    profit = figures[OPENING_RESERVE] + figures[FIRST_FLOW + PREMIUMS] - outgo - figures[CLOSING_RESERVE]
    figures[SIGNATURE] = 0.0 if abs(profit) < _ROUNDING * turnover else profit


@compiled
def take_premiums(experience: Contract, ledger: Ledger, discount: Floats) -> float:
    """The value of those in the ledger, at the test's `discount`. It leaves their lines empty."""
    at_start, at_end = ledger.lines[START * FLOW_COUNT + PREMIUMS], ledger.lines[END * FLOW_COUNT + PREMIUMS]
    value = 0.0
    for ahead in range(experience.policy.periods - experience.policy.today):
        value += at_start[ahead] * discount[ahead] + at_end[ahead] * discount[ahead + 1]
        at_start[ahead] = at_end[ahead] = 0.0
    return value


@compiled
def write_account(
    experience: Contract,
    reserved: Contract,
    ledger: Ledger,
    reserving: Reserving,
    booked_reserve: float,
    pool_shares: Floats,
    discount: Floats,
    account: Floats,
) -> None:
    """A policy in force is the valuation's blend of two standpoints. A new one has all its weight on the second."""
    policy = experience.policy
    account[:] = 0.0
    account[0, DISCOUNT] = account[0, EARNED_DISCOUNT] = 1.0
    account[0, IN_FORCE], account[1, IN_FORCE] = policy.is_new, 1 - policy.has_died
    account[1, OPENING_RESERVE] = booked_reserve

    for first_month, weight in ((policy.today, 1 - policy.part_run), (policy.today + 1, policy.part_run)):
        if weight == 0:
            continue
        year_ends.open_year(ledger, 1)
        today = state_today(experience, ledger, first_month, weight)
        last_year = later_reserves.follow_by_year(experience, ledger, first_month, today)
        add_flows(ledger, last_year, account)
        add_discounts(experience, first_month, weight, discount, account)
        if reserving.source != NOWHERE:
            add_closing_reserves(experience, reserved, ledger, reserving, first_month, last_year, pool_shares, account)

    for year in range(len(account)):
        close_year(account[year])
