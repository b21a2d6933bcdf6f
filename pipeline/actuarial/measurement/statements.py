"""A group's reconciliations and its profit or loss, for one period."""

from collections.abc import Mapping
from typing import NamedTuple

from pipeline.actuarial.measurement.balances import Balances, Movements
from pipeline.actuarial.measurement.period import Period

Reconciliation = Mapping[str, tuple[float, ...]]  # The cells of each line, from `opening` to `closing`.


class Profit(NamedTuple):
    revenue: float
    service_expenses: float
    service_result: float
    finance_expenses: float
    profit: float
    oci_expense: float


def _past_service(period: Period, closing: Balances) -> tuple[float, float]:
    """The change in the estimate of claims that were incurred before (42(b)), and in their risk adjustment."""
    opening, actual = period.opening, period.actual
    incurred = actual.service + actual.investment_component
    expected_lic = opening.lic + incurred + actual.lic_finance - actual.paid
    return closing.lic - expected_lic, closing.lic_risk - opening.lic_risk - actual.incurred_risk


def by_coverage(period: Period, moves: Movements, closing: Balances) -> Reconciliation:
    """Paragraphs 100 and 103: remaining coverage without the loss component, that component, and incurred claims."""
    actual = period.actual
    oci_expense = closing.accumulated_oci - period.opening.accumulated_oci
    finance = moves.finance_pv + moves.finance_risk + moves.finance_csm
    return {
        "opening": period.opening.coverage,
        "revenue": (-moves.revenue, 0, 0, 0),
        "incurred": (0, -moves.loss_allocated, actual.service, actual.incurred_risk),
        "acquisition_amortised": (moves.acquisition_amortised, 0, 0, 0),
        "losses": (0, moves.new_loss + moves.loss_change, 0, 0),
        "past_service": (0, 0, *_past_service(period, closing)),
        "investment_component": (-actual.investment_component, 0, actual.investment_component, 0),
        "finance": (finance - moves.loss_finance - oci_expense, moves.loss_finance, actual.lic_finance, 0),
        "finance_oci": (oci_expense, 0, 0, 0),
        "premiums": (actual.premiums, 0, 0, 0),
        "acquisition_paid": (-actual.acquisition, 0, 0, 0),
        "claims_paid": (0, 0, -actual.paid, 0),
        "closing": closing.coverage,
    }


def by_component(period: Period, moves: Movements, closing: Balances) -> Reconciliation:
    """Paragraphs 101 and 104: the present value of cash flows, the risk adjustment and the margin."""
    if period.group.model == "paa":
        return {}
    actual = period.actual
    risk_to_loss = moves.change_risk if moves.ends_onerous else 0.0
    risk_to_margin = moves.change_risk - risk_to_loss
    return {
        "opening": period.opening.components,
        "new_contracts": (moves.new_inflows + moves.new_outflows, moves.new_risk, moves.new_csm),
        "estimates_csm": (-moves.csm_adjustment - risk_to_margin, risk_to_margin, moves.csm_adjustment),
        "estimates_loss": (moves.loss_change - risk_to_loss, risk_to_loss, 0),
        "csm_release": (0, 0, -moves.csm_release),
        "risk_release": (0, -moves.risk_release, 0),
        "experience": (actual.service - moves.expected_service - moves.premium_experience, actual.incurred_risk, 0),
        "past_service": (*_past_service(period, closing), 0),
        "finance": (moves.finance_pv + actual.lic_finance, moves.finance_risk, moves.finance_csm),
        "cash_flows": (actual.premiums - actual.acquisition - actual.paid, 0, 0),
        "closing": closing.components,
    }


def profit_or_loss(coverage: Reconciliation) -> Profit:
    """Paragraph 80. Profit leaves out what goes to other comprehensive income."""
    total = {line: sum(cells) for line, cells in coverage.items()}
    revenue = -total["revenue"]
    service_expenses = total["incurred"] + total["acquisition_amortised"] + total["losses"] + total["past_service"]
    service_result = revenue - service_expenses
    profit = service_result - total["finance"]
    return Profit(revenue, service_expenses, service_result, total["finance"], profit, total["finance_oci"])
