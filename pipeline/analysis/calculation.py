"""One policy's calculation, made again from its run's folder with every intermediate figure."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from pipeline import policy_frames
from pipeline.actuarial.engine.batches import Batch, map_slices
from pipeline.actuarial.model import Plan
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError
from schemas.manifest import BASE, Manifest


@dataclass(frozen=True)
class Calculation:
    manifest: Manifest
    plan: Plan
    policy: dict[str, Any]  # Its validated inputs and timing.
    cells: pl.DataFrame  # One row: the facts behind its premiums, per unit of sum assured.
    years: pl.DataFrame  # Every vector of the engine, per unit of sum assured, by `t`.
    terms: dict[str, Any]  # The interpolation.
    schedule: pl.DataFrame  # As in `reserve_schedules`.
    booked: dict[str, Any]  # As in `reserves`.

    @property
    def cell(self) -> dict[str, Any]:
        return self.cells.row(0, named=True)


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
    model = store.models()[BASE]
    batch = Batch(store.scan("policies").filter(own).collect(), model)
    (part,) = map_slices(batch.cells, model, lambda part: part)
    policy, grid = batch.policies.row(0, named=True), part.schedules.grid
    cells, units = (store.scan(table).filter(cell=booked["cell"][0]) for table in ("cells", "units"))
    return Calculation(
        manifest=manifest,
        plan=model.plans[policy["product"]],
        policy=policy,
        cells=grid.cells,
        years=grid.rows,
        terms=batch.book(part).row(0, named=True),
        schedule=policy_frames.schedules(booked.lazy(), units).collect(),
        booked=policy_frames.reserves(booked.lazy(), cells).collect().row(0, named=True),
    )
