"""The covers besides death. Each `effect` has a function here, and a cover is known by its place in the product."""

from pipeline.actuarial.projection import funds
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import (
    BALANCE,
    COVER_CHARGES,
    COVER_SUM,
    DEATH_RATE,
    INCIDENCE,
    MONTHS_INCIDENCE,
    Contract,
    closing_weight,
    in_year,
)
from pipeline.actuarial.projection.leaving import OnLeaving
from pipeline.actuarial.projection.ledger import COVER_BENEFITS, Ledger, When
from pipeline.actuarial.projection.payments import pay_benefit
from pipeline.actuarial.projection.settings import BENEFIT, CHARGE, MULTIPLIER, RATE, SETTINGS_A_COVER
from pipeline.actuarial.projection.terms import (
    EFFECT,
    ENDS,
    FOLLOWS_BALANCE,
    ON_DEATH,
    ONCE,
    REPEATS,
    UNTIL_AGE,
    WAITING_MONTHS,
    WAIVES,
)


@compiled
def is_claimed(contract: Contract, cover: int) -> bool:
    """By the valuation date."""
    return bool(contract.policy.claimed >> cover & 1)


@compiled
def write_covers(contract: Contract, first_year: int, last_year: int) -> None:
    """Each cover's sum and incidence, and what the fund is charged for them all."""
    terms, charges = contract.terms, contract.rates.by_year[COVER_CHARGES]
    charges[first_year : last_year + 1] = 0.0
    for cover in range(contract.features.covers):
        rows, amount = contract.rates.by_cover[cover], contract.cover_amounts[cover]
        offset = cover * SETTINGS_A_COVER
        for year in range(first_year, last_year + 1):
            is_of_age = contract.policy.issue_age + year < terms.covers[cover, UNTIL_AGE]
            is_payable = amount > 0 and (is_of_age or terms.covers[cover, EFFECT] == WAIVES)
            cover_sum = amount * in_year(contract, BENEFIT + offset, year) if is_payable else 0.0
            incidence = 0.0
            if is_of_age and cover_sum != 0:
                incidence = in_year(contract, RATE + offset, year) * in_year(contract, MULTIPLIER + offset, year)
                if not is_claimed(contract, cover):
                    charges[year] += in_year(contract, CHARGE + offset, year) * cover_sum
            escaping = 0.0 if incidence > 1 else 1 - incidence
            rows[COVER_SUM, year], rows[INCIDENCE, year] = cover_sum, incidence
            rows[MONTHS_INCIDENCE, year] = 1 - (escaping if contract.features.has_year_ends else escaping ** (1 / 12))


@compiled
def start_unclaimed(contract: Contract) -> None:
    for cover in range(contract.features.covers):
        contract.rates.unclaimed[cover] = 0.0 if is_claimed(contract, cover) else 1.0


@compiled
def cover_sum(contract: Contract, cover: int, month: int) -> float:
    """C"""
    level = float(contract.rates.by_cover[cover, COVER_SUM, month // 12])
    return level * contract.rates.by_month[BALANCE, month] if contract.terms.covers[cover, FOLLOWS_BALANCE] else level


@compiled
def incidence(contract: Contract, cover: int, row: int, month: int) -> float:
    """i for the row INCIDENCE, and ⟨i⟩ for MONTHS_INCIDENCE."""
    is_waiting = month < contract.terms.covers[cover, WAITING_MONTHS]
    if is_waiting or closing_weight(contract, month) == 0:
        return 0.0
    return float(contract.rates.by_cover[cover, row, month // 12])


@compiled
def pay_ending_claims(
    contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, death_rate: float, each: OnLeaving
) -> tuple[float, float]:
    """The effect `ends`, which competes with death. It gives the month's deaths, and its claims."""
    staying, claim_rate, outgo, savings = 1 - death_rate, 0.0, 0.0, 0.0
    for cover in range(contract.features.covers):
        if contract.terms.covers[cover, EFFECT] == ENDS:
            rate = incidence(contract, cover, MONTHS_INCIDENCE, month)
            benefit = funds.with_fund(contract, month, cover_sum(contract, cover, month), each.fund) + each.bonuses
            staying *= 1 - rate
            claim_rate += rate
            outgo += rate * benefit
            savings += rate * min(benefit, each.surrender_value)
    if claim_rate == 0:
        return in_force * death_rate, 0.0
    exposed = in_force * (1 - staying) / (death_rate + claim_rate)  # So the exits are shared as their rates are.
    pay_benefit(contract, ledger, when, COVER_BENEFITS, exposed * outgo, exposed * savings)
    return exposed * death_rate, exposed * claim_rate


@compiled
def added_to_deaths(contract: Contract, cover: int, month: int, deaths: float) -> float:
    """The effect `death`: so many of the deaths are from its cause."""
    if deaths == 0:
        return 0.0
    share = incidence(contract, cover, INCIDENCE, month) / contract.rates.by_year[DEATH_RATE, month // 12]
    return float(deaths * min(1.0, share))


@compiled
def repeated_claims(contract: Contract, cover: int, month: int, ahead: int, in_force: float) -> float:
    """The effect `repeats`, at the prices of the month."""
    claims = in_force * closing_weight(contract, month) * incidence(contract, cover, INCIDENCE, month)
    return float(claims * contract.terms.price_index[cover, ahead])


@compiled
def first_claims(contract: Contract, cover: int, month: int, survivors: float) -> float:
    """The effects `once` and `waives`. Those who claim cannot claim again."""
    claiming = contract.rates.unclaimed[cover] * incidence(contract, cover, MONTHS_INCIDENCE, month)
    contract.rates.unclaimed[cover] -= claiming
    return float(survivors * claiming)


@compiled
def pay_other_claims(
    contract: Contract, ledger: Ledger, when: When, month: int, in_force: float, deaths: float, survivors: float
) -> None:
    """Step 6. A waiver's claim pays nothing now."""
    outgo = 0.0
    for cover in range(contract.features.covers):
        effect, claims = contract.terms.covers[cover, EFFECT], 0.0
        if effect == ON_DEATH:
            claims = added_to_deaths(contract, cover, month, deaths)
        elif effect == REPEATS:
            claims = repeated_claims(contract, cover, month, when.ahead, in_force)
        elif effect == ONCE:
            claims = first_claims(contract, cover, month, survivors)
        elif effect == WAIVES:
            first_claims(contract, cover, month, survivors)
        outgo += claims * cover_sum(contract, cover, month)
    pay_benefit(contract, ledger, when, COVER_BENEFITS, outgo, 0.0)


@compiled
def pay_waived_premiums(contract: Contract, ledger: Ledger, when: When, month: int, paying: float) -> None:
    """`paying` is the number of policies times the share of a year's premium that is due."""
    waiver = contract.terms.waiver
    waived = paying * (1 - contract.rates.unclaimed[waiver])
    pay_benefit(contract, ledger, when, COVER_BENEFITS, waived * cover_sum(contract, waiver, month), 0.0)


@compiled
def lapses_unless_waived(contract: Contract, lapse_rate: float) -> float:
    """The lapse rate of all the policies, when those whose premiums are waived do not lapse."""
    unclaimed = contract.rates.unclaimed[contract.terms.waiver]
    lapsing = unclaimed * lapse_rate
    if lapsing < 1:
        contract.rates.unclaimed[contract.terms.waiver] = (unclaimed - lapsing) / (1 - lapsing)
    return float(lapsing)
