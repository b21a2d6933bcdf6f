"""Follows one policy month by month. Read it beside "The projection" in docs/reference/formulas.md.

A policy is in one of three states. It is *in force*. Or its insured is *dead*, and only what is guaranteed or owed to a
spouse goes on. Or it has *ended*. The moves out of force are a death, a claim that ends it, a lapse and the end of the
term. Each step pays those who are in a state, or those who make a move.
"""

from pipeline.actuarial.projection import annuities, covers, dues, exits, funds, trail, units, year_ends
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import MONTHS_DEATH_RATE, Contract, Lives, State, place_on_curve
from pipeline.actuarial.projection.exits import Exits
from pipeline.actuarial.projection.leaving import OnLeaving, on_leaving
from pipeline.actuarial.projection.ledger import (
    COVER,
    DEATHS,
    DURING,
    END,
    FUND,
    FUND_GROWTH,
    IN_FORCE,
    LAPSES,
    OTHER_EXITS,
    START,
    TO_FUND,
    Ledger,
    Times,
    When,
    pay,
    record,
)
from pipeline.actuarial.projection.terms import LAPSES_AT_START, TO_CLAIMS, TO_LAPSES, TO_START


@compiled
def follow(contract: Contract, ledger: Ledger, first_month: int, state: State) -> int:
    """Projects those who stand today at the start of `first_month`, and gives the month in which the last has left.

    `first_month` is the month in progress, whose opening payments have been made, or else the next month.
    The projection begins at `state`, which is later only where a profit test needs a future reserve.
    `month` counts from issue, as j does in the manual, and `ahead` from today, as r does.
    """
    policy, terms, features = contract.policy, contract.terms, contract.features
    month = start = max(state.month, 0)  # Each `max` only spares the compiled code a test at each use.
    skipped = max(start - first_month, 0)
    curve_start = place_on_curve(contract, first_month)
    to_today = 1 / terms.discount[TO_START, curve_start]
    prices_from = first_month if features.periods_a_year == 12 else policy.today
    timing_of_dues = END if first_month == policy.today else START
    lives, fund, bonus = state.lives, state.fund, state.bonus

    for passed in range(policy.periods - start + 1):
        month, ahead, in_force, is_exhausted = start + passed, skipped + passed, lives.in_force, False
        discount = terms.discount[TO_START, curve_start + ahead] * to_today
        when_due = When(month - policy.today - 1, timing_of_dues, discount)

        # Step 1: benefits fall due.
        if passed > 0 or not state.has_paid_benefits:
            if features.keeps_trail and month % 12 == 0:
                trail.note_anniversary(contract, ledger, month, discount, in_force, fund, bonus)
            bonus = dues.pay_benefits_due(contract, ledger, when_due, month, lives, bonus)
            if month == policy.periods:
                dues.pay_maturities(contract, ledger, when_due, in_force, fund, bonus)
            if features.keeps_trail:
                trail.note_benefits_paid(contract, ledger, month)
            is_over = month == policy.periods or in_force + lives.dead == 0
            if features.notes_years:
                year_ends.note_benefits_paid(contract, ledger, State(month, True, lives, fund, bonus), is_over)
            if is_over:
                break

        # Steps 2 and 3: premiums and expenses are paid, and the fund is charged.
        if month > policy.today:
            share = dues.share_due(contract, month)
            dues.pay_premiums_and_expenses(contract, ledger, when_due, month, in_force, share, month - prices_from)
            if month == 0:
                dues.pay_initial_expenses(contract, ledger, when_due, in_force)
            if features.has_fund:
                fund, is_exhausted = funds.allocate_and_charge(contract, ledger, when_due, month, in_force, share, fund)

        # Step 4: the fund grows.
        times, leavers_fund, growth = times_of(contract, ahead, curve_start + ahead, to_today), 0.0, 0.0
        if features.has_fund:
            record(ledger, FUND, ahead, in_force * fund)
            grown = funds.growth(contract, month, ahead, curve_start + ahead, fund)
            growth, fund, leavers_fund = grown.gross - fund, grown.closing, grown.for_leavers
            pay(ledger, times.end, TO_FUND, in_force * (fund - grown.gross))
        each = on_leaving(contract, month, leavers_fund, bonus)
        if policy.yrt_share > 0 and month > policy.today:
            dues.pay_treaty_premium(contract, ledger, when_due, month, in_force * each.at_risk)

        # Steps 5 to 7: deaths, claims and lapses.
        gone = exits.pay_exits(contract, ledger, times, month, in_force, each, is_exhausted)
        if features.periods_a_year == 1:
            dues.spread_premiums_over_the_year(contract, ledger, ahead, month, in_force, gone.deaths)
        record_numbers(ledger, ahead, in_force, each, gone, month + 1 == policy.periods)
        if terms.is_for_accounts:
            units.record_units(contract, ledger, ahead, month, lives, each)
            if features.has_fund:  # Those who leave may forgo a part of it.
                forgone = (in_force - gone.staying) * (fund - leavers_fund)
                record(ledger, FUND_GROWTH, ahead, in_force * growth - forgone)
        lives = annuities.after_month(contract, month, lives, gone.staying, gone.deaths + gone.claims)
    return month


@compiled
def project(contract: Contract, ledger: Ledger) -> None:
    """The valuation date lies within a month, so a policy is a blend of one at its start and one at its end.

    A new contract is likewise a blend of one that starts at the coming month's end, and one that starts today.
    """
    policy, today = contract.policy, contract.policy.today
    for first_month, weight in ((today, 1 - policy.part_run), (today + 1, policy.part_run)):
        if weight == 0:
            continue
        outgo_before = trail.start(ledger)
        last_month = follow(contract, ledger, first_month, state_today(contract, ledger, first_month, weight))
        if contract.features.keeps_trail:
            trail.close(contract, ledger, last_month, outgo_before)


@compiled
def state_today(contract: Contract, ledger: Ledger, first_month: int, weight: float) -> State:
    """Of `weight` policies that stand today at the start of `first_month`, as the extract has them."""
    policy = contract.policy
    covers.start_unclaimed(contract)
    lives = Lives(0.0, weight, weight, 1.0) if policy.has_died else Lives(weight, 0.0, 0.0, 1.0)
    if policy.is_new:
        return State(policy.today + 1, False, lives, policy.fund_value, policy.vested_bonus)
    if first_month > policy.today:
        lives = at_the_months_end(contract, ledger, lives)
    return State(first_month, first_month == policy.today, lives, policy.fund_value, policy.vested_bonus)


@compiled
def at_the_months_end(contract: Contract, ledger: Ledger, lives: Lives) -> Lives:
    """Those who stand there today have survived the month in progress, unless the table lets no one do that."""
    policy, at_once, periods_a_year = contract.policy, When(0, START, 1.0), contract.features.periods_a_year
    each = on_leaving(contract, policy.today, policy.fund_value, policy.vested_bonus)
    ends_year = (policy.today + 1) % periods_a_year == 0
    if ends_year and contract.rates.by_month[MONTHS_DEATH_RATE, policy.today] == 1:
        exits.pay_deaths(contract, ledger, at_once, lives.in_force, 0.0, each)
        in_guarantee = lives.in_force if policy.today >= contract.terms.guarantee_starts else 0.0
        return Lives(0.0, lives.in_force, in_guarantee, 1.0)
    if periods_a_year == 1:  # A whole year's lapses fall just before the anniversary.
        lapses = lives.in_force * exits.lapse_rate(contract, policy.today)
        exits.pay_lapses(contract, ledger, Times(at_once, at_once, at_once, at_once, 0.0), lapses, each)
        return Lives(lives.in_force - lapses, lives.dead, lives.dead_in_guarantee, 1.0)
    return lives


@compiled
def times_of(contract: Contract, ahead: int, on_curve: int, to_today: float) -> Times:
    discount = contract.terms.discount
    return Times(
        When(ahead, START, discount[TO_START, on_curve] * to_today),
        When(ahead, DURING, discount[TO_CLAIMS, on_curve] * to_today),
        When(ahead, DURING, discount[TO_LAPSES, on_curve] * to_today),
        When(ahead, END, discount[TO_START, on_curve + 1] * to_today),
        discount[LAPSES_AT_START, on_curve],
    )


@compiled
def record_numbers(ledger: Ledger, ahead: int, in_force: float, each: OnLeaving, gone: Exits, is_last: bool) -> None:
    record(ledger, IN_FORCE, ahead, in_force)
    record(ledger, COVER, ahead, in_force * each.death_benefit)
    record(ledger, DEATHS, ahead, gone.deaths)
    record(ledger, LAPSES, ahead, gone.lapses)
    if is_last or gone.claims != 0:
        record(ledger, OTHER_EXITS, ahead, gone.claims + (gone.staying if is_last else 0.0))
