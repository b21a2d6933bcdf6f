"""One policy's calculation, made again from its run's folder with every intermediate figure."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.actuarial.reserves.methods import METHODS
from pipeline.actuarial.reserves.methods.method import Case, Method
from pipeline.assumptions.stored import models_of
from pipeline.valuation import policy_frames
from pipeline.valuation.batches import Batch, map_slices
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError
from schemas.manifest import BASE, Manifest


@dataclass(frozen=True)
class Calculation(Case):
    manifest: Manifest
    terms: dict[str, Any]  # The interpolation.
    schedule: pl.DataFrame  # As in `reserve_schedules`, or `monthly_schedules`.
    booked: dict[str, Any]  # As in `reserves`.
    ceded: Decimal  # The ceded reserve, whose name a kept column may have taken there.

    @property
    def method(self) -> Method:
        """The method whose formulas apply. After a death they are the basis's own, with nothing to modify."""
        unmodified = "gross_premium" if self.plan.assumptions.basis.is_gross else "net_level"
        return METHODS.get(self.cell["method"], METHODS[unmodified])

    @property
    def reason(self) -> str:
        if self.cell["died"]:
            return "The insured has died, so the reserve is the value of the guaranteed payments still to come."
        if self.cell["paid_up"]:
            return "The policy is paid up, so the reserve is the value of its benefits and any expenses, unmodified."
        return METHODS[self.plan.assumptions.basis.method].reason(self)


@dataclass(frozen=True)
class NotValued:
    manifest: Manifest
    excluded: pl.DataFrame
    rejects: pl.DataFrame


def calculate(store: Store, policy_id: str) -> Calculation | NotValued:
    manifest, own = store.manifest(), pl.col("policy_id") == policy_id
    booked = store.scan("booked").filter(own).collect()
    if booked.is_empty():
        excluded, rejects = (store.scan(table).filter(own).collect() for table in ("excluded", "rejects"))
        if excluded.is_empty() and rejects.is_empty():
            raise CadanganError(
                f'Run {manifest.run_id} has no policy "{policy_id}". '
                "Check its leading zeros and letter case, or give --run."
            )
        return NotValued(manifest, excluded, rejects)
    model = models_of(store)[BASE]
    batch = Batch(store.scan("policies").filter(own).collect(), model)
    (part,) = map_slices(batch.cells, model, lambda part: part)
    policy, grid = batch.policies.row(0, named=True), part.schedules.grid
    is_monthly = part.schedules.basis.is_monthly
    tables = ("cells", "monthly_units" if is_monthly else "units")
    cells, units = (store.scan(table).filter(cell=booked["cell"][0]) for table in tables)
    return Calculation(
        manifest=manifest,
        plan=part.schedules.plan,
        policy=policy,
        cells=grid.cells,
        rows=grid.rows,
        ceded=booked["ceded_reserve"].fill_null(0).item(),
        terms=batch.book(part).row(0, named=True),
        schedule=(policy_frames.monthly_schedules if is_monthly else policy_frames.schedules)(
            booked.lazy(), units
        ).collect(),
        booked=policy_frames.reserves(booked.lazy(), cells).collect().row(0, named=True),
    )
