"""All that is known of one group for one period, once it has been rolled forward."""

from dataclasses import dataclass
from typing import Self

from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.finance import Finance, finance_by_cause
from pipeline.actuarial.measurement.journal import Posting, journal
from pipeline.actuarial.measurement.period import Period
from pipeline.actuarial.measurement.run_off import RunOffYear, margin_run_off
from pipeline.actuarial.measurement.statements import Profit, Reconciliation, by_component, by_coverage, profit_or_loss


@dataclass(frozen=True)
class Outcome:
    period: Period
    moves: Movements
    closing: Balances
    coverage: Reconciliation
    components: Reconciliation  # Empty under premium allocation, as `finance` is None.
    finance: Finance | None
    profit: Profit
    run_off: list[RunOffYear]
    journal: list[Posting]

    @property
    def new_acquisition(self) -> float:
        """The part of `moves.new_outflows` that is acquisition cash flows, and so on the same curve (107(a))."""
        group = self.period.group
        new_sets = [] if group.model == "paa" else self.period.new_sets
        return sum(group.first_value(new).acquisition for new in new_sets)

    @classmethod
    def of(cls, period: Period, moves: Movements, closing: Balances) -> Self:
        coverage = by_coverage(period, moves, closing)
        return cls(
            period,
            moves,
            closing,
            coverage,
            components=by_component(period, moves, closing),
            finance=None if period.group.model == "paa" else finance_by_cause(period),
            profit=profit_or_loss(coverage),
            run_off=margin_run_off(period.group, closing.csm, period.end),
            journal=journal(coverage),
        )
