"""A forecast's two bases: that of its experience, and that of its reserves."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Self

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.assumptions.stored import models_of
from pipeline.assumptions.stresses import key_of
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.years_ahead import require_later_cash_values
from pipeline.warehouse.store import Store
from schemas.configuration.forecast import Forecast
from schemas.results.manifest import BASE

if TYPE_CHECKING:
    from pipeline.actuarial.projection.book import Projection


@dataclass(frozen=True)
class Pair:
    """Some policies of one plan, in the same order on both bases."""

    members: pl.DataFrame  # As `Batch.members` gives them on the reserving basis, whose `schedules` these are.
    schedules: Schedules
    reserved: "Projection"
    experience: "Projection"


class Bases(NamedTuple):
    reserves: Model
    experience: Model

    @classmethod
    def of(cls, valuation: Store, settings: Forecast) -> Self:
        models, experience = models_of(valuation), key_of(settings.experience or BASE, valuation.manifest())
        return cls(*(models[name].with_schedules(False) for name in (BASE, experience)))

    def pairs(self, policies: pl.DataFrame, months_passed: int) -> Iterator[Pair]:
        """Every policy is a member of one. Its `index` there is its place among the `policies`."""
        batch = Batch(policies, self.reserves, months_passed)
        for part in map_slices(batch.cells, self.reserves, lambda part: part):
            require_later_cash_values(schedules := part.schedules)
            members, plan = batch.members(part), self.experience.numbered_plans[schedules.grid.cells["plan"][0]]
            batch.forget(part)
            if plan.has_cells_of(schedules.plan):
                on_both = (schedules, part.under(plan).schedules)
                yield Pair(
                    members, schedules, *(projection_of(members, x, months_passed, part.prepared) for x in on_both)
                )
                continue
            apart = Batch(batch.policies[members["index"]], self.experience, months_passed)
            for own in map_slices(apart.cells, self.experience, lambda part: part):
                expected = apart.members(own)
                reserved = members[expected["index"]]
                on_reserves = projection_of(reserved, schedules, months_passed)
                yield Pair(reserved, schedules, on_reserves, projection_of(expected, own.schedules, months_passed))
