"""What a projection notes for a profit test: each year's flows, and the policies that are left at its end.

Year 1 is the policy year in progress. A year ends just after step 1 of the next anniversary, or of the last month.
Each year's values are taken out of the ledger, so that a late and small one loses no digit beside the early ones.
"""

from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.contract import Contract, Lives, State
from pipeline.actuarial.projection.ledger import FLOW_COUNT, YEAR_END_FIGURES, Ledger, net_outgo

# A year's row starts with the value today of each flow. Then come the value of its net outgo, the highest that this
# reached after any step 1, and the state at its end. Last is the share that has not claimed each cover.
OUTGO, HIGHEST_OUTGO, IN_FORCE, DEAD, DEAD_IN_GUARANTEE, SPOUSE_ALIVE, FUND, BONUS, UNCLAIMED = range(
    FLOW_COUNT, YEAR_END_FIGURES + 1
)


@compiled
def years_run(contract: Contract) -> int:
    """The policy years that were complete at the valuation date. A new policy has none."""
    return max(contract.policy.today, 0) // 12


@compiled
def year_with(contract: Contract, month: int) -> int:
    """The year that holds step 1 of this month."""
    return max((month + 11) // 12 - years_run(contract), 1)


@compiled
def last_month_of(contract: Contract, year: int) -> int:
    """The month whose step 1 ends the year."""
    return min(12 * (years_run(contract) + year), contract.policy.periods)


@compiled
def open_year(ledger: Ledger, year: int) -> None:
    ledger.values[:] = 0.0
    ledger.year_ends[year, HIGHEST_OUTGO] = 0.0


@compiled
def note_benefits_paid(contract: Contract, ledger: Ledger, state: State, is_over: bool) -> None:
    year = year_with(contract, state.month)
    row, outgo = ledger.year_ends[year], net_outgo(ledger)
    row[HIGHEST_OUTGO] = max(row[HIGHEST_OUTGO], outgo)
    if is_over or (state.month % 12 == 0 and state.month > 0):
        for flow in range(FLOW_COUNT):
            row[flow] = ledger.values[flow]
        row[OUTGO], row[FUND], row[BONUS] = outgo, state.fund, state.bonus
        row[IN_FORCE], row[DEAD], row[DEAD_IN_GUARANTEE], row[SPOUSE_ALIVE] = state.lives
        for cover in range(contract.features.covers):
            row[UNCLAIMED + cover] = contract.rates.unclaimed[cover]
        open_year(ledger, year + 1)


@compiled
def state_at_end(contract: Contract, ledger: Ledger, year: int) -> State:
    row = ledger.year_ends[year]
    lives = Lives(row[IN_FORCE], row[DEAD], row[DEAD_IN_GUARANTEE], row[SPOUSE_ALIVE])
    return State(last_month_of(contract, year), True, lives, row[FUND], row[BONUS])
