"""Checks `[capital]` and its set of risks, finds their valuation, and reads what they name."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from pipeline.assumptions.stresses import check_stress, recorded, unfit_bases, unfit_scenario
from pipeline.capital.charges import Queries, views_of
from pipeline.files.sections import Setup, refusal
from pipeline.files.values.vocabulary import currency_code
from pipeline.runs.request import Request
from pipeline.side_files.assumption_file import add_new
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.folders import Run
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.capital import (
    CONTRACT,
    PRODUCT,
    TAKEN_NAMES,
    Capital,
    NamedStress,
    RecordedCapital,
    named_stresses,
)
from schemas.configuration.risks import ASSET_CHANGE, INTEREST_KEYS, RecordedRisks, Risks, Stress
from schemas.configuration.section import KeyFault
from schemas.errors import Finding, Place, did_you_mean
from schemas.kinds import CAPITAL
from schemas.results.manifest import Manifest, RunRecord
from schemas.results.tables import MAX_BOOKED
from schemas.wording import count_of

Faults = Iterator[tuple[str, str]]  # Each key, and what is wrong with it.
_RIDERS_KNOWN_FROM = 4  # The format.


def warning(rule: str, key: str, reason: str) -> Finding:
    return Finding(rule, reason, key, (Place("configuration"),), severity="warning")


def _currencies(valuation: Store) -> dict[str, str]:
    """Those of its policies, or else of its products, each as it is first written. By code."""
    in_use = valuation.read("summary")["currency"].to_list()
    configured = [product.currency for product in valuation.manifest().configuration.products.values()]
    return {currency_code(name): name for name in reversed(in_use or configured[:1])}


@dataclass(frozen=True)
class CapitalSetup:
    request: Request
    section: Setup[Capital]
    risks: Risks | None

    @classmethod
    def of(cls, request: Request) -> Self:
        """It does not look at the warehouse."""
        section = request.section(CAPITAL, Capital)
        name = section.settings.risks
        sets = request.section("risks", dict[str, Risks]).settings if name and "risks" in request.data else {}
        if name and name not in sets:
            hint = did_you_mean(name, sets) if sets else f"Add the table [risks.{name}.stresses]."
            raise refusal(request.config, [("capital.risks", f'there is no set of risks "{name}". {hint}')])
        setup = cls(request, section, sets[name] if name else None)
        if faults := list(setup._own_faults()):
            raise refusal(request.config, faults)
        return setup

    @property
    def _stresses(self) -> list[NamedStress]:
        return list(named_stresses(self.section.settings.risks, self.risks.stresses if self.risks else {}))

    def _own_faults(self) -> Faults:
        settings = self.section.settings
        if not self.risks and not settings.charges:
            yield CAPITAL, "has neither risks nor charges, so it would require nothing. Give one of them, or both"
        if settings.risk_margin and all(stress.is_financial for stress in self._stresses):
            reason = (
                "is the cost of the risks other than interest and funds, and there are none. Add some, or remove it"
            )
            yield "capital.risk_margin", reason
        for stress in self._stresses:
            key, change = f"risks.{stress.path}", stress.keys.get(ASSET_CHANGE, 0)
            if stress.risk in (*TAKEN_NAMES, *settings.charges):
                yield key, "is the name of a charge, or one that the results already use. Rename it"
            if not isinstance(change, str) and not (type(change) in (int, float) and abs(change) < MAX_BOOKED):
                yield f"{key}.{ASSET_CHANGE}", "must be a query, or an amount such as -2e9 for a fall of two billion"
            if {"mass_lapse", "first_year_deaths"} <= stress.keys.keys():
                yield key, "has both mass_lapse and first_year_deaths. Give each a stress of its own"

    def find_valuation(self) -> Run:
        """The one that stands for the valuation date."""
        day = self.request.valuation_date
        run = find_run(self.request.warehouse, str(day) if day else None)
        self.check(run)
        return run

    def check(self, run: Run) -> None:
        if faults := list(self.faults_with(FolderStore(run.folder))):
            raise refusal(self.request.config, faults)

    def faults_with(self, valuation: Store) -> Faults:
        settings, manifest = self.section.settings, valuation.manifest()
        run = f"run {manifest.run_id}"
        if manifest.scenario:
            yield CAPITAL, f"{run} is of the scenario {manifest.scenario}. Give the date of a base valuation"
            return
        if settings.pool not in (CONTRACT, PRODUCT, *manifest.kept):
            hint = did_you_mean(settings.pool, [CONTRACT, PRODUCT, *manifest.kept])
            yield "capital.pool", f"is not contract, product or a column that {run} has kept. {hint}"
        if len(currencies := _currencies(valuation)) > 1 and not manifest.exchange_rates:
            reason = f"{run} has policies in {' and '.join(sorted(currencies))}, but no rates between them"
            yield "exchange", f"is needed, since {reason}. Add it, and value that date again"
        if unfit := unfit_scenario(settings.best_estimate, manifest, "a best estimate"):
            yield "capital.best_estimate", unfit
            return
        yield from ((CAPITAL, reason) for reason in unfit_bases(settings.best_estimate, valuation))
        for stress in self._stresses:
            try:
                check_stress(stress.path, stress.keys, settings.best_estimate, manifest)
            except KeyFault as fault:
                yield fault.path, str(fault)

    def _warnings(self, manifest: Manifest) -> Iterator[Finding]:
        settings, run = self.section.settings, f"run {manifest.run_id}"
        if manifest.rejected:
            reason = f"{run} rejected {count_of(manifest.rejected, 'row')}, for which no capital is held"
            yield warning("rejected_rows", CAPITAL, reason)
        has_riders = any(extract.parent for extract in manifest.configuration.extracts)
        if has_riders and settings.pool == CONTRACT and manifest.format_version < _RIDERS_KNOWN_FROM:
            reason = f"{run} did not keep the riders' base policies, so each rider is a pool. Value that date again"
            yield warning("riders_pooled_alone", "capital.pool", reason)
        if (margin := settings.risk_margin) and margin.taper < 1 and margin.least_weight == 1:
            reason = "changes nothing while least_weight is 1. Give that too, as in least_weight = 0.5"
            yield warning("idle_taper", "capital.risk_margin.taper", reason)
        for stress in self._stresses:
            if stress.keys.keys() & INTEREST_KEYS and stress.asset_change is None:
                reason = (
                    f"moves interest with {stress.text}, but not the assets, so its loss counts only the liabilities. "
                    f"Give the rise in the non-unit assets as {ASSET_CHANGE}, which may be 0"
                )
                yield warning("assets_unmoved", f"risks.{stress.path}", reason)

    def _recorded_risks(self, queries: Queries) -> RecordedRisks:
        """With each change in the assets as a number."""
        if not self.risks:
            return RecordedRisks(stresses={})
        stresses = {risk: list[Stress]() for risk in self.risks.stresses}
        for risk, keys, path in self._stresses:
            of_assets = {x: queries.amount(keys[x], f"risks.{path}.{x}") for x in keys.keys() & {ASSET_CHANGE}}
            stresses[risk].append(keys | of_assets)
        return recorded(self.risks.model_copy(update={"stresses": stresses}), queries.tables, queries.tables.record)

    def read(self, valuation: Store, record: RunRecord) -> RecordedCapital:
        """It notes in the record each file that it reads, and each warning."""
        settings, manifest = self.section.settings, valuation.manifest()
        config = manifest.configuration
        currency = config.exchange.into if config.exchange else next(iter(_currencies(valuation).values()))
        own = (product.currency for product in config.products.values())
        rates = manifest.exchange_rates or {x: 1.0 for x in own if currency_code(x) == currency_code(currency)}
        given = config.exchange.rates if config.exchange and isinstance(config.exchange.rates, dict) else {}
        tables = Tables(self.section.tables, self.section.folder, self.section.input, record, views_of(valuation))
        queries = Queries(tables, {currency_code(x): rate for x, rate in (given | rates | {currency: 1.0}).items()})
        add_new(record.warnings, list(self._warnings(manifest)))
        charges = {name: queries.amount(x, f"capital.charges.{name}") for name, x in settings.charges.items()}
        for name in (name for name in charges if charges[name] < 0):
            reason = f"is {charges[name]:,.2f}, and so lowers the required capital. Check its sign"
            add_new(record.warnings, [warning("negative_charge", f"capital.charges.{name}", reason)])
        return RecordedCapital(
            settings=settings,
            risks=self._recorded_risks(queries),
            currency=currency,
            rates=rates,
            charges=charges,
            available=None if settings.available is None else queries.amount(settings.available, "capital.available"),
        )
