"""The order of an IFRS 17 run's steps, written once for the Prefect flow, `--direct` and the Python API."""

from collections.abc import Mapping
from dataclasses import dataclass

from pipeline.actuarial.measurement.months import month_of
from pipeline.files.sections import Setup
from pipeline.ifrs17.exchange import rates_of_sources, read_rates
from pipeline.ifrs17.from_policies.sources import Sources, doubts, find_sources
from pipeline.ifrs17.from_policies.steps import measure_from_policies
from pipeline.ifrs17.from_policies.stresses import record_risks
from pipeline.ifrs17.inputs import INPUT, read_files
from pipeline.ifrs17.measuring import measure
from pipeline.intake.transactions import store_transactions, transactions_setup
from pipeline.runs.period import find_period
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.exchange import Exchange
from schemas.configuration.ifrs17 import FROM_TRANSACTIONS, PERIOD_MONTHS, FromRuns, Ifrs17, Ifrs17Record
from schemas.configuration.reading import FileSource
from schemas.configuration.risks import Risks
from schemas.inputs.ifrs17 import LAYOUTS
from schemas.kinds import IFRS17
from schemas.results.ifrs17_tables import IFRS17_TABLES, MEASURED


@dataclass(frozen=True)
class Ifrs17Setup(Setup[Ifrs17]):
    exchange: Exchange | None  # Of a run from cash flows. A run from policies has its valuations' rates.
    risks: Mapping[str, Risks]  # The sets that `margin` and `stress` name.
    transactions: Setup[list[FileSource]] | None  # If they are its actuals.
    request: Request

    def sources(self) -> dict[str, Run]:
        """The runs from which it projects its cash flows, if it does."""
        if not self.settings.runs:
            return {}
        file = self.inputs[0].file if self.inputs else "configuration"
        period = find_period(self.request, self.settings.runs, "ifrs17.runs")
        return find_sources(self.request.warehouse, period, self.settings, self.risks, file)


def _named_risks(request: Request, runs: FromRuns | None) -> dict[str, Risks]:
    if runs is None or "risks" not in request.data:
        return {}
    sets = request.section("risks", dict[str, Risks]).settings
    return {name: risks for name, risks in sets.items() if name in (runs.margin, runs.stress)}


def load_setup(request: Request) -> Ifrs17Setup:
    setup = request.section(IFRS17, Ifrs17)
    has_exchange = not setup.settings.runs and request.data.get("exchange") is not None
    exchange = request.section("exchange", Exchange).settings if has_exchange else None
    risks = _named_risks(request, setup.settings.runs)
    transactions = transactions_setup(request.config) if setup.settings.actuals == FROM_TRANSACTIONS else None
    return Ifrs17Setup(**vars(setup), exchange=exchange, risks=risks, transactions=transactions, request=request)


def first_record(setup: Setup[Ifrs17], runs: Mapping[str, Run]) -> Ifrs17Record:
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
        inputs=list(setup.inputs),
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
    else:
        runner.call("Rolling the groups forward", measure, store)


def read_inputs(store: Store, setup: Ifrs17Setup, runs: Mapping[str, Run], runner: Runner) -> None:
    where = (setup.folder, setup.input, setup.tables)
    previous = FolderStore(runs["previous"].folder) if "previous" in runs else None
    runner.call("Reading the files", read_files, store, *where, previous)
    if setup.transactions:
        valuations = (FolderStore(runs[part].folder) for part in ("opening", "closing"))
        runner.call(
            "Reading the transactions", store_transactions, store, Ifrs17Record, setup.transactions, *valuations
        )
    if setup.exchange:
        runner.call("Reading the exchange rates", read_rates, store, setup.exchange, *where)
    if setup.risks:
        runner.call("Reading the sets of risks", record_risks, store, setup.risks, *where)
