"""Each policy's own ledger for a few periods, from the start of the one in progress. Earnings are held against it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.actuarial.projection import sums
from pipeline.actuarial.projection.block import Wanted
from pipeline.actuarial.projection.book import Projection
from pipeline.actuarial.projection.contract import field_names
from pipeline.actuarial.projection.opening import STATE_NAMES, Opening, state_today
from pipeline.actuarial.projection.record import Record


@dataclass(frozen=True)
class Ledgers:
    """Of one policy of each row. What falls due at a period's start stands at the `end` of the one before."""

    _sums: sums.Sums
    spouse_alive: Floats  # These two stand at the end of the last period, which is one more than was asked for.
    unclaimed: Floats  # By cover and policy.

    def __getitem__(self, line: str) -> Floats:
        """By policy and period, as of `deaths` or `during surrenders`."""
        return np.nan_to_num(sums.as_floats(self._sums, line))


class FirstPeriods:
    def __init__(self, projection: Projection, periods: int, funds: Mapping[str, Floats]) -> None:
        """On the central path. The `funds` are fields of `Policy`, as at the start of its period in progress."""
        last = np.minimum(projection.field("periods"), projection.field("today") + periods + 1)
        self._projection = projection.central().with_fields(
            periods=last, policy_count=np.ones(projection.size), **funds
        )
        self._periods = periods + 1

    def ledgers(self, numbers: Integers, *, as_dead: bool = False) -> Ledgers:
        projection, size = self._projection, len(numbers)
        fields = {name: projection.field(name, numbers) for name in field_names(projection.product.covers)}
        fields |= {"has_died": np.ones(size)} if as_dead else {}
        state = state_today(fields, np.ones(size), projection.product.covers)
        has_states = bool(projection.product.covers or projection.product.has_spouse)
        years = self._periods // 12 + 4 if has_states else 0
        states, own_sums = np.full((1, years, *state.shape), np.nan), sums.new_sums(np.arange(size), self._periods)
        record = Record(np.empty((0, size)), np.empty((1, years, 0, size)), states, own_sums)
        wanted = Wanted(flows=True, years=has_states, accounts=projection.product.has_fund)
        projection.follow(numbers, wanted, record, Opening(state[None]))
        for of_year in states[0]:
            state = np.where(np.isnan(of_year), state, of_year)
        return Ledgers(own_sums, state[STATE_NAMES.index("spouse_alive")], state[len(STATE_NAMES) :])
