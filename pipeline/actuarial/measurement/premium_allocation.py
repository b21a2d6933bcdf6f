"""The premium allocation approach, without financing (55 to 59)."""

from dataclasses import replace

from pipeline.actuarial.measurement.acquisition import amortise_acquisition
from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.period import Period


class PremiumAllocation:
    def __init__(self, period: Period) -> None:
        self.period, self.group, self.opening = period, period.group, period.opening
        self.moves, self.closing = Movements(), replace(period.opening)

    def roll(self) -> tuple[Movements, Balances]:
        amortise_acquisition(self.period, self.moves, self.closing)
        self.earn_premiums()
        self.closing.loss_component = self.closing_loss()
        self.moves.loss_allocated = self.period.share_provided * self.opening.loss_component
        loss_left = self.opening.loss_component - self.moves.loss_allocated
        self.moves.loss_change = self.closing.loss_component - loss_left
        return self.moves, self.closing

    def earn_premiums(self) -> None:
        """Revenue is the period's share of all premiums not yet earned, whether received or expected (55(b), B126)."""
        moves, actual, expected = self.moves, self.period.actual, self.period.closing_total
        unearned = self.opening.lrc_excluding_loss + self.opening.unamortised_acquisition
        received = actual.premiums - actual.investment_component
        to_receive = expected.premiums - expected.investment_component
        moves.revenue = self.period.share_provided * (unearned + received + to_receive)
        self.closing.lrc_excluding_loss += received - actual.acquisition + moves.acquisition_amortised - moves.revenue

    def closing_loss(self) -> float:
        """Any excess of the fulfilment cash flows over the liability (57, 58)."""
        fulfilment = self.group.current_value(self.period.closing_flows, self.period.end).fulfilment
        return max(0.0, fulfilment - self.closing.lrc_excluding_loss) if self.period.has_cover_left else 0.0
