"""What a valuation report holds, and its sections that set the reserve beside others: earlier, or shocked."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from pipeline.analysis import conversion, movement
from pipeline.reports.audit_sections import audit_trail, faults, scenarios
from pipeline.reports.changed_assumptions import changed_assumptions
from pipeline.reports.charts import Bars, Lines, Waterfall
from pipeline.reports.first_page import assumptions_remark, moved_and_why, negative_reserves, vanished
from pipeline.reports.guarantee_sections import guarantees
from pipeline.reports.projection_sections import projections
from pipeline.reports.reserve_sections import (
    counts,
    counts_by_extract,
    grouped,
    headline_totals,
    provisions,
    reserves,
    scenario_totals,
    totals,
)
from pipeline.reports.section import Answer, Headline, Report, Section, by_id, percentages, words
from pipeline.reports.summary import run_title, title
from pipeline.runtime.language import say
from pipeline.warehouse.choice import Choice
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.config import Config


def _base_runs(warehouse: Warehouse, choice: Choice, run: Run) -> list[Run]:
    """The run that stands for each valuation date up to this run's."""
    stands_in = not run.record["scenario"] and run.valuation_date not in choice.signed
    ids = choice.by_date | ({run.valuation_date: run.id} if stands_in else {})
    return [warehouse.open_run(run_id, choice.events) for day, run_id in ids.items() if day <= run.valuation_date]


def _movement(store: Store, opening: Run | None, by: str | None, split: bool) -> Iterator[Section]:
    if opening is None:
        yield Section("movement", say("Movement"), say("The warehouse has no earlier valuation date to start from."))
        return
    start, of_steps = FolderStore.of(opening), partial(Section, formats=words("step"), total="last")
    # A fund's return or a renewal is no correction of data, so a report never counts it among the data changes.
    steps = movement.without_empty_remainders(movement.bridge(start, store, by=by, split=split, split_data=True))
    note = say(
        "From: {run}. Each step is a revaluation, or a sum over named policies.", run=run_title(start.manifest())
    )
    yield of_steps("movement", say("Movement"), note, movement.by_currency(steps), chart=Waterfall("step", "amount"))
    if conversion.refusal(start.manifest(), store.manifest()) is None:
        in_one = movement.by_currency(conversion.converted_movement(steps, start.manifest(), store.manifest()))
        note = say(
            "The opening is at the opening rates, and all else at the closing ones. A step of their own is the rest."
        )
        yield of_steps("converted-movement", say("Converted movement"), note, in_one)
    changes = changed_assumptions(start, store)
    note = say("Old beside new. A long table or curve is told by its largest change." if changes.height else "None.")
    yield Section("changed-assumptions", say("Changed assumptions"), note, changes)
    line, table = ("group", grouped(steps)) if by else ("product", steps)
    name = say("Movement by group" if by else "Movement by product")
    note = say("The same steps for each {line}.", line=by or say("product"))
    yield of_steps(f"movement-by-{line}", name, note, table, headings=(line,), is_folded=True)


def _trend(runs: list[Run]) -> Section:
    def totals_of(run: Run) -> pl.DataFrame:
        summary = FolderStore.of(run, "summary").read("summary").with_columns(valuation_date=run.valuation_date)
        return summary.group_by("valuation_date", "currency").agg(pl.sum("policies", "sum_assured", "reserve"))

    table = pl.concat(map(totals_of, runs)).sort("currency", "valuation_date") if runs else pl.DataFrame()
    note = say("The signed run of each valuation date, or else its last base run.")
    chart = Lines("valuation_date", ["reserve"], caption=say("Reserve"))
    return Section("trend", say("Trend"), note, table, chart=chart)


def _sensitivities(store: Store) -> Iterator[Section]:
    if (shocked := scenario_totals(store)).height:
        base = (pl.col("reserve") - pl.col("change")).cast(pl.Float64)
        table = shocked.with_columns(share=pl.when(base != 0).then(pl.col("change").cast(pl.Float64) / base.abs()))
        note = say("The reserve under each scenario, and its change from the base. These are no part of the totals.")
        chart = Bars("scenario", "change", are_changes=True)
        yield Section("sensitivities", say("Sensitivities"), note, table, formats=percentages("share"), chart=chart)


def _provision_headlines(provisions: Section, config: Config) -> Iterator[Headline]:
    for currency, _, gross, _, net in provisions.table.filter(provision="total").rows() if config.claims else ():
        yield Headline(say("Total provisions in {currency}", currency=currency), gross)
        if config.is_reinsured:
            yield Headline(say("Net provisions in {currency}", currency=currency), net)


def build_report(
    warehouse: Warehouse, run: Run, opening: Run | None = None, *, by: str | None = None, split: bool = False
) -> Report:
    """`by` and `split` are those of `compare`."""
    store = FolderStore.of(run)
    manifest = store.manifest()
    base_runs = _base_runs(warehouse, choice_of(warehouse), run)
    earlier = [other for other in base_runs if other.valuation_date < run.valuation_date]
    opening = opening or (earlier[-1] if earlier else None)
    sections = [
        provisions(store, manifest),
        *totals(store, manifest),
        counts(store, manifest),
        *counts_by_extract(manifest),
        faults(manifest),
        *reserves(store, manifest, by),
        *guarantees(store),
        *_movement(store, opening, by, split),
        _trend(base_runs),
        *_sensitivities(store),
        *scenarios(manifest),
        *audit_trail(warehouse, run, manifest),
        *projections(store),
    ]
    named = by_id(sections)
    headlines = [*_provision_headlines(named["provisions"], manifest.configuration), *headline_totals(store)]
    moved = named.get("converted-movement", named["movement"])
    answers, alerts = [Answer(say("How did it move?"), [moved.note])], []
    if opening:
        changed = assumptions_remark(named["changed-assumptions"].table)
        answers = moved_and_why(moved.table, say("The reserve"), opening.valuation_date, [changed])
        alerts = [*vanished(moved.table)]
    negative = [*negative_reserves(named["low-reserves"].table)]
    return Report.of(run, manifest, title(manifest), headlines, sections, answers, alerts, negative)
