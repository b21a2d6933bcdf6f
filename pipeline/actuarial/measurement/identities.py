"""What must hold for every group and period. A run fails if any of it does not."""

from collections import Counter
from collections.abc import Iterator

from pipeline.actuarial.measurement.journal import in_cents
from pipeline.actuarial.measurement.outcome import Outcome
from pipeline.actuarial.measurement.statements import Reconciliation
from schemas.results.ifrs17_tables import COVERAGE_COLUMNS

_TOLERANCE = 1e-9  # Of the group's largest amount.
_SERVICE_LINES = (
    *("new_contracts", "estimates_csm", "estimates_loss"),
    *("csm_release", "risk_release", "experience", "past_service"),
)

Gap = tuple[str, float]  # What should hold, and by how much it does not.


def _adding_up(name: str, table: Reconciliation, outcome: Outcome) -> Iterator[Gap]:
    for *earlier, closing in zip(*table.values(), strict=True):
        yield f"each column by {name} adds up", sum(earlier) - closing
    yield f"the opening by {name} is the liability", sum(table["opening"]) - outcome.period.opening.liability
    yield f"the closing by {name} is the liability", sum(table["closing"]) - outcome.closing.liability


def _gaps(outcome: Outcome) -> Iterator[Gap]:
    period, moves, closing, profit = outcome.period, outcome.moves, outcome.closing, outcome.profit
    yield from _adding_up("coverage", outcome.coverage, outcome)
    net_cash = period.actual.premiums - period.actual.acquisition - period.actual.paid
    growth = closing.liability - period.opening.liability
    yield "income is net cash less the liability's growth", profit.profit - profit.oci_expense - (net_cash - growth)
    if outcome.components:
        yield from _adding_up("component", outcome.components, outcome)
        service = sum(sum(outcome.components[line]) for line in _SERVICE_LINES)
        yield "both tables give one service result", service + profit.service_result
    if outcome.finance:
        remainder = moves.finance_pv + moves.finance_risk + moves.finance_to_margin
        yield "finance is the unwinding and the effect of rates", sum(outcome.finance) - remainder
    if not period.group.is_held:
        yield "there is a margin or a loss, and neither is negative", min(closing.csm, closing.loss_component)
    released = sum(year.release - year.interest for year in outcome.run_off)
    yield "the run-off releases the margin", released - closing.csm


def _journal_faults(outcome: Outcome) -> Iterator[str]:
    by_line, by_account = Counter[str](), Counter[str]()
    for line, account, cents in outcome.journal:
        by_line[line] += cents
        by_account[account] += cents
    if any(by_line.values()):
        yield "each line of the journal balances"
    opening, closing = in_cents(outcome.period.opening.coverage), in_cents(outcome.closing.coverage)
    if [start - by_account[account] for account, start in zip(COVERAGE_COLUMNS, opening, strict=True)] != closing:
        yield "the journal's accounts follow the balances"


def broken_identities(outcome: Outcome) -> list[str]:
    period, tables = outcome.period, (outcome.coverage, outcome.components)
    amounts = [cell for table in tables for cells in table.values() for cell in cells]
    for flows in (period.as_first_expected, period.closing_flows):  # A small net value may be of large flows.
        amounts += [flows.total().premiums, flows.total().outgo]
    allowed = _TOLERANCE * max(map(abs, amounts))
    return [*(name for name, gap in _gaps(outcome) if not abs(gap) <= allowed), *_journal_faults(outcome)]
