"""What the loop is given of a basis, apart from its interest: death rates, prices, and the settings by policy year."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.bases.look_ups import ByYear, Integers
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.projection.block import MONTHS, Settings, Timing
from pipeline.actuarial.projection.contract import floats
from pipeline.actuarial.projection.layout import names_of
from schemas.configuration.timing import part_of_period

*_NAMES, _ = names_of(Settings)
_OF_A_COVER = ("benefit", "charge", "rate", "multiplier")
BENEFIT, CHARGE, RATE, MULTIPLIER = range(len(_OF_A_COVER))
FACTORS = ("mortality_multiplier", "improvement", "mortality_multiplier_2", "improvement_2")  # Unless set, they are 1.


class Assumptions(NamedTuple):
    death_rates: Floats  # Yearly, before look-ups, improvement and the policy's own multiplier.
    treaty_rates: Floats  # By yrt treaty.
    price_index: Floats  # By the months ahead: of each cover's claims, and last of the expenses.
    # The settings that vary by policy or by year, laid end to end. The others are set once in the block.
    values: Floats
    row: Integers  # Of each, in `Settings.rows`.
    level_from: Integers  # The policy year from which it no longer changes.
    bands: Integers  # How many values it has for a policy year. Only `fund_return` can have several,
    band: Integers  # of which this serves each month ahead.
    starts: Integers  # By setting and policy: where its first policy year stands in `values`.


def timing_of(plan: Plan) -> Timing:
    basis = plan.basis
    at_end = part_of_period(basis.claims) == 1, part_of_period(basis.lapses_paid) == 1
    return Timing(basis.periods_a_year, basis.fractional == "constant_force", basis.fractional == "year_end", *at_end)


def _for_a_month(name: str, yearly: Floats, plan: Plan) -> Floats:
    if name in ("fund_return", "guaranteed_return"):
        return (1 + yearly) ** (1 / 12) - 1
    if name in ("lapse", "withdrawal"):
        is_spread = plan.basis.is_monthly and plan.basis.fractional != "year_end"
        return 1 - (1 - np.minimum(yearly, 1)) ** (1 / 12) if is_spread else np.minimum(yearly, 1)
    return yearly


def _level_from(values: Floats) -> int:
    changes = (values[:, 1:] != values[:, :-1]).any(axis=(0, 2))
    return int(np.flatnonzero(changes).max(initial=-1)) + 1


def _price_index(plan: Plan, months_passed: int) -> Floats:
    basis, periods_a_year = plan.basis, plan.basis.periods_a_year
    inflation = [*((basis.incidence or {})[name].inflation for name in plan.product.covers), basis.inflation]
    years = (np.arange(SPAN * periods_a_year) + months_passed) / periods_a_year
    return floats([(1 + rate) ** years for rate in inflation])


def assumptions_of(
    plan: Plan, settings: Mapping[str, ByYear], months_passed: int
) -> tuple[Floats, Callable[[Integers], Assumptions]]:
    """The rows of `Settings` where they never vary, and the assumptions for the policies of any numbers.

    With `months_passed`, inflation and `month_ahead` run on from a valuation date that lies so far back.
    """
    names = [*_NAMES, *(f"{cover}.{key}" for cover in plan.product.covers for key in _OF_A_COVER)]
    if returned := plan.product.return_of_premium:
        settings = {**settings, "returned_on_death": ByYear(floats(by_year(returned.death))[None, :, None])}
    constants, varying = floats([name in FACTORS for name in names]), dict[int, ByYear]()
    for name, setting in settings.items():
        if name == "fund_volatility":  # It is in the paths.
            continue
        values = _for_a_month(name, setting.values, plan)
        if (values == values.flat[0]).all():
            constants[names.index(name)] = values.flat[0]
        else:
            varying[names.index(name)] = replace(setting, values=values)
    offsets = np.cumsum([0, *(setting.values.size for setting in varying.values())])
    bands = settings["fund_return"].bands if "fund_return" in settings else np.ones(1)
    shared = Assumptions(
        death_rates=floats(plan.assumptions.mortality.rates_by_path),
        treaty_rates=floats([rates.rates_by_path for rates in plan.treaty_rates.values()] or [[]]),
        price_index=_price_index(plan, months_passed),
        values=np.concatenate([np.empty(0), *(setting.values.ravel() for setting in varying.values())]),
        row=np.array([*varying], np.int64),
        level_from=np.array([_level_from(setting.values) for setting in varying.values()], np.int64),
        bands=np.array([len(setting.bands) for setting in varying.values()], np.int64),
        band=np.searchsorted(bands, np.arange(MONTHS) + 1 + months_passed, side="right") - 1,
        starts=np.empty((0, 0), np.int64),
    )

    def for_policies(numbers: Integers) -> Assumptions:
        starts = np.empty((len(varying), len(numbers)), np.int64)
        for place, setting in enumerate(varying.values()):
            starts[place] = offsets[place] + setting.of(numbers).row * setting.values[0].size
        return shared._replace(starts=starts)

    return constants, for_policies
