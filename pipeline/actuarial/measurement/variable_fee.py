"""The variable fee approach, for contracts that share in the returns of underlying items (45, B110 to B114)."""

from pipeline.actuarial.measurement.general import General


class VariableFee(General):
    def accrete_margin(self) -> None:
        """The margin earns no interest of its own. It moves with the fee."""

    def loss_growth(self) -> float:
        return 0.0

    def measure_finance(self) -> None:
        """Only the underlying items' return is finance (B111). The rest is a change in the fee (B112, B113)."""
        super().measure_finance()
        moves, actual = self.moves, self.period.actual
        moves.finance_to_margin = moves.finance_pv + moves.finance_risk - actual.underlying_return
        moves.change_pv += moves.finance_pv - actual.underlying_return
        moves.change_risk += moves.finance_risk
        moves.finance_pv, moves.finance_risk = actual.underlying_return, 0.0
        if self.group.oci:  # Profit or loss then bears just what matches the items' own income there (89(b), B134).
            self.closing.accumulated_oci += actual.underlying_return - actual.underlying_income
