"""What the owners may take out each year, and what that is worth. Each figure goes by year, and year 0 is today."""

from dataclasses import dataclass

import numpy as np

from pipeline.actuarial.arrays.grid import Floats


@dataclass(frozen=True)
class OwnersAccount:
    """The `capital` is held at each year's end, and earns the next year's `interest` before tax."""

    profit_after_tax: Floats
    capital: Floats
    interest: Floats
    tax: float
    discount: float

    @property
    def _opening_capital(self) -> Floats:
        return np.append(0.0, self.capital[:-1])

    def _present_value(self, amounts: Floats) -> float:
        return float((amounts / (1 + self.discount) ** np.arange(len(amounts))).sum())

    @property
    def distributable(self) -> Floats:
        opening = self._opening_capital
        return self.profit_after_tax + opening * self.interest * (1 - self.tax) - (self.capital - opening)

    @property
    def profits_pv(self) -> float:
        return self._present_value(self.profit_after_tax)

    @property
    def cost_of_capital(self) -> float:
        return self._present_value(self._opening_capital * (self.discount - self.interest * (1 - self.tax)))
