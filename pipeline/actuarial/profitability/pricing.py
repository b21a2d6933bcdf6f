"""The premium at which a policy meets its profit target."""

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.roots import Functions, Points, roots

MOST_DOUBLINGS = 20


def solved_premiums(excess: Functions, premiums: Floats) -> Floats:
    """Starts from each policy's own premium. `excess` is by how much its profit exceeds the target, at another.

    The premium is doubled while the profit falls short, or else halved, until the target is passed. Where it never
    is, the result is NaN.
    """
    searching = np.arange(len(premiums))
    latest = Points(premiums.copy(), excess(searching, premiums))
    previous = Points(latest.x.copy(), latest.y.copy())
    is_short = latest.y < 0
    for _ in range(MOST_DOUBLINGS):
        previous.x[searching], previous.y[searching] = latest.x[searching], latest.y[searching]
        latest.x[searching] *= np.where(is_short[searching], 2, 0.5)
        latest.y[searching] = excess(searching, latest.x[searching])
        searching = searching[(latest.y[searching] < 0) == is_short[searching]]
        if not searching.size:
            break

    solvable = np.setdiff1d(np.arange(len(premiums)), searching)
    lower = Points(*np.where(is_short, previous, latest)[:, solvable])
    higher = Points(*np.where(is_short, latest, previous)[:, solvable])

    def excess_of_solvable(numbers: NDArray[np.intp], trials: Floats) -> Floats:
        return excess(solvable[numbers], trials)

    solved = np.full(len(premiums), np.nan)
    solved[solvable] = roots(excess_of_solvable, lower, higher, tolerance=1e-4 + 1e-13 * higher.x)
    return solved
