"""The steps of a valuation. Each takes a store and leaves its results there; `pipeline.valuation.run` orders them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.actuarial.reserves import cash_flows
from pipeline.actuarial.reserves.commutation import commutation_columns
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.assumptions.stored import models_of
from pipeline.intake import claims, control
from pipeline.intake.doubts import plausibility, whole_book
from pipeline.intake.intake import Frames, Intake
from pipeline.intake.rules import across_rows, retention
from pipeline.intake.spreading import Spread
from pipeline.runtime.parallel import together
from pipeline.valuation import projected_tables, totals
from pipeline.valuation.batches import Batch, Slice, cells_table, map_slices, plan_totals, rounded
from pipeline.valuation.pools import added_up, has_pools, pooled, put_pools, stored_pools, with_pools
from pipeline.valuation.projecting import book_projected, check_against_reserves, present_values, projection_of
from pipeline.warehouse.store import Store
from schemas.errors import RefusedError, require_arrived
from schemas.kinds import KIND_OF_VIEW
from schemas.results.manifest import BASE
from schemas.results.tables import TABLES

_BOOKED_AT_ONCE = 122_880
_SCRATCH = (
    *("projections", "scenario_parts", "rejected_rows", "borrowed_rates"),
    *("parents", "stated_claims", "low_premiums"),
)


@dataclass(frozen=True)
class BatchPlan:
    parts: tuple[str, ...]
    first_cell: int  # The policies before this batch, which no earlier cell's number can reach.


@dataclass(frozen=True)
class _Valued:
    """What a slice of a batch comes to."""

    amounts: pl.DataFrame
    totals: pl.DataFrame
    cells: pl.DataFrame
    yearly_flows: pl.DataFrame
    monthly_sums: dict[str, pl.DataFrame]


def ingest(
    store: Store,
    folder: Path,
    policies: pl.DataFrame | pl.LazyFrame | Frames | None = None,
    spread: Spread | None = None,
    waits: bool = False,
) -> None:
    """Reads the tables and the portfolio, applying the rules for single rows on the way.

    If the run `waits` for late files, a missing table stops it at once. Otherwise it goes on, to find every fault.
    """
    with store.editing() as manifest:
        reader = AssumptionReader(manifest, folder)
        for table, rows in reader.read().items():
            store.put(table, "all", rows)
        for name, rows in reader.look_ups().items():
            store.put("look_ups", name, rows)
        for name, rows in reader.paths().items():
            store.put("paths", name, rows)
        control.store_stated(store, manifest, reader)
        store.put("stated_claims", "all", claims.stated(manifest, reader))
        if waits:
            require_arrived(manifest.refusals)
        frames: Frames = {None: policies} if isinstance(policies, pl.DataFrame | pl.LazyFrame) else policies or {}
        Intake(manifest, store, list(models_of(store, manifest).values())).take(folder, frames, spread)


def validate(store: Store) -> None:
    """Makes the checks across rows, and stops the run if the input is refused."""
    with store.editing() as manifest:
        across_rows.reject_duplicates(store, manifest)
        control.check(store, manifest)
        claims.assign_to_products(store, manifest)
        retention.share_out_retentions(store, manifest)
        across_rows.warn_of_outliers(store)
        manifest.findings = across_rows.grouped_findings(store)
        manifest.valued, manifest.excluded, manifest.rejected = map(
            store.count, ("policies", "excluded", "rejected_rows")
        )
        across_rows.count_by_extract(store, manifest)
        if not manifest.refusals:
            whole_book.warn_of_exclusions(store, manifest)
            whole_book.warn_of_borrowed_rates(store, manifest)
            whole_book.note_later_exits(store, manifest)
            manifest.refusals += projected_tables.too_many_groups(store, manifest)
    if manifest.is_refused:
        raise RefusedError.of(manifest.rejected, manifest.configuration.max_rejects, manifest.all_findings)


def commutation(store: Store) -> None:
    bases = models_of(store)[BASE].bases
    store.put("commutation", "all", pl.concat(map(commutation_columns, bases.values())))


def plan_batches(store: Store) -> list[BatchPlan]:
    """The parts of `policies`, in runs of at most `batch_size` rows."""
    size, rows, batches = store.manifest().configuration.batch_size, 0, list[BatchPlan]()
    for part in store.parts("policies"):
        length = store.count("policies", [part])
        if batches and rows + length - batches[-1].first_cell <= size:
            batches[-1] = BatchPlan((*batches[-1].parts, part), batches[-1].first_cell)
        else:
            batches.append(BatchPlan((part,), rows))
        rows += length
    return batches


def pools(store: Store) -> None:
    """Adds up each pool of unexpired risk, on the bases and under each scenario."""
    models, sums = models_of(store), defaultdict[str, list[pl.DataFrame]](list)
    for plan in plan_batches(store):
        if (members := pooled(store.scan("policies", plan.parts), models[BASE])).height:
            for scenario, of_slice in Batch(members, models[BASE]).pool_sums(models):
                sums[scenario].append(of_slice)
    for number, scenario in enumerate(models):
        put_pools(store, f"scenario-{number:04}", added_up(sums[scenario]), scenario)


def reserves(store: Store, plan: BatchPlan) -> None:
    """Values one batch, on the bases and under each scenario. Repeating it writes the same parts again."""
    models, name = models_of(store), f"{plan.first_cell:012}"
    model, project_by = models.pop(BASE), store.manifest().configuration.project_by
    unused = ["file", "row", *({"birth_date", "birth_date_2"} - {*project_by})]
    policies = store.scan("policies", plan.parts).drop(unused).collect()
    batch = Batch(with_pools(policies, stored_pools(store), model) if has_pools(model) else policies, model)

    def value(part: Slice) -> _Valued:
        numbered = pl.col("cell").cast(pl.Int64) + plan.first_cell
        schedules, part_name = part.schedules, f"{plan.first_cell + part.first_cell:012}"
        if schedules.plan.has_schedules:
            store.put("units", part_name, schedules.units.with_columns(numbered))
        if schedules.plan.has_schedules and schedules.basis.is_monthly:
            store.put("monthly_units", part_name, schedules.monthly_units.with_columns(numbered))
        booked, sums = _project(batch, part, project_by) if schedules.basis.is_monthly else (batch.book(part), {})
        amounts = rounded(booked)
        if schedules.plan.treaties:
            store.put("cessions", part_name, batch.cessions_table(booked, part))
        if schedules.plan.needs_projection:
            store.put("low_premiums", part_name, plausibility.low_premiums(booked, batch.policies["policy_id"]))
        cells, yearly_flows = cells_table(part).with_columns(numbered), cash_flows.project(booked, schedules)
        if not models:
            batch.forget(part)
        return _Valued(amounts, plan_totals(amounts, booked["position"], part), cells, yearly_flows, sums)

    # The projection takes one product at a time.
    slices = list(map_slices(batch.cells, model, value, in_families=lambda plan: not plan.basis.is_monthly))

    def write() -> None:
        for start in range(0, batch.policies.height, _BOOKED_AT_ONCE):
            rows = min(_BOOKED_AT_ONCE, batch.policies.height - start)
            booked = batch.booked_table([x.amounts for x in slices], plan.first_cell, start, rows)
            store.put("booked", f"{plan.first_cell + start:012}", booked)
        store.put("cells", name, pl.concat(x.cells for x in slices))
        store.put("projections", name, pl.concat(x.yearly_flows for x in slices).group_by("product", "year").sum())
        for table in projected_tables.SCRATCH:
            if sums := [x.monthly_sums[table] for x in slices if table in x.monthly_sums]:
                store.put(table, name, projected_tables.added_up(pl.concat(sums)))

    def revalue() -> None:
        """A plan that a scenario leaves as it is keeps its own totals."""
        if models:
            changed = batch.totals_under(models, {scenario: stored_pools(store, scenario) for scenario in models})
            own = pl.concat(x.totals for x in slices).join(pl.DataFrame({"scenario": [*models]}), how="cross")
            kept = own.join(pl.concat([own.clear(), *changed]), on=["plan", "scenario"], how="anti")
            store.put("scenario_parts", name, pl.concat([kept, *changed]))

    together(write, revalue)


def _project(batch: Batch, part: Slice, project_by: Sequence[str]) -> tuple[pl.DataFrame, dict[str, pl.DataFrame]]:
    """Of a slice on a monthly basis: what is booked, with its present values, and its sums by group and month."""
    members, schedules = batch.members(part), part.schedules
    policies = batch.policies[members["index"]] if project_by else pl.DataFrame()
    groups, numbers = projected_tables.groups_of(policies, schedules.plan, project_by)
    projection = projection_of(members, schedules)
    projected = projection.by_group(numbers)
    if schedules.plan.has_schedules:
        booked = batch.book(part)
        check_against_reserves(booked, projected.values, schedules)
    else:
        booked = book_projected(members, schedules, projection, projected.values)
    sums = projected_tables.named_sums(projected, groups, schedules.plan)
    return booked.hstack(present_values(booked, projected.values)), sums


def check(store: Store) -> None:
    """Totals what was written, and ties it to the rows that were read and to the cash flows."""
    with store.editing() as manifest:
        totals.write_totals(store, manifest)
        if plausibility.warn_of_low_premiums(store, manifest):
            manifest.findings = across_rows.grouped_findings(store)
        for scratch in (*_SCRATCH, *projected_tables.SCRATCH):
            store.drop(scratch)
        manifest.table_rows = {table: store.count(table) for table in TABLES if table not in KIND_OF_VIEW}
