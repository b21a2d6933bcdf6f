"""Reinsurance held (60 to 70A). Its loss component is the loss-recovery component, which is negative."""

from collections.abc import Mapping

from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.general import General
from pipeline.actuarial.measurement.group import Group
from pipeline.actuarial.measurement.period import Period
from pipeline.actuarial.measurement.premium_allocation import PremiumAllocation


def loss_recovery(group: Group, month: int, issued: Mapping[str, Balances]) -> float:
    """The treaty's share of the covered groups' loss components, while it has cover left (66B, B119D to B119F)."""
    if not group.closing_flows(month).total().coverage_units:
        return 0.0
    covers = [cover for cover in group.covers if cover.group_id in issued]
    return -sum(cover.share * issued[cover.group_id].loss_component for cover in covers)


class HeldGeneral(General):
    """`issued_moves` and `issued` are the issued groups' movements in this period, and their closing balances."""

    def __init__(self, period: Period, issued_moves: Mapping[str, Movements], issued: Mapping[str, Balances]) -> None:
        super().__init__(period)
        self.closing_recovery = loss_recovery(self.group, period.end, issued)
        has_cover = period.expected_flows.total().coverage_units != 0
        covers = [cover for cover in self.group.covers if has_cover and cover.group_id in issued_moves]
        self.covered = [(cover.share, issued_moves[cover.group_id]) for cover in covers]

    def recognise_new_contracts(self) -> None:
        """The recovery of a loss on new onerous contracts is income at once, and adjusts the margin (66A)."""
        recoveries = [(time, -share * loss) for share, moves in self.covered for time, loss in moves.dated_losses]
        self.moves.dated_losses += recoveries
        self.new_margins += recoveries
        super().recognise_new_contracts()

    def set_margin_or_loss(self, time: int, fulfilment: float) -> None:
        """A net cost and a net gain are both deferred (65)."""
        self.new_margins.append((time, -fulfilment))

    def allocate_to_loss_component(self) -> None:
        """The component follows the covered losses, and what is left of its movement is allocated (B119F)."""
        moves = self.moves
        moves.loss_finance = -sum(share * covered.loss_finance for share, covered in self.covered)
        moves.loss_change = -sum(share * covered.loss_change for share, covered in self.covered)
        before_allocation = self.opening.loss_component + moves.new_loss + moves.loss_finance + moves.loss_change
        moves.loss_allocated = before_allocation - self.closing_recovery
        self.closing.loss_component = self.closing_recovery

    def absorb_changes(self) -> None:
        """The margin has no floor. It takes every change but those that mirror a covered loss (66(c))."""
        self.moves.csm_adjustment = self.moves.loss_change - self.moves.future_service
        self.closing.csm = self.margin_before_changes + self.moves.csm_adjustment


class HeldPremiumAllocation(PremiumAllocation):
    def __init__(self, period: Period, issued: Mapping[str, Balances]) -> None:
        super().__init__(period)
        self.issued = issued

    def closing_loss(self) -> float:
        """A treaty is never onerous. The loss recovery takes the place of that test (68, 70A)."""
        return loss_recovery(self.group, self.period.end, self.issued)
