"""Reserves at later anniversaries, with their floors. Read it beside "The reserves that are held" in formulas.md.

Each figure goes by year and policy, as those of `Years` do. A reserve is that of one policy, without its fund.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.years import Years


def later_value(outgo: Floats, highest: Floats | None = None) -> Floats:
    """Today's, of all the outgo after each year's end. With each year's `highest`, the most that it ever adds up to."""
    later = np.empty(outgo.shape)
    later[-1] = 0.0
    for year in reversed(range(len(outgo) - 1)):
        np.add(outgo[year + 1], later[year + 1], out=later[year])
        if highest is not None:
            np.maximum(highest[year + 1], later[year], out=later[year])
    return later if highest is None else np.maximum(later, 0.0)


def is_reached(reserved: Projection, years: Years, year: int | slice = slice(None)) -> NDArray[np.bool_]:
    """Whether the reserving basis lets anyone live until the year's end."""
    return np.asarray(years.month[year] < reserved.field("periods", years.numbers))


def _shares_of_floors(reserved: Projection, numbers: Integers) -> tuple[float, Floats | float]:
    """The party's share of a surrender value, and of an unearned single premium."""
    product = reserved.product
    if not product.is_takaful or product.has_fund:
        return (0.0, 0.0) if product.is_seen_by_tabarru else (1.0, 1.0)
    ujrah = reserved.settings["ujrah"].of(numbers).in_year(0 * numbers)
    return (1.0, 1 - ujrah) if product.is_seen_by_tabarru else (0.0, ujrah)


def floor_of(reserved: Projection, years: Years, *, before_benefits: bool = False) -> Floats:
    """The least that the reserve and the fund may be together, just after step 1 of each anniversary or just before.

    No instalment is unearned then, but a single premium may be.
    """
    floors, numbers, periods_a_year = reserved.plan.floors, years.numbers, reserved.plan.basis.periods_a_year
    periods = reserved.field("periods", numbers)
    period = np.minimum(years.month * periods_a_year // 12, periods)
    floor = np.full(period.shape, 0.0 if floors else -np.inf)

    def setting(name: str) -> Floats:
        year = (np.maximum(years.month - before_benefits, 0) // 12).astype(np.int64)
        return reserved.settings[name].of(numbers).in_year(year)

    fund, bonus = (years[f"{name}_before" if before_benefits else name] for name in ("fund", "bonus"))
    of_surrender, of_premium = _shares_of_floors(reserved, numbers)
    if "surrender_value" in floors:
        floor = years["refund"]
        if len(cash_value := reserved.contract.cash_value):
            place = (reserved.field("schedule", numbers) + period).astype(np.int64)
            floor = years.field("sum_assured") * cash_value[place] + floor
        if not before_benefits:
            floor = np.maximum(0.0, floor - years["scheduled"] - years["annuity"])
        of_fund = fund * (1 - setting("surrender_charge")) if reserved.product.has_fund else 0.0
        of_bonus = bonus * setting("bonus_surrender") if reserved.product.is_participating else 0.0
        floor = of_surrender * (floor + (of_fund + of_bonus))
    if "unearned_premium" in floors:
        unearned = years.field("gross_premium") * years.field("instalment_share") * (1 - period / periods)
        floor = np.maximum(floor, of_premium * unearned * reserved.field("has_single_premium", numbers))
    if "zero" in floors and reserved.product.is_takaful and not reserved.product.is_seen_by_tabarru:
        floor = np.maximum(floor, fund)
    return floor


def before_benefits(years: Years) -> tuple[Floats, Floats]:
    """Just before each anniversary, of all the lives that are left: the reserve with the fund, and its floor."""
    is_zeroised = "zeroised" in years.projection.plan.floors
    later = later_value(years["net_outgo"], years["highest_outgo"] if is_zeroised else None)
    outgo = years["net_outgo"] - years["outgo_before"] + later
    outgo = np.maximum(outgo, 0.0) if is_zeroised else outgo
    in_force, floor = years["in_force_before"], floor_of(years.projection, years, before_benefits=True)
    floor = np.where((in_force > 0) & np.isfinite(floor), in_force * floor, 0.0)
    fund = 0.0 if years.projection.product.is_seen_by_tabarru else years["fund_before"]
    return np.where(in_force > 0, in_force * fund, 0.0) + outgo / years.discount, floor


@dataclass(frozen=True)
class Held:
    """Just after step 1 of each anniversary, before floors."""

    in_force: Floats  # For one policy.
    the_dead: Floats | float  # For all that is still owed to them.
    is_reached: NDArray[np.bool_]  # Otherwise the reserving basis lets no one live so long.


def from_schedule(reserved: Projection, schedule: Floats, years: Years) -> Held:
    """The rows of `schedule` are per sum assured, per premium, per policy, and per sum assured of the dead."""
    period, periods = years.month * reserved.plan.basis.periods_a_year // 12, reserved.field("periods", years.numbers)
    place = (reserved.field("schedule", years.numbers) + np.minimum(period, periods)).astype(np.int64)
    per_sum_assured, per_premium, per_policy, of_the_dead = schedule[:, place]
    sum_assured, is_running = years.field("sum_assured"), period < periods
    reserve = sum_assured * per_sum_assured + years.field("gross_premium") * per_premium + per_policy
    the_dead = years["dead"] * sum_assured * of_the_dead
    return Held(reserve, np.where(is_running, the_dead, 0.0), is_running & ~np.isnan(reserve))
