"""A plan's paths, laid out as the loop takes them."""

from functools import lru_cache

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.paths import Paths, drawn_paths, given_paths
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection.contract import floats
from pipeline.actuarial.projection.economy import PathTables
from pipeline.actuarial.projection.layout import LANES
from schemas.configuration.paths import DrawnPaths, HullWhite
from schemas.errors import InputError, Place

_MONTHS_AT_ONCE = 120  # So that slices whose terms differ a little share their draws.


def _in_lots(figures: Floats, months: int) -> Floats:
    padded = np.pad(figures, ((0, months - len(figures)), (0, -figures.shape[1] % LANES)), constant_values=1.0)
    return floats(padded.reshape(months, -1, LANES).swapaxes(0, 1))


def _tables(paths: Paths) -> PathTables:
    """The loop reads two deflators in the month of the maturity."""
    months = len(paths.deflators) + 1
    return PathTables(paths.growth.shape[1], _in_lots(paths.deflators, months), _in_lots(paths.growth, months))


@lru_cache(2)
def _drawn(draws: tuple[int, int, HullWhite | None, float], volatility: float, months: int, passed: int) -> PathTables:
    return _tables(drawn_paths(*draws, volatility, months).after(passed))


def count_paths(plan: Plan) -> int:
    paths, given = plan.basis.paths, plan.assumptions.given_paths
    return paths.count if isinstance(paths, DrawnPaths) else given["path"].n_unique()


def tables_of(plan: Plan, months: int, fund_volatility: float, months_drawn: int) -> PathTables:
    """For so many `months` ahead. Drawn paths may have run for `months_drawn` already, as in `Paths.after`."""
    paths, given = plan.basis.paths, plan.assumptions.given_paths
    if isinstance(paths, DrawnPaths):
        months += months_drawn + -(months + months_drawn) % _MONTHS_AT_ONCE
        return _drawn((paths.count, paths.seed, paths.rates, paths.correlation), fund_volatility, months, months_drawn)
    if (last_month := given.height // count_paths(plan)) < months:
        reason = (
            f"end after month {last_month}, but a policy of product {plan.name} runs for {months} more months. "
            "Add the later months to the file"
        )
        raise InputError.at(Place("configuration"), "paths_end_early", reason, f"bases.{plan.assumptions.name}.paths")
    return _tables(given_paths(given, plan.assumptions.curve.discount_factors))
