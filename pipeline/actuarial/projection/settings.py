"""The settings that may vary by policy and policy year, laid end to end in one array for the loop."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.look_ups import ByYear
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.settings import OF_BONUS, OF_EXPENSES, OF_FUND, settings_of

_OF_MORTALITY = ("mortality_multiplier", "improvement", "mortality_multiplier_2", "improvement_2")
_OTHERS = ("death", "lapse", "premium_holiday", "fund_return", "bonus_surrender")
_NAMES = (*_OF_MORTALITY, *_OTHERS, *OF_EXPENSES, *OF_BONUS, *OF_FUND)
_OF_A_COVER = ("benefit", "charge", "rate", "multiplier")

MORTALITY_MULTIPLIER, IMPROVEMENT, MORTALITY_MULTIPLIER_2, IMPROVEMENT_2 = map(_NAMES.index, _OF_MORTALITY)
DEATH, LAPSE, PREMIUM_HOLIDAY, FUND_RETURN, BONUS_SURRENDER = map(_NAMES.index, _OTHERS)
PER_POLICY, PREMIUM_SHARE, COMMISSION, INITIAL, INITIAL_SHARE = map(_NAMES.index, OF_EXPENSES)
REVERSIONARY, ON_BONUS, TERMINAL, DIVIDEND = map(_NAMES.index, OF_BONUS)
ALLOCATION, TOP_UP_ALLOCATION, ADMIN_FEE, ADMIN_SHARE, MANAGEMENT_CHARGE = map(_NAMES.index, OF_FUND[:5])
COST_OF_INSURANCE, SURRENDER_CHARGE, MULTIPLE, GUARANTEED_RETURN = map(_NAMES.index, OF_FUND[5:])
# These are the first cover's. Each further cover's come SETTINGS_A_COVER later.
SETTINGS_A_COVER = len(_OF_A_COVER)
BENEFIT, CHARGE, RATE, MULTIPLIER = range(len(_NAMES), len(_NAMES) + SETTINGS_A_COVER)


class Settings(NamedTuple):
    """Rates are yearly, but for `lapse`, `fund_return` and `guaranteed_return`, which are a period's."""

    values: Floats
    return_bands: int  # A policy year has so many values of `fund_return`,
    return_band: NDArray[np.int64]  # of which this serves each month ahead.


def _for_a_period(name: str, yearly: Floats, plan: Plan) -> Floats:
    if name in ("fund_return", "guaranteed_return"):
        return (1 + yearly) ** (1 / 12) - 1
    if name == "lapse":
        is_spread = plan.basis.is_monthly and plan.basis.fractional != "year_end"
        return 1 - (1 - np.minimum(yearly, 1)) ** (1 / 12) if is_spread else np.minimum(yearly, 1)
    return yearly


class PolicySettings:
    """Of some policies of one plan. With `months_passed`, `month_ahead` runs on from an earlier valuation date."""

    def __init__(self, plan: Plan, policies: pl.DataFrame, months_passed: int = 0) -> None:
        names = [*_NAMES, *(f"{cover}.{key}" for cover in plan.product.covers for key in _OF_A_COVER)]
        self.yearly = {name: setting.by_year(policies) for name, setting in settings_of(plan).items()}
        unused = {name: ByYear(np.full((1, SPAN, 1), float(name in _OF_MORTALITY))) for name in names}
        in_order = {name: self.yearly.get(name, unused[name]) for name in names}
        self._settings = [replace(x, values=_for_a_period(name, x.values, plan)) for name, x in in_order.items()]
        self._offsets = np.cumsum([0, *(by_period.values.size for by_period in self._settings)])
        bands = in_order["fund_return"].bands
        self.for_the_loop = Settings(
            values=np.concatenate([by_period.values.ravel() for by_period in self._settings]),
            return_bands=len(bands),
            return_band=np.searchsorted(bands, np.arange(12 * SPAN) + 1 + months_passed, side="right") - 1,
        )

    def starts(self, policies: NDArray[np.int64]) -> NDArray[np.int64]:
        """For the policies of these numbers, where the first policy year of each setting stands in `values`."""
        starts = np.tile(self._offsets[:-1], (len(policies), 1))
        for place, setting in enumerate(self._settings):
            if not isinstance(setting.row, int):
                starts[:, place] += setting.row[policies] * setting.values[0].size
        return starts
