"""Spreads the acquisition cash flows over the cover, in every model."""

from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.period import Period


def amortise_acquisition(period: Period, moves: Movements, closing: Balances) -> None:
    """Those paid and those still to pay, by coverage units (B125), or at once under the option of 59(a)."""
    paid = period.opening.unamortised_acquisition + period.actual.acquisition
    if period.group.model == "paa" and period.group.expense_acquisition:
        moves.acquisition_amortised = paid
    else:
        moves.acquisition_amortised = period.share_provided * (paid + period.closing_total.acquisition)
    closing.unamortised_acquisition = paid - moves.acquisition_amortised
