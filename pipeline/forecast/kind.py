"""A forecast as a kind of run."""

from collections.abc import Iterator, Mapping
from typing import Any

import polars as pl
from pydantic import TypeAdapter

from pipeline.assumptions.stresses import key_of, unfit_bases, unfit_scenario
from pipeline.capital.setup import CapitalSetup, warning
from pipeline.capital.steps import stress_book
from pipeline.files.configuration import portfolio_files
from pipeline.files.formats.input_file import File
from pipeline.files.sections import refusal
from pipeline.files.values.vocabulary import currency_code
from pipeline.forecast import capital, results, steps
from pipeline.forecast.sales import SALES, read_sales
from pipeline.reports.forecast import summary
from pipeline.reports.forecast.sections import build_report
from pipeline.reports.section import Report
from pipeline.runs.kind import Recipe, RunKind, Sources
from pipeline.runs.request import Request
from pipeline.runs.runner import Runner
from pipeline.valuation.edits import edits_since
from pipeline.valuation.pools import POOLS
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.config import Config
from schemas.configuration.forecast import Forecast, ForecastRecord
from schemas.errors import Finding
from schemas.kinds import CAPITAL, FORECAST, VALUATION
from schemas.results.forecast_tables import FORECAST_TABLES
from schemas.results.manifest import BASE, Manifest
from schemas.wording import count_of


def _faults_of_experience(name: str, saved: Manifest, written: Any) -> Iterator[str]:
    """`written` are the scenarios as the configuration has them now. The saved ones are those that would be used."""
    now, then = written.get(name) if isinstance(written, Mapping) else None, saved.configuration.scenarios.get(name)
    if reason := unfit_scenario(name, saved, "a forecast"):
        yield reason
    elif now is not None and TypeAdapter(object).dump_python(now, mode="json") != then:
        yield f"the scenario {name} has changed since run {saved.run_id} was made. Value that date again"


def _faults(settings: Forecast, valuation: Store, written: Any) -> Iterator[tuple[str, str]]:
    saved, key, experience = valuation.manifest(), f"{FORECAST}.valuation", f"{FORECAST}.experience"
    if saved.scenario:
        yield key, f"run {saved.run_id} is of the scenario {saved.scenario}. Name a base valuation"
    elif not saved.valued:
        yield key, f"run {saved.run_id} has no policy in force. Name another"
    elif reasons := [*unfit_bases(BASE, valuation)]:
        yield from ((key, reason) for reason in reasons)
    elif name := settings.experience:
        reasons = [*_faults_of_experience(name, saved, written)] or [*unfit_bases(name, valuation)]
        yield from ((experience, reason) for reason in reasons)
    if not saved.exchange_rates and len({currency_code(x.currency) for x in saved.configuration.products.values()}) > 1:
        yield "exchange", "is needed, since the products have several currencies. Add it, and value that date again"


def _follow(store: Store, sources: Sources, runner: Runner) -> None:
    valuation = FolderStore(sources[VALUATION].folder)
    parts = steps.plan_parts(store, valuation)
    if any(product.is_pooled for product in valuation.manifest().configuration.products.values()):
        runner.call("Testing the pools for unexpired risk", steps.add_up_pools, store, parts, reads=(SALES,))
    runner.map("Following the policies and the sales", steps.follow, store, parts, reads=(SALES, POOLS))
    if rule := store.record(ForecastRecord).capital:
        stress_book(store, valuation, rule, runner)
        if sales := [part for part in parts if part.cohort]:
            runner.map("Stressing the sales", capital.stress_sales, store, sales, reads=(SALES,))
    runner.call("Adding up the years", results.add_up, store, valuation)


class ForecastKind(RunKind):
    name, record = FORECAST, ForecastRecord

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        self.setup = request.section(FORECAST, Forecast)
        holds_capital = self.setup.settings.capital_ratio is not None
        if holds_capital and CAPITAL not in request.data:
            reason = "needs the section [capital], which says what is required. Add it, or remove this key"
            raise refusal(request.config, [(f"{FORECAST}.capital_ratio", reason)])
        self.capital = CapitalSetup.of(request) if holds_capital else None
        self.also_reads = (CAPITAL,) if holds_capital else ()

    def sources(self) -> Sources:
        request, settings = self.request, self.setup.settings
        if not (name := settings.valuation or request.valuation_date):
            raise refusal(request.config, [(f"{FORECAST}.valuation", "is needed. Add it, or give a valuation date")])
        run = find_run(request.warehouse, str(name))
        if faults := list(_faults(settings, FolderStore.of(run), request.data.get("scenarios"))):
            raise refusal(request.config, faults)
        if self.capital:
            self.capital.check(run)
        return {VALUATION: run}

    def first_record(self, sources: Sources) -> ForecastRecord:
        saved = Manifest.model_validate(sources[VALUATION].record)
        config = saved.configuration
        currencies = [product.currency for product in config.products.values()]
        record = ForecastRecord(
            configuration=self.setup.settings,
            valuation_date=saved.valuation_date,
            inputs=[*self.setup.inputs],
            currency=config.exchange.into if config.exchange else currencies[0],
            exchange_rates=saved.exchange_rates or dict.fromkeys(currencies, 1.0),
            warnings=[*edits_since(self.request, saved)],
        )
        if saved.rejected:
            reason = f"run {saved.run_id} rejected {count_of(saved.rejected, 'row')}, which the forecast lacks too"
            record.warnings.append(Finding("rejected_rows", reason, f"{FORECAST}.valuation", severity="warning"))
        if not self.capital:
            record.notices.append("No capital is held, so it costs nothing. To hold some, give forecast.capital_ratio.")
        else:
            best = self.capital.section.settings.best_estimate
            if key_of(best, saved) != key_of(self.setup.settings.experience or BASE, saved):
                reason = (
                    f'is not capital.best_estimate, which is "{best}". So the capital is held for other survivors than '
                    "those that earn the profits. Give both the same scenario"
                )
                record.warnings.append(warning("other_survivors", f"{FORECAST}.experience", reason))
        return record

    def fill(self, store: Store, sources: Sources, runner: Runner) -> None:
        valuation = FolderStore(sources[VALUATION].folder)
        if self.setup.settings.sales:
            runner.call("Reading the sales", read_sales, store, valuation, self.setup.folder)
        if self.capital:
            runner.call("Reading the correlations and the charges", capital.read_rule, store, valuation, self.capital)
        _follow(store, sources, runner)

    def matched_files(self) -> list[File]:
        if not (sales := self.setup.settings.sales):
            return []
        day = self.sources()[VALUATION].valuation_date
        return portfolio_files(Config.model_construct(portfolio=sales.file), self.setup.folder, day)

    @staticmethod
    def recipe(run: Run, sources: Sources) -> Recipe:
        return Recipe.needing(sources, FORECAST_TABLES, _follow)

    @staticmethod
    def summary(store: Store) -> str:
        return summary.summary_text(store)

    @staticmethod
    def totals(store: Store) -> tuple[str, pl.DataFrame]:
        return summary.title(store.record(ForecastRecord)), store.read("embedded_value")

    @staticmethod
    def report(warehouse: Warehouse, run: Run) -> Report:
        return build_report(warehouse, run)


KIND = ForecastKind
