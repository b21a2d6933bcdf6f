"""The steps of a valuation. Each takes a store and leaves its results there; `pipeline.valuation.run` orders them."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.distinct import distinct_rows
from pipeline.actuarial.contracts.cells import CELL_KEYS
from pipeline.actuarial.reserves import cash_flows, monthly_cash_flows, standpoints
from pipeline.actuarial.reserves.commutation import commutation_columns
from pipeline.assumptions.resolving import AssumptionReader
from pipeline.assumptions.stored import models_of
from pipeline.intake import control
from pipeline.intake.doubts import plausibility, whole_book
from pipeline.intake.intake import Intake
from pipeline.intake.rules import across_rows
from pipeline.intake.spreading import Spread
from pipeline.runtime.parallel import together
from pipeline.valuation import totals
from pipeline.valuation.batches import Batch, Slice, cells_table, map_slices, plan_totals, rounded
from pipeline.warehouse.store import Store
from schemas.errors import RefusedError
from schemas.manifest import BASE
from schemas.results import TABLES
from schemas.view_columns import KEPT


@dataclass(frozen=True)
class BatchPlan:
    parts: tuple[str, ...]
    first_cell: int  # The policies before this batch, which no earlier cell's number can reach.
    number: int = 0
    batches: int = 1


def ingest(
    store: Store, folder: Path, policies: pl.DataFrame | pl.LazyFrame | None = None, spread: Spread | None = None
) -> None:
    """Reads the tables and the portfolio, applying the rules for single rows on the way."""
    with store.editing() as manifest:
        reader = AssumptionReader(manifest, folder)
        for table, rows in reader.read().items():
            store.put(table, "all", rows)
        store.put("control", "all", control.stated(manifest, folder, reader))
        intake = Intake(manifest, store, list(models_of(store, manifest).values()))
        if policies is None:
            intake.take_files(folder, spread)
        else:
            intake.take_frame(policies)


def validate(store: Store) -> None:
    """Makes the checks across rows, and stops the run if the input is refused."""
    with store.editing() as manifest:
        across_rows.reject_duplicates(store, manifest)
        control.check(store, manifest)
        across_rows.warn_of_outliers(store)
        manifest.findings = across_rows.grouped_findings(store)
        manifest.valued, manifest.excluded, manifest.rejected = map(
            store.count, ("policies", "excluded", "rejected_rows")
        )
        if not manifest.refusals:
            whole_book.warn_of_exclusions(store, manifest)
            whole_book.warn_of_borrowed_rates(store, manifest)
            whole_book.note_later_exits(store, manifest)
    if manifest.is_refused:
        raise RefusedError.of(manifest.rejected, manifest.configuration.max_rejects, manifest.all_findings)


def commutation(store: Store) -> None:
    bases = models_of(store)[BASE].bases
    store.put("commutation", "all", pl.concat(map(commutation_columns, bases.values())))


def plan_batches(store: Store) -> list[BatchPlan]:
    size, batches = store.manifest().configuration.batch_size, list[BatchPlan]()
    rows = 0
    for part in store.parts("policies"):
        length = store.count("policies", [part])
        if batches and rows + length - batches[-1].first_cell <= size:
            batches[-1] = BatchPlan((*batches[-1].parts, part), batches[-1].first_cell)
        else:
            batches.append(BatchPlan((part,), rows))
        rows += length
    return [replace(batch, number=number, batches=len(batches)) for number, batch in enumerate(batches)]


def reserves(store: Store, plan: BatchPlan) -> None:
    """Values one batch, on the bases and under each scenario. Repeating it writes the same parts again."""
    models, name = models_of(store), f"{plan.first_cell:012}"
    model = models.pop(BASE)
    batch = Batch(store.scan("policies", plan.parts).drop("file", "row", cs.starts_with("birth_date")).collect(), model)

    def value(part: Slice) -> tuple[pl.DataFrame, ...]:
        numbered = pl.col("cell").cast(pl.Int64) + plan.first_cell
        schedules, booked, own = part.schedules, batch.book(part), f"{plan.first_cell + part.first_cell:012}"
        store.put("units", own, schedules.units.with_columns(numbered))
        if schedules.basis.is_monthly:
            store.put("monthly_units", own, schedules.monthly_units.with_columns(numbered))
            weights = standpoints.weights(booked, schedules)
            if plan.batches == 1:
                store.put("monthly_parts", own, monthly_cash_flows.project(weights, schedules))
            else:
                store.put("weights", own, _by_cell(weights, part, plan.batches))
        amounts = rounded(booked)
        return (
            amounts,
            plan_totals(amounts, part),
            cells_table(part).with_columns(numbered),
            cash_flows.project(booked, schedules),
        )

    amounts, sums, cells, flows = map(list, zip(*map_slices(batch.cells, model, value), strict=True))

    def write() -> None:
        kept = batch.policies.select(cs.starts_with(KEPT)).get_columns()
        store.put("booked", name, batch.booked_table(amounts, plan.first_cell).hstack(kept))
        store.put("cells", name, pl.concat(cells))
        store.put("projections", name, pl.concat(flows).group_by("product", "year").sum())

    def revalue(number: int, scenario: str) -> None:
        found = batch.totals_under(models[scenario], pl.concat(sums))
        store.put("scenario_parts", f"{name}-{number}", found.with_columns(scenario=pl.lit(scenario)))

    together(write, *(partial(revalue, *numbered) for numbered in enumerate(models)))


def _by_cell(weights: pl.DataFrame, part: Slice, shares: int) -> pl.DataFrame:
    """With each cell's keys in place of its position, and the `share` of the book that it belongs to in any batch."""
    sums = weights.group_by("position", "period").sum()
    keys = part.schedules.grid.cells.select(*CELL_KEYS, share=pl.struct(CELL_KEYS).hash() % shares)[sums["position"]]
    filled = (pl.col(name) if name in sums else pl.lit(0, pl.Int64).alias(name) for name in standpoints.WEIGHTS)
    return keys.hstack(sums.select("period", *filled))


def monthly_flows(store: Store, plan: BatchPlan) -> None:
    """Projects one share of the cells, each with its policies from all batches, so that no cent depends on those."""
    weights = store.scan("weights").filter(share=plan.number).collect()
    if weights.is_empty():
        return
    cells, cell = distinct_rows(weights.select(CELL_KEYS))
    weights = weights.select("period", *standpoints.WEIGHTS, cell=cell)

    def project(part: Slice) -> pl.DataFrame:
        own = weights.filter(pl.col("cell").is_between(*part.cell_range))
        return monthly_cash_flows.project(own.with_columns(position=pl.col("cell") - part.first_cell), part.schedules)

    flows = pl.concat(map_slices(cells, models_of(store)[BASE], project, reserves_only=True))
    store.put("monthly_parts", f"{plan.first_cell:012}", flows.group_by("product", "month").sum())


def check(store: Store) -> None:
    """Totals what was written, and ties it to the rows that were read and to the cash flows."""
    with store.editing() as manifest:
        totals.write_totals(store, manifest)
        if plausibility.warn_of_low_premiums(store, manifest):
            manifest.findings = across_rows.grouped_findings(store)
        for scratch in ("projections", "monthly_parts", "weights", "scenario_parts", "rejected_rows", "borrowed_rates"):
            store.drop(scratch)
        manifest.table_rows = {table: store.count(table) for table in TABLES}
