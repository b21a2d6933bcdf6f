"""The general model, step by step. The variable fee approach and reinsurance held change some of its steps."""

from dataclasses import replace

from pipeline.actuarial.measurement.acquisition import amortise_acquisition
from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.period import Period, share_provided


class General:
    def __init__(self, period: Period) -> None:
        self.period, self.group, self.opening = period, period.group, period.opening
        self.moves, self.closing = Movements(), replace(period.opening)
        self.new_margins: list[tuple[int, float]] = []  # `new_csm`, by the time of recognition.

    def roll(self) -> tuple[Movements, Balances]:
        amortise_acquisition(self.period, self.moves, self.closing)
        self.recognise_new_contracts()
        self.accrete_margin()
        self.measure_future_service()
        self.measure_finance()
        self.allocate_to_loss_component()
        self.absorb_changes()
        self.release_margin()
        self.earn_revenue()
        self.closing.add_up_remaining_coverage()
        return self.moves, self.closing

    def recognise_new_contracts(self) -> None:
        """Each new set is valued at its own date, on its own curve (32, 44(a))."""
        moves = self.moves
        for new in self.period.new_sets:
            value = self.group.first_value(new)
            moves.new_inflows -= value.premiums
            moves.new_outflows += value.outgo + value.acquisition
            moves.new_risk += value.risk_release
            self.set_margin_or_loss(new.time, value.fulfilment)
        moves.new_csm = sum(margin for _, margin in self.new_margins)
        moves.new_loss = sum(loss for _, loss in moves.dated_losses)

    def set_margin_or_loss(self, time: int, fulfilment: float) -> None:
        """A net inflow is a margin, to be earned later (38). A net outflow is a loss at once (47)."""
        self.new_margins.append((time, max(0.0, -fulfilment)))
        self.moves.dated_losses.append((time, max(0.0, fulfilment)))

    def accrete_margin(self) -> None:
        """Interest on the opening margin, and on each new one from its own date (44(b))."""
        margins = [(self.period.start, self.opening.csm), *self.new_margins]
        end = self.period.end
        self.moves.finance_csm = sum(
            csm * self.group.csm_curve(end).interest(time, end) for time, csm in margins if csm
        )

    def measure_future_service(self) -> None:
        """New estimates at locked-in rates, and the period's variances that relate to future service (B96)."""
        moves, period = self.moves, self.period
        actual, expected = period.actual, period.expected
        corrected_pv, corrected_risk = self.group.correction(period.start)
        still_due = period.closing_total.premiums_due  # They were expected, and still are (B65(a)).
        moves.change_pv = (
            period.closing_locked.net_outflow - period.expected_later.net_outflow + still_due + corrected_pv
        )
        moves.change_risk = period.closing_locked.risk_release - period.expected_later.risk_release + corrected_risk
        extra_premiums = actual.premiums + still_due - expected.premiums
        for_future_service = self.group.premium_future_share * extra_premiums
        extra_investment_component = actual.investment_component - expected.investment_component
        extra_acquisition = actual.acquisition - expected.acquisition
        moves.variance = extra_investment_component + extra_acquisition - for_future_service
        moves.premium_experience = extra_premiums - for_future_service
        moves.expected_service, moves.risk_release = expected.service, expected.risk_release

    def measure_finance(self) -> None:
        """What is left of the change in the fulfilment cash flows (87). `finance.py` works it out directly."""
        moves, opening, closing = self.moves, self.opening, self.closing
        closing.measure_fulfilment(self.group, self.period.end)
        brought_forward = opening.pv_future + moves.new_inflows + moves.new_outflows
        released = self.period.expected.net_outflow + self.period.closing_total.premiums_due
        without_finance = brought_forward - released + moves.change_pv
        moves.finance_pv = closing.pv_future - without_finance
        risk_without_finance = opening.risk_adjustment + moves.new_risk - moves.risk_release + moves.change_risk
        moves.finance_risk = closing.risk_adjustment - risk_without_finance

    def loss_growth(self) -> float:
        """The rate of interest that the outgo and the risk adjustment earned, at locked-in rates (51(c))."""
        period = self.period
        values = [self.group.value(flows, period.locked_curve, time) for time, flows in period.brought_forward]
        at_start = sum(value.outgo + value.risk_release for value in values)
        still_to_come = period.expected_later.outgo + period.expected_later.risk_release
        released = period.expected.outgo + period.expected.risk_release
        return (still_to_come + released) / at_start - 1 if at_start else 0.0

    def allocate_to_loss_component(self) -> None:
        """The loss component takes its share of the finance, and of the claims, expenses and risk released (50(a))."""
        moves, later = self.moves, self.period.expected_later
        loss = self.opening.loss_component + moves.new_loss
        moves.loss_finance = loss * self.loss_growth() if loss else 0.0
        released = moves.expected_service + moves.risk_release
        remaining = later.service + later.risk_release
        share = share_provided(released, remaining) if released + remaining else self.period.share_provided
        moves.loss_allocated = (loss + moves.loss_finance) * share

    @property
    def margin_before_changes(self) -> float:
        return self.opening.csm + self.moves.new_csm + self.moves.finance_csm

    def absorb_changes(self) -> None:
        """A rise uses up the margin, and is then a loss. A fall first reverses the loss (44(c), 48, 50(b))."""
        moves, closing = self.moves, self.closing
        loss = self.opening.loss_component + moves.new_loss + moves.loss_finance - moves.loss_allocated
        shortfall = loss + moves.future_service - self.margin_before_changes
        closing.loss_component, closing.csm = max(0.0, shortfall), max(0.0, -shortfall)
        moves.loss_change = closing.loss_component - loss
        moves.csm_adjustment = moves.loss_change - moves.future_service
        moves.ends_onerous = shortfall > 0

    def release_margin(self) -> None:
        """By coverage units (44(e), B119). When the cover ends, no loss component may remain (52)."""
        moves, closing = self.moves, self.closing
        moves.csm_release = closing.csm * self.period.share_of_margin
        closing.csm -= moves.csm_release
        if not self.period.has_cover_left:
            moves.loss_allocated += closing.loss_component
            closing.loss_component = 0.0

    def earn_revenue(self) -> None:
        """What the liability released for service, less the loss component's part (B124, B125)."""
        moves = self.moves
        released = moves.expected_service + moves.risk_release - moves.loss_allocated
        moves.revenue = released + moves.csm_release + moves.acquisition_amortised + moves.premium_experience
