"""What a valuation report holds, and its sections that set the reserve beside others: earlier, or shocked."""

from collections.abc import Iterator

import polars as pl

from pipeline.analysis import conversion, movement
from pipeline.reports.audit_sections import audit_trail, faults, scenarios
from pipeline.reports.changed_assumptions import changed_assumptions
from pipeline.reports.first_page import valuation_answers
from pipeline.reports.projection_sections import projections
from pipeline.reports.reserve_sections import counts, counts_by_extract, grouped, provisions, reserves, totals
from pipeline.reports.section import Report, Section
from pipeline.reports.summary import headline_totals, run_title, scenario_totals, title
from pipeline.runtime.language import say
from pipeline.warehouse.choice import Choice
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store


def _base_runs(warehouse: Warehouse, choice: Choice, run: Run) -> list[Run]:
    """The run that stands for each valuation date up to this run's."""
    stands_in = not run.record["scenario"] and run.valuation_date not in choice.signed
    ids = choice.by_date | ({run.valuation_date: run.id} if stands_in else {})
    return [warehouse.open_run(run_id, choice.events) for day, run_id in ids.items() if day <= run.valuation_date]


def _movement(store: Store, opening: Run | None, by: str | None, split: bool) -> Iterator[Section]:
    if opening is None:
        yield Section("Movement", "The warehouse has no earlier valuation date to start from.")
        return
    start = FolderStore.of(opening)
    steps = movement.bridge(start, store, by=by, split=split)
    note = say(
        "From: {run}. Each step is a revaluation, or a sum over named policies.", run=run_title(start.manifest())
    )
    yield Section("Movement", note, movement.by_currency(steps), total="last")
    if conversion.refusal(start.manifest(), store.manifest()) is None:
        in_one = movement.by_currency(conversion.converted_movement(steps, start.manifest(), store.manifest()))
        note = "The opening is at the opening rates, and all else at the closing ones. A step of their own is the rest."
        yield Section("Converted movement", note, in_one, total="last")
    changes = changed_assumptions(start, store)
    note = "Old beside new. A long table or curve is told by its largest change." if changes.height else "None."
    yield Section("Changed assumptions", note, changes)
    line, table = ("group", grouped(steps)) if by else ("product", steps)
    note = say("The same steps for each {line}.", line=by or say("product"))
    yield Section(f"Movement by {line}", note, table, total="last", is_folded=True, headings=(line,))


def _trend(runs: list[Run]) -> Section:
    def totals_of(run: Run) -> pl.DataFrame:
        summary = FolderStore.of(run, "summary").read("summary").with_columns(valuation_date=run.valuation_date)
        return summary.group_by("valuation_date", "currency").agg(pl.sum("policies", "sum_assured", "reserve"))

    table = pl.concat(map(totals_of, runs)).sort("currency", "valuation_date") if runs else pl.DataFrame()
    return Section("Trend", "The signed run of each valuation date, or else its last base run.", table)


def _sensitivities(store: Store) -> Iterator[Section]:
    if (shocked := scenario_totals(store)).height:
        base = (pl.col("reserve") - pl.col("change")).cast(pl.Float64)
        table = shocked.with_columns(share=pl.when(base != 0).then(pl.col("change").cast(pl.Float64) / base.abs()))
        note = "The reserve under each scenario, and its change from the base. These are no part of the totals."
        yield Section("Sensitivities", note, table)


def build_report(
    warehouse: Warehouse, run: Run, opening: Run | None = None, *, by: str | None = None, split: bool = False
) -> Report:
    """`by` and `split` are those of `compare`."""
    store = FolderStore.of(run)
    manifest = store.manifest()
    choice = choice_of(warehouse)
    base_runs, standing = _base_runs(warehouse, choice, run), choice.standing(run.listed)
    earlier = [other for other in base_runs if other.valuation_date < run.valuation_date]
    opening = opening or (earlier[-1] if earlier else None)
    sections = [
        provisions(store, manifest),
        *totals(store, manifest),
        counts(store, manifest),
        *counts_by_extract(manifest),
        faults(manifest),
        *reserves(store, manifest, by),
        *_movement(store, opening, by, split),
        _trend(base_runs),
        *_sensitivities(store),
        *scenarios(manifest),
        *audit_trail(run, manifest, standing),
        *projections(store),
    ]
    headlines = {}
    if manifest.configuration.claims:
        for currency, _, gross, _, net in sections[0].table.filter(provision="total").rows():
            headlines[say("Total provisions in {currency}", currency=currency)] = gross
            if manifest.configuration.is_reinsured:
                headlines[say("Net provisions in {currency}", currency=currency)] = net
    headlines |= headline_totals(store)
    named = {section.name: section for section in sections}
    answers = valuation_answers(manifest, named, standing, opening.valuation_date if opening else None)
    return Report(manifest, title(manifest), run_title(manifest), run.digest, standing, headlines, named, answers)
