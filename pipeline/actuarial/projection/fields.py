"""The fields of `Policy` for many policies, and their gathering for a chunk."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers


@dataclass(frozen=True)
class Fields:
    """One that is in neither mapping is 0."""

    names: list[str]  # Those that the loop takes, in its order.
    of_policies: Mapping[str, Floats]
    of_cells: Mapping[str, Floats]
    cell: Integers  # Of each policy.
    _last: threading.local = field(default_factory=threading.local, init=False)  # A chunk meets many stresses.

    def one(self, name: str, numbers: Integers | slice) -> Floats:
        if getattr(self._last, "numbers", None) is numbers and name in self.names:
            return np.array(self._last.rows[self.names.index(name)])
        if name in self.of_policies:
            return self.of_policies[name][numbers]
        cells = self.cell[numbers]
        return self.of_cells[name][cells] if name in self.of_cells else np.zeros(len(cells))

    def rows(self, numbers: Integers) -> Floats:
        """By name and policy. They must not be changed."""
        if getattr(self._last, "numbers", None) is not numbers:
            rows = np.zeros((len(self.names), len(numbers)))
            for row, name in zip(rows, self.names, strict=True):
                if name in self.of_policies or name in self.of_cells:
                    row[:] = self.one(name, numbers)
            self._last.numbers, self._last.rows = numbers, rows
        return np.asarray(self._last.rows)
