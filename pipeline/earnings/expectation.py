"""What a basis expects of each policy over the period, if it stays and if it leaves.

Cash is carried to the closing date. `expected:KIND` is a payment that falls due for as long as the policy was really in
force, or else a benefit with its chance. `missed` is the net income that fell due after it left. For each way of
leaving, `chance:` is how likely it was, and `outgo:` is its expected benefits and missed net income.
"""

from datetime import date

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.contracts.model import Model
from pipeline.earnings.months import Calendar, Months, after
from pipeline.runtime.parallel import on_every_core
from pipeline.valuation.batches import Batch, Slice, map_slices
from schemas.inputs.transactions import SIGNS

_OF_THE_REINSURER = ("recovery", "reinsurance_premium")
_RATES = ("chance:", "allocation:", "growth", "force", "is_premium_optional", "withdrawn")  # These have no count.


def _of_months(months: Months, left_on: Floats) -> dict[str, Floats]:
    """`left_on` is a day's number, or infinite."""
    staying = 1 - sum(months.rates.values())
    in_force = np.cumprod(np.column_stack([np.ones(len(left_on)), staying]), axis=1)[:, :-1]
    excess = months.excess_return * months.passed
    income = sum(SIGNS[kind] * due for kind, due in months.due.items() if kind not in _OF_THE_REINSURER) + excess
    starts, left_on = months.days[:, :-1], left_on[:, None]
    time_run = np.clip((left_on - starts) / np.diff(months.days) - months.before, 0, months.passed)

    sums = {f"expected:{kind}": due * (starts < left_on) for kind, due in months.due.items()}
    sums |= {"excess_return": months.excess_return * time_run, "fund_months": months.fund * time_run}
    sums["missed"] = (income - excess) * (starts >= left_on) + excess - sums["excess_return"]
    sums |= {f"expected:{kind}": in_force * benefit for kind, benefit in months.benefits.items()}
    for kind, rate in months.rates.items():
        missed = after(income if kind == "surrender" else income + months.due_if_dead)
        sums[f"chance:{kind}"] = in_force * rate
        sums[f"outgo:{kind}"] = sums[f"expected:{kind}"] + in_force * rate * missed
    figures = {name: amounts.sum(axis=1) for name, amounts in (sums | {"withdrawn": months.withdrawn}).items()}

    premiums = months.due["premium"]
    weights = np.where(premiums.any(axis=1, keepdims=True), premiums, months.passed + 1e-9)
    figures |= {f"allocation:{kind}": np.average(x, 1, weights) for kind, x in months.allocation.items()}
    figures |= {f"sum:{name}": amount for name, amount in months.sums.items()}
    return figures | {f"chance:{name}": x for name, x in months.changes.items()} | {"instalment": premiums.max(axis=1)}


def expectation(policies: pl.DataFrame, model: Model, closing: date, *, are_new: bool = False) -> pl.DataFrame:
    """In the order of the policies, which have their timing and the day that they `left_on`."""
    batch = Batch(policies, model.with_schedules(False))
    left_on = policies["left_on"].to_physical().cast(pl.Float64).fill_null(np.inf)

    def of_slice(part: Slice) -> pl.DataFrame:
        members = batch.members(part)
        if are_new:
            members = members.with_columns(pl.col("duration_months", "duration") - 1, month_elapsed=1.0, is_new=1)
        calendar, left = Calendar(members, part.schedules, closing), left_on.gather(members["index"]).to_numpy()

        def of_chunk(numbers: Integers) -> pl.DataFrame:
            figures = _of_months(calendar.months_of(numbers), left[numbers])
            figures |= {"growth": np.expm1(calendar.log_growth[numbers]), "force": calendar.force[numbers]}
            figures["is_premium_optional"] = calendar.is_premium_optional(numbers)
            count = members["policy_count"].to_numpy()[numbers]
            counted = {name: x if name.startswith(_RATES) else x * count for name, x in figures.items()}
            return pl.DataFrame(counted | {"index": members["index"].gather(numbers)})

        return pl.concat(on_every_core(of_chunk, calendar.chunks()))

    slices = map_slices(batch.cells, batch.model, of_slice, reserves_only=True)
    return pl.concat(slices, how="diagonal").sort("index").drop("index").fill_null(0)
