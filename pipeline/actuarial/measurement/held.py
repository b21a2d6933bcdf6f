"""Reinsurance held (60 to 70A). Its loss component is the loss-recovery component, which is negative."""

from collections.abc import Mapping

from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.general import General
from pipeline.actuarial.measurement.group import Cover, Group
from pipeline.actuarial.measurement.period import Period
from pipeline.actuarial.measurement.premium_allocation import PremiumAllocation

Rolled = tuple[Period, Movements, Balances]  # A group's period, with its movements and its closing balances.


def loss_recovery(group: Group, month: int, shares: Mapping[str, float], issued: Mapping[str, Balances]) -> float:
    """The treaty's share of the covered groups' loss components, while it has cover left (66B, B119D to B119F)."""
    if not group.closing_flows(month).total().coverage_units:
        return 0.0
    return -sum(share * issued[group_id].loss_component for group_id, share in shares.items() if group_id in issued)


def _share(cover: Cover, opening_share: float, covered: Period) -> float:
    """The recovery over the loss, once each new set has added its own to both (B119D)."""
    loss = covered.opening.loss_component
    new_sets = [new for new in covered.new_sets if cover.of_new_sets]
    new_losses = [(new.time, max(0.0, covered.group.first_value(new).fulfilment)) for new in new_sets]
    if not any(new_loss for _, new_loss in new_losses):
        return opening_share if loss else cover.share
    recovery = opening_share * loss + sum(cover.of_new_sets.get(time, cover.share) * x for time, x in new_losses)
    return recovery / (loss + sum(new_loss for _, new_loss in new_losses))


def _closing_recovery(period: Period, issued: Mapping[str, Rolled]) -> tuple[dict[str, float], float]:
    """The share of each covered group's loss at the period's end, and the loss-recovery component."""
    opening, covers = period.opening.recovered_shares, [x for x in period.group.covers if x.group_id in issued]
    shares = {x.group_id: _share(x, opening.get(x.group_id, x.share), issued[x.group_id][0]) for x in covers}
    closing = {group_id: balances for group_id, (_, _, balances) in issued.items()}
    return shares, loss_recovery(period.group, period.end, shares, closing)


class HeldGeneral(General):
    def __init__(self, period: Period, issued: Mapping[str, Rolled]) -> None:
        super().__init__(period)
        self.closing.recovered_shares, self.closing_recovery = _closing_recovery(period, issued)
        has_cover = period.expected_flows.total().coverage_units != 0
        covers = [cover for cover in self.group.covers if has_cover and cover.group_id in issued]
        self.covered = [(cover, issued[cover.group_id][1]) for cover in covers]

    def recognise_new_contracts(self) -> None:
        """The recovery of a loss on new onerous contracts is income at once, and adjusts the margin (66A)."""
        recoveries = [
            (time, -cover.of_new_sets.get(time, cover.share) * loss)
            for cover, moves in self.covered
            for time, loss in moves.dated_losses
        ]
        self.moves.dated_losses += recoveries
        self.new_margins += recoveries
        super().recognise_new_contracts()

    def set_margin_or_loss(self, time: int, fulfilment: float) -> None:
        """A net cost and a net gain are both deferred (65)."""
        self.new_margins.append((time, -fulfilment))

    def allocate_to_loss_component(self) -> None:
        """The component follows the covered losses, and what is left of its movement is allocated (B119F)."""
        moves, shares = self.moves, self.closing.recovered_shares
        moves.loss_finance = -sum(shares[cover.group_id] * covered.loss_finance for cover, covered in self.covered)
        moves.loss_change = -sum(shares[cover.group_id] * covered.loss_change for cover, covered in self.covered)
        before_allocation = self.opening.loss_component + moves.new_loss + moves.loss_finance + moves.loss_change
        moves.loss_allocated = before_allocation - self.closing_recovery
        self.closing.loss_component = self.closing_recovery

    def absorb_changes(self) -> None:
        """The margin has no floor. It takes every change but those that mirror a covered loss (66(c))."""
        self.moves.csm_adjustment = self.moves.loss_change - self.moves.future_service
        self.closing.csm = self.margin_before_changes + self.moves.csm_adjustment


class HeldPremiumAllocation(PremiumAllocation):
    def __init__(self, period: Period, issued: Mapping[str, Rolled]) -> None:
        super().__init__(period)
        self.closing.recovered_shares, self.closing_recovery = _closing_recovery(period, issued)

    def closing_loss(self) -> float:
        """A treaty is never onerous. The loss recovery takes the place of that test (68, 70A)."""
        return self.closing_recovery
