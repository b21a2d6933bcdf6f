"""The steps of a valuation. Each takes a store and leaves its results there; `pipeline.run` orders them."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
import polars.selectors as cs

from pipeline.actuarial import cash_flows
from pipeline.actuarial.booking import to_money
from pipeline.actuarial.commutation import commutation_columns
from pipeline.actuarial.engine.batches import Batch, Slice, cells_table, map_slices, rounded
from pipeline.actuarial.model import models_of
from pipeline.ingest.assumptions.resolving import AssumptionReader
from pipeline.parallel import together
from pipeline.validation import across_rows, control, plausibility
from pipeline.validation.intake import Intake
from pipeline.validation.spreading import Spread
from pipeline.warehouse.store import Store
from schemas.errors import CheckError, RefusedError
from schemas.manifest import BASE
from schemas.results import TABLES, TOTAL
from schemas.view_columns import KEPT


@dataclass(frozen=True)
class BatchPlan:
    parts: tuple[str, ...]
    first_cell: int  # The policies before this batch, which no earlier cell's number can reach.


def ingest(
    store: Store, folder: Path, policies: pl.DataFrame | pl.LazyFrame | None = None, spread: Spread | None = None
) -> None:
    """Reads the tables and the portfolio, applying the rules for single rows on the way."""
    with store.editing() as manifest:
        reader = AssumptionReader(manifest, folder)
        rates = reader.read()
        store.put("control", "all", control.stated(manifest, folder, reader))
        store.put("rates", "all", rates)
        intake = Intake(manifest, store, list(models_of(manifest, rates).values()))
        if policies is None:
            intake.take_files(folder, spread)
        else:
            intake.take_frame(policies)


def validate(store: Store) -> None:
    """Makes the checks across rows, and stops the run if the input is refused."""
    with store.editing() as manifest:
        across_rows.reject_duplicates(store, manifest.rows_read)
        control.check(store, manifest)
        across_rows.warn_of_outliers(store)
        manifest.findings = across_rows.grouped_findings(store)
        manifest.valued, manifest.excluded, manifest.rejected = map(
            store.count, ("policies", "excluded", "rejected_rows")
        )
    if manifest.is_refused:
        raise RefusedError.of(manifest.rejected, manifest.configuration.max_rejects, manifest.all_findings)


def commutation(store: Store) -> None:
    bases = store.models()[BASE].bases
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
    return batches


def reserves(store: Store, plan: BatchPlan) -> None:
    """Values one batch, on the bases and under each scenario. Repeating it writes the same parts again."""
    models, name = store.models(), f"{plan.first_cell:012}"
    model = models.pop(BASE)
    batch = Batch(store.scan("policies", plan.parts).drop("file", "row", cs.starts_with("birth_date")).collect(), model)

    def value(part: Slice) -> tuple[pl.DataFrame, pl.DataFrame, pl.DataFrame]:
        numbered = pl.col("cell").cast(pl.Int64) + plan.first_cell
        store.put("units", f"{plan.first_cell + part.first_cell:012}", part.schedules.units.with_columns(numbered))
        booked = batch.book(part)
        return (
            rounded(booked),
            cells_table(part).with_columns(numbered),
            cash_flows.project(booked, part.schedules),
        )

    amounts, cells, flows = map(list, zip(*map_slices(batch.cells, model, value), strict=True))

    def write() -> None:
        kept = batch.policies.select(cs.starts_with(KEPT)).get_columns()
        store.put("booked", name, batch.booked_table(amounts, plan.first_cell).hstack(kept))
        store.put("cells", name, pl.concat(cells))
        store.put("projections", name, pl.concat(flows).group_by("product", "year").sum())

    def revalue(number: int, scenario: str) -> None:
        totals = batch.under(models[scenario]).totals()
        store.put("scenario_parts", f"{name}-{number}", totals.with_columns(scenario=pl.lit(scenario)))

    together(write, *(partial(revalue, *numbered) for numbered in enumerate(models)))


def check(store: Store) -> None:
    """Totals what was written, and ties it to the rows that were read."""
    with store.editing() as manifest:
        count = pl.col("policy_count").cast(pl.Int64)
        summary = (
            store.scan("booked")
            .join(store.scan("cells").select("cell", "currency", "product"), on="cell")
            .group_by("currency", "product")
            .agg(
                policies=count.sum(),
                sum_assured=(to_money(pl.col("exact_sum")).cast(TOTAL) * count).sum().cast(TOTAL),
                reserve=pl.col("reserve").cast(TOTAL).sum(),
                rows=pl.len(),
            )
            .sort("currency", "product")
            .collect()
        )
        booked = int(summary["rows"].sum())
        if booked != manifest.valued or manifest.rows_read != booked + manifest.excluded + manifest.rejected:
            raise CheckError(
                f"The run failed its own check: {manifest.rows_read:,} rows were read, but {booked:,} were valued, "
                f"{manifest.excluded:,} excluded and {manifest.rejected:,} rejected. Check the disk, and run again."
            )
        store.put("summary", "all", summary.drop("rows"))
        if store.parts("projections"):
            currencies = {name: product.currency for name, product in manifest.configuration.products.items()}
            store.put("cash_flows", "all", cash_flows.total(store.read("projections"), currencies))
        if store.parts("scenario_parts"):
            store.put("scenario_summary", "all", _scenario_summary(store.read("scenario_parts"), summary))
        if plausibility.warn_of_low_premiums(store, manifest):
            manifest.findings = across_rows.grouped_findings(store)
        for scratch in ("projections", "scenario_parts", "rejected_rows"):
            store.drop(scratch)
        manifest.table_rows = {table: store.count(table) for table in TABLES}


def _scenario_summary(parts: pl.DataFrame, summary: pl.DataFrame) -> pl.DataFrame:
    return (
        parts.group_by("scenario", "product", maintain_order=True)
        .agg(pl.sum("reserve"))
        .join(summary.select("currency", "product", base="reserve"), on="product")
        .with_columns(change=pl.col("reserve") - pl.col("base"))
        .select(pl.col(name).cast(dtype) for name, dtype in TABLES["scenario_summary"].items())
        .sort("scenario", "currency", "product")
    )
