"""A group's balances at a date, and their movements over a period."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from pipeline.actuarial.measurement.group import Group


@dataclass
class Balances:
    pv_future: float = 0
    risk_adjustment: float = 0
    csm: float = 0  # The contractual service margin.
    lrc_excluding_loss: float = 0  # The liability for remaining coverage, without the loss component.
    loss_component: float = 0
    lic: float = 0  # The liability for incurred claims.
    lic_risk: float = 0
    unamortised_acquisition: float = 0
    accumulated_oci: float = 0
    recovered_shares: Mapping[str, float] = field(default_factory=dict)  # A treaty's, of each covered group's loss.

    @property
    def coverage(self) -> tuple[float, float, float, float]:
        """The parts of the liability that paragraph 100 reconciles."""
        return self.lrc_excluding_loss, self.loss_component, self.lic, self.lic_risk

    @property
    def components(self) -> tuple[float, float, float]:
        """The parts that paragraph 101 reconciles."""
        return self.pv_future + self.lic, self.risk_adjustment + self.lic_risk, self.csm

    @property
    def liability(self) -> float:
        return sum(self.coverage)

    def measure_fulfilment(self, group: Group, month: int) -> None:
        """The fulfilment cash flows of the closing set, at current rates (40(a)(i)).

        Under the option of 88(b), what they differ by from their value at locked-in rates stands in OCI.
        """
        flows = group.closing_flows(month)
        current = group.current_value(flows, month)
        self.pv_future, self.risk_adjustment = current.net_outflow, current.risk_release
        if group.oci and group.model == "gmm":
            self.accumulated_oci = current.fulfilment - group.locked_value(flows, month).fulfilment

    def add_up_remaining_coverage(self) -> None:
        """The fulfilment cash flows and the margin (40(a)), of which the loss component is shown apart."""
        self.lrc_excluding_loss = self.pv_future + self.risk_adjustment + self.csm - self.loss_component


@dataclass
class Movements:
    new_inflows: float = 0
    new_outflows: float = 0
    new_risk: float = 0
    new_csm: float = 0
    new_loss: float = 0
    finance_pv: float = 0
    finance_risk: float = 0
    finance_csm: float = 0
    loss_finance: float = 0
    loss_allocated: float = 0
    change_pv: float = 0
    change_risk: float = 0
    variance: float = 0
    csm_adjustment: float = 0
    loss_change: float = 0
    expected_service: float = 0
    risk_release: float = 0
    csm_release: float = 0
    premium_experience: float = 0
    acquisition_amortised: float = 0

    # What the view of movements does not show.
    revenue: float = 0
    finance_to_margin: float = 0  # The finance that the variable fee approach counts as a change for future service.
    ends_onerous: bool = False
    dated_losses: list[tuple[int, float]] = field(default_factory=list)  # `new_loss`, by the time of recognition.

    @property
    def future_service(self) -> float:
        """The change in the fulfilment cash flows that relates to future service (B96)."""
        return self.change_pv + self.change_risk + self.variance
