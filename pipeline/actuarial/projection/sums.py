"""Adds up the policies' ledgers, so that no digit of a total depends on their order.

Each figure is cut into two whole numbers: of coarse units, and of fine units for what is left. A double holds any
whole number below 2⁵³, so adding them loses nothing, in whatever order.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, FINE_IN_COARSE, MONEY_UNITS
from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.projection.compiling import compiled
from pipeline.actuarial.projection.ledger import DEATHS, IN_FORCE, LAPSES, LINES, OTHER_EXITS, Ledger
from schemas.errors import CheckError

MOST_POLICIES = 2**13  # In one `Sums`, so that the fine units stay below 2⁵³.
# By line, how many fine units make 1. It is passed in `Sums`, since compiled code would keep an old value.
UNITS = np.full(LINES, float(MONEY_UNITS))
UNITS[[IN_FORCE, DEATHS, LAPSES, OTHER_EXITS]] = COUNT_UNITS


class Sums(NamedTuple):
    """By line and month ahead. With no months, nothing is added."""

    coarse: Floats
    fine: Floats
    units: Floats


def new_sums(months: int) -> Sums:
    return Sums(np.zeros((LINES, months)), np.zeros((LINES, months)), UNITS)


@compiled
def move_to_sums(ledger: Ledger, months: int, count: float, sums: Sums) -> None:
    """Adds a ledger for `count` such policies, and leaves it empty."""
    for line in range(LINES):
        if ledger.is_used[line]:
            ledger.is_used[line] = False
            figures, coarse, fine = ledger.lines[line], sums.coarse[line], sums.fine[line]
            to_coarse_units = count * sums.units[line] / FINE_IN_COARSE
            for ahead in range(months):
                figure = figures[ahead] * to_coarse_units
                whole = np.rint(figure)
                coarse[ahead] += whole
                fine[ahead] += np.rint((figure - whole) * FINE_IN_COARSE)
                figures[ahead] = 0.0


def in_fine_units(all_sums: Sequence[Sums]) -> list[pl.Series]:
    """For each line, the months of these sums one after another, as integers wide enough for any further total."""
    coarse = np.concatenate([sums.coarse for sums in all_sums], axis=1)
    fine = np.concatenate([sums.fine for sums in all_sums], axis=1)
    if not np.abs(coarse).max() < 2**51:
        raise CheckError(
            "The run failed its own check: a projected amount is not finite, or too large to add up. "
            "Look for extreme amounts in the policies, or extreme rates in their basis."
        )
    wide = (pl.Series(part.astype(np.int64).ravel()).cast(pl.Int128) for part in (coarse, fine))
    total = pl.select(pl.lit(next(wide)) * FINE_IN_COARSE + next(wide)).to_series()
    months = coarse.shape[1]
    return [total.slice(line * months, months) for line in range(LINES)]
