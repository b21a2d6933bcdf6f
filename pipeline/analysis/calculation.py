"""One policy's calculation, made again from its run's folder with every intermediate figure."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from pipeline.actuarial.contracts.plan import Plan
from pipeline.analysis.policy_projection import Standpoint, settings_by_year, standpoints
from pipeline.assumptions.stored import models_of
from pipeline.valuation import policy_frames
from pipeline.valuation.batches import Batch, map_slices
from pipeline.valuation.pools import stored_pools, with_pools
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError
from schemas.results.manifest import BASE, Manifest


@dataclass(frozen=True)
class Calculation:
    """One policy, with every figure that the engine works out for it."""

    plan: Plan
    policy: dict[str, Any]  # Its validated inputs and timing.
    cells: pl.DataFrame  # One row: the facts behind its premiums, per unit of sum assured.
    rows: pl.DataFrame  # Every vector of the engine, per unit of sum assured, by `t`.
    manifest: Manifest
    terms: dict[str, Any]  # The interpolation.
    schedule: pl.DataFrame  # As in `reserve_schedules`, or `monthly_schedules`.
    booked: dict[str, Any]  # As in `reserves`.
    ceded: Decimal  # The ceded reserve, whose name a kept column may have taken there.
    standpoints: list[Standpoint]  # The projection, on a monthly basis.
    settings: pl.DataFrame  # From `settings_by_year`, for a plan that needs the projection. It has no schedule.
    pool: dict[str, Any] | None  # The sums of its pool of unexpired risk.

    @property
    def cell(self) -> dict[str, Any]:
        return self.cells.row(0, named=True)

    @property
    def period(self) -> int:
        """The period in progress."""
        return int(self.policy["duration_months" if self.plan.basis.is_monthly else "duration"])

    @property
    def survives(self) -> bool:
        """Whether the table lets anyone live to the period's end."""
        return bool(self.rows["reached"][self.period + 1])

    def amount(self, fact: str) -> float:
        """A fact of the cell, for this policy's sum assured."""
        return float(self.cell[fact] * self.policy["sum_assured"])


@dataclass(frozen=True)
class NotValued:
    manifest: Manifest
    excluded: pl.DataFrame
    rejects: pl.DataFrame


def has_policy(store: Store, policy_id: str) -> bool:
    """Whether it was valued, excluded or rejected."""
    tables = (store.scan(table).filter(policy_id=policy_id) for table in ("booked", "excluded", "rejects"))
    return any(rows.head(1).collect().height for rows in tables)


def calculate(store: Store, policy_id: str) -> Calculation | NotValued:
    manifest, is_the_policy = store.manifest(), pl.col("policy_id") == policy_id
    booked = store.scan("booked").filter(is_the_policy).collect()
    if booked.is_empty():
        excluded, rejects = (store.scan(table).filter(is_the_policy).collect() for table in ("excluded", "rejects"))
        if excluded.is_empty() and rejects.is_empty():
            raise CadanganError(
                f'Run {manifest.run_id} has no policy "{policy_id}". '
                "Check its leading zeros and letter case, or give --run."
            )
        return NotValued(manifest, excluded, rejects)
    model = models_of(store)[BASE].with_schedules()
    pools = stored_pools(store)
    batch = Batch(with_pools(store.scan("policies").filter(is_the_policy).collect(), pools, model), model)
    (part,) = map_slices(batch.cells, model, lambda part: part)
    policy, grid = batch.policies.row(0, named=True), part.schedules.grid
    is_monthly = part.schedules.basis.is_monthly
    tables = ("cells", "monthly_units" if is_monthly else "units")
    cells, units = (store.scan(table).filter(cell=booked["cell"][0]) for table in tables)
    plan, member = part.schedules.plan, batch.members(part)
    if plan.has_schedules and not manifest.bases[BASE][plan.assumptions.name].schedules:
        units = part.schedules.monthly_units.with_columns(cell=booked["cell"][0]).cast({"cell": pl.Int64}).lazy()
    return Calculation(
        standpoints=standpoints(member, part.schedules) if is_monthly else [],
        settings=settings_by_year(member, part.schedules) if plan.needs_projection else pl.DataFrame(),
        pool=next(pools.filter(pl.col("pool").eq_missing(policy["pool"])).iter_rows(named=True), None),
        manifest=manifest,
        plan=plan,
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
