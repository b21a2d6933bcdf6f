"""What a projection notes on its way, so that one pass gives its zeroised reserve and its reserves in later years.

The trail has a column for the policy year in progress, and one for each that starts later. Values are today's, and
count from the first thing that the ledger holds.
"""

from pipeline.actuarial.projection import bonuses, funds, payments
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract
from pipeline.actuarial.projection.ledger import (
    CEDED_BENEFITS,
    CEDED_PREMIUMS,
    CEDED_STRAIN,
    RUN_OFF,
    SHORTFALL,
    STRAIN,
    SURPLUS,
    TRAIL_ROWS,
    Ledger,
    net_outgo,
    record,
)

# At the year's start, before anything is paid: the net outgo so far, the discount factor, and the fund and the floor
# of all who are in force. Then the highest net outgo so far after any step 1 of the year, gross and ceded.
OUTGO, DISCOUNT, FUND, FLOOR, HIGHEST_OUTGO, HIGHEST_CEDED_OUTGO = range(TRAIL_ROWS)


@compiled
def years_ahead(contract: Contract, month: int) -> int:
    return month // 12 - contract.policy.today // 12


@compiled
def ceded_outgo(ledger: Ledger) -> float:
    return float(ledger.values[CEDED_BENEFITS] - ledger.values[CEDED_PREMIUMS])


@compiled
def start(ledger: Ledger) -> tuple[float, float]:
    """It gives the net outgo, gross and ceded, that the ledger holds already."""
    ledger.trail[HIGHEST_OUTGO, 0], ledger.trail[HIGHEST_CEDED_OUTGO, 0] = net_outgo(ledger), ceded_outgo(ledger)
    return net_outgo(ledger), ceded_outgo(ledger)


@compiled
def floor_at_anniversary(contract: Contract, month: int, fund: float, bonus: float) -> float:
    """Of one policy. Just before an anniversary no instalment is unearned, but a single premium may be."""
    floor = 0.0
    if contract.terms.has_floor_at_surrender_value:
        floor = payments.cash_value(contract, month - 1) + payments.refund(contract, month - 1)
        floor += funds.on_surrender(contract, month - 1, fund) + bonuses.on_surrender(contract, month - 1, bonus)
    if contract.terms.has_floor_at_unearned_premium:
        floor = max(floor, payments.unearned_single_premium(contract, month))
    return floor


@compiled
def note_anniversary(
    contract: Contract, ledger: Ledger, month: int, discount: float, in_force: float, fund: float, bonus: float
) -> None:
    trail, year = ledger.trail, years_ahead(contract, month)
    trail[OUTGO, year], trail[DISCOUNT, year], trail[FUND, year] = net_outgo(ledger), discount, in_force * fund
    trail[FLOOR, year] = in_force * floor_at_anniversary(contract, month, fund, bonus)
    trail[HIGHEST_OUTGO, year] = trail[HIGHEST_CEDED_OUTGO, year] = float("-inf")


@compiled
def note_benefits_paid(contract: Contract, ledger: Ledger, month: int) -> None:
    trail, year = ledger.trail, years_ahead(contract, month)
    trail[HIGHEST_OUTGO, year] = max(trail[HIGHEST_OUTGO, year], net_outgo(ledger))
    trail[HIGHEST_CEDED_OUTGO, year] = max(trail[HIGHEST_CEDED_OUTGO, year], ceded_outgo(ledger))


@compiled
def close(contract: Contract, ledger: Ledger, last_month: int, outgo_before: tuple[float, float]) -> None:
    """Goes back from the last year. The reserve at any time is the value of the net outgo that comes after it."""
    terms, trail = contract.terms, ledger.trail
    highest, highest_ceded = net_outgo(ledger), ceded_outgo(ledger)
    for year in range(years_ahead(contract, last_month), -1, -1):
        highest = max(highest, trail[HIGHEST_OUTGO, year])
        highest_ceded = max(highest_ceded, trail[HIGHEST_CEDED_OUTGO, year])
        if terms.keeps_run_off and year > 0:
            outgo = max(highest, trail[OUTGO, year]) if terms.is_zeroised else net_outgo(ledger)
            reserve = trail[FUND, year] + (outgo - trail[OUTGO, year]) / trail[DISCOUNT, year]
            record(ledger, RUN_OFF, year - 1, max(reserve, trail[FLOOR, year]) if terms.has_floor_at_zero else reserve)
            record(ledger, SHORTFALL, year - 1, max(reserve - trail[FLOOR, year], 0.0))
            record(ledger, SURPLUS, year - 1, max(trail[FLOOR, year] - reserve, 0.0))
    ledger.values[STRAIN] += highest - outgo_before[0]
    ledger.values[CEDED_STRAIN] += highest_ceded - outgo_before[1]
