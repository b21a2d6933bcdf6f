"""Each policy's profit in each year. Read it beside "Profit tests" in docs/reference/formulas.md.

Each figure goes by year, from 0, and by policy. `experience` is the record on the basis of what is expected to happen.
"""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import add

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.flows import INCOME, OUTGO
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.later_reserves import Held, floor_of
from pipeline.actuarial.projection.years import Years

# A profit below this share of the amounts that it is the difference of is only their rounding. It is taken as 0,
# since at a negative rate a speck in a late year would grow, and could pass for a rate of return.
_ROUNDING = 1e-12
_OUTGO = (*OUTGO, "to_tabarru")  # The company pays that fund its contributions, and gets the benefits back.


def closing_reserves(experience: Years, reserved: Projection, held: Held, pool_shares: Floats) -> dict[str, Floats]:
    """H, valued today. With `pool_shares` it also gives by how much those in force lie above and below their floor."""
    in_force, floor = experience["in_force"], floor_of(reserved, experience) - experience["fund"]
    due_at_once = 0.0 if reserved.product.is_takaful else experience["death_benefit"]
    reserve = np.where(held.is_reached, np.maximum(held.in_force, floor), due_at_once)
    reserves = np.where(in_force > 0, in_force * reserve, 0.0) + np.where(experience["dead"] > 0, held.the_dead, 0.0)
    beside_floor = {}
    if len(pool_shares):
        excess = np.where((in_force > 0) & held.is_reached, in_force * (held.in_force - floor), 0.0)
        beside_floor = {"shortfall": np.maximum(excess, 0.0), "surplus": np.maximum(-excess, 0.0)}
        reserves -= (1 - pool_shares[: len(reserves)]) * beside_floor["shortfall"]
    return {"closing_reserve": reserves * experience.discount, **beside_floor}


def values_today(experience: Years, weight: Floats, discount: Floats) -> dict[str, Floats]:
    """Of each year's flows, and of 1 at its end: at the test's own `discount`, and at the earned rate."""
    values = {flow: experience[flow] for flow in (*INCOME, *OUTGO)}
    values["to_tabarru"] = experience["tabarru"] - experience["tabarru_benefits"]
    values["expenses"][0] = experience["initial_expenses"][1]
    values["in_force"] = np.roll(experience["in_force"], 1, axis=0)  # At the year's start.
    values["discount"] = weight * discount[experience.months_ahead]
    values["earned_discount"] = weight * experience.discount
    return values


def account_of(standpoints: Sequence[dict[str, Floats]], booked_reserve: Floats) -> dict[str, Floats]:
    """Adds the standpoints' values, carries them to each year's end, and gives them with the `signature`."""
    nothing = np.zeros(standpoints[0]["discount"].shape)
    account = dict.fromkeys(("closing_reserve", "shortfall", "surplus"), nothing)
    account |= {name: reduce(add, (values[name] for values in standpoints), nothing) for name in standpoints[0]}
    account["discount"][0] = account["earned_discount"][0] = 1.0
    account["opening_reserve"] = np.roll(account["closing_reserve"], 1, axis=0)  # What closes one year opens the next.
    account["opening_reserve"][1] = booked_reserve
    amounts = ("opening_reserve", "closing_reserve", *INCOME, *_OUTGO)
    account |= {name: account[name] / account["earned_discount"] for name in amounts}

    def total(names: Sequence[str], of: Callable[[Floats], Floats] = np.asarray) -> Floats:
        return reduce(add, (of(account[name]) for name in names))

    profit = account["opening_reserve"] + total(INCOME) - total(_OUTGO) - account["closing_reserve"]
    return account | {"signature": np.where(np.abs(profit) < _ROUNDING * total(amounts, np.abs), 0.0, profit)}
