"""The order of an IFRS 17 run's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pipeline.actuarial.measurement.months import month_of
from pipeline.files.configuration import read_configuration
from pipeline.files.sections import Setup, load_section
from pipeline.ifrs17.exchange import rates_of_sources, read_rates
from pipeline.ifrs17.from_policies.sources import Sources, doubts, find_sources
from pipeline.ifrs17.from_policies.steps import measure_from_policies
from pipeline.ifrs17.from_policies.stresses import record_risks
from pipeline.ifrs17.inputs import INPUT, read_files
from pipeline.ifrs17.measuring import measure
from pipeline.runtime.progress import stage
from pipeline.valuation.runner import Runner
from pipeline.valuation.saving import make_run
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import Store
from schemas.configuration.exchange import Exchange
from schemas.configuration.ifrs17 import PERIOD_MONTHS, FromRuns, Ifrs17, Ifrs17Record
from schemas.configuration.risks import Risks
from schemas.inputs.ifrs17 import LAYOUTS
from schemas.kinds import IFRS17
from schemas.results.ifrs17_tables import IFRS17_TABLES, MEASURED
from schemas.results.manifest import SourceRun


@dataclass(frozen=True)
class Ifrs17Setup(Setup[Ifrs17]):
    exchange: Exchange | None  # Of a run from cash flows. A run from policies has its valuations' rates.
    risks: Mapping[str, Risks]  # The sets that `margin` and `stress` name.


def _named_risks(source: str | Path | Mapping[str, Any], runs: FromRuns | None) -> dict[str, Risks]:
    if runs is None or "risks" not in read_configuration(source)[0]:
        return {}
    sets = load_section(source, "risks", dict[str, Risks]).settings
    return {name: risks for name, risks in sets.items() if name in (runs.margin, runs.stress)}


def load_setup(
    source: str | Path | Mapping[str, Any], warehouse: str | None = None, label: str | None = None
) -> Ifrs17Setup:
    setup = load_section(source, IFRS17, Ifrs17, warehouse=warehouse, label=label)
    has_exchange = not setup.settings.runs and read_configuration(source)[0].get("exchange") is not None
    exchange = load_section(source, "exchange", Exchange).settings if has_exchange else None
    return Ifrs17Setup(**vars(setup), exchange=exchange, risks=_named_risks(source, setup.settings.runs))


def _record(setup: Setup[Ifrs17], runs: Mapping[str, Run]) -> Ifrs17Record:
    settings = setup.settings
    start, end = (
        (runs["opening"].valuation_date, runs["closing"].valuation_date) if runs else (settings.start, settings.end)
    )
    assert start and end
    record = Ifrs17Record(
        configuration=settings,
        start=start,
        valuation_date=end,
        period_months=month_of(end) - month_of(start) if runs else PERIOD_MONTHS[settings.period or "year"],
        exchange=rates_of_sources(runs) if runs else None,
        label=setup.label,
        inputs=list(setup.inputs),
        sources={part: SourceRun(run_id=run.id, digest=run.digest) for part, run in runs.items()},
        warnings=list(doubts(Warehouse(setup.warehouse), runs, settings)) if runs else [],
    )
    if settings.is_trial:
        record.trial = "its actuals are the expected ones"
    elif "previous" in runs and runs["previous"].record["trial"]:
        record.trial = f"it opens on the trial {runs['previous'].id}"
    return record


def results_of(*, has_sources: bool) -> tuple[str, ...]:
    """The tables that `measure_stored` makes."""
    if not has_sources:
        return tuple(MEASURED)
    return (*IFRS17_TABLES, *(INPUT + name for name in LAYOUTS), "made_groups", "prepaid")


def measure_stored(store: Store, runs: Mapping[str, Run], runner: Runner) -> None:
    """The steps that read nothing but the store, and the `runs` that it starts from. Without any, it has its flows."""
    if runs:
        measure_from_policies(store, Sources.of(runs), runner)
        return
    with stage("Rolling the groups forward"):
        runner.call(measure, store)


def measure_into(store: Store, setup: Ifrs17Setup, runner: Runner) -> None:
    file = setup.inputs[0].file if setup.inputs else "configuration"
    runs = find_sources(Warehouse(setup.warehouse), setup.settings, setup.risks, file) if setup.settings.runs else {}
    store.save(_record(setup, runs))
    with stage("Reading the files"):
        runner.call(read_files, store, setup.folder, setup.input, setup.tables)
        if setup.exchange:
            runner.call(read_rates, store, setup.exchange, setup.folder, setup.input, setup.tables)
        if setup.risks:
            runner.call(record_risks, store, setup.risks, setup.folder, setup.input, setup.tables)
    measure_stored(store, runs, runner)


def run(setup: Ifrs17Setup, runner: Runner) -> str:
    """Measures the groups into a new run of the warehouse, and gives the run's id."""
    return make_run(Warehouse(setup.warehouse), Ifrs17Record, lambda store: measure_into(store, setup, runner), runner)
