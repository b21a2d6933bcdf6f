"""Finds the runs that an IFRS 17 run starts from, and refuses those that cannot serve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.assumptions.stored import models_of
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of, find_run
from pipeline.warehouse.store import FolderStore
from schemas.errors import Finding, InputError, Place, did_you_mean
from schemas.ifrs17 import BASE_SCENARIO, OPTIONS, FromRuns, Ifrs17, Ifrs17Record, is_month_end
from schemas.kinds import IFRS17
from schemas.manifest import BASE, Manifest

SCENARIOS = ("best_estimate", "margin", "stress")


@dataclass(frozen=True)
class Sources:
    """Two valuations, and the IFRS 17 run that closed on the first, if there is one. These are only paths."""

    opening: FolderStore
    closing: FolderStore
    previous: FolderStore | None = None

    @classmethod
    def of(cls, runs: Mapping[str, Run]) -> Self:
        return cls(**{part: FolderStore.of(run) for part, run in runs.items()})


def runs_of(record: Ifrs17Record) -> FromRuns:
    assert record.configuration.runs
    return record.configuration.runs


def scenario_models(valuation: FolderStore, settings: FromRuns) -> dict[str, Model]:
    """By each of SCENARIOS that the run has. No schedule is needed, so none is made."""
    models = models_of(valuation)
    models.setdefault(BASE_SCENARIO, models[BASE])
    named = {part: getattr(settings, part) for part in SCENARIOS}
    return {part: models[name].with_schedules(False) for part, name in named.items() if name in models}


def _previous(warehouse: Warehouse, opening: Run, is_trial: bool) -> Run | None:
    """The signed run of that date. Without one it is the last, and for a real run the last that is no trial."""
    choice = choice_of(warehouse).of(IFRS17)
    if signing := choice.signed.get(opening.valuation_date):
        candidates = [signing.run_id]
    else:
        candidates = [run.id for run in choice.runs.values() if run.valuation_date == opening.valuation_date]
    runs = [warehouse.open_run(run_id, choice.events) for run_id in candidates]
    from_policies = [run for run in runs if run.record["sources"]]
    preferred = [run for run in from_policies if is_trial or not run.record["trial"]]
    return next(reversed(preferred or from_policies), None)


def _faults(run: Run, part: str, settings: FromRuns, scenarios: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    """Each key of `[ifrs17.runs]` that this run does not suit, and why."""
    store = FolderStore(run.folder)
    manifest = store.manifest()
    if not is_month_end(run.valuation_date):
        yield part, f"run {run.id} is at {run.valuation_date}, which is no month end. Value a month end"
    if manifest.scenario:
        yield part, f"run {run.id} is of the scenario {manifest.scenario}. Name a base valuation"
        return
    in_use = store.scan("cells").select(pl.col("basis").unique().sort()).collect().to_series()
    for key in scenarios if manifest.valued or part == "closing" else ():
        name = getattr(settings, key)
        if name not in (BASE_SCENARIO, *manifest.bases):
            hint = did_you_mean(name, [BASE_SCENARIO, *manifest.configuration.scenarios])
            yield key, f'run {run.id} has no scenario "{name}". {hint} Or add it, and value that date again'
            continue
        bases = manifest.bases.get(name, manifest.bases[BASE])
        for basis in (basis for basis in in_use if not (bases[basis].is_monthly and bases[basis].is_gross)):
            remedy = 'Give it step = "month" and method = "gross_premium", and value that date again'
            yield part, f'run {run.id} has policies on the yearly or net premium basis "{basis}". {remedy}'
    columns = ["product", "extract", *manifest.kept]
    if part == "closing" and settings.portfolio not in columns:
        yield "portfolio", f"is no kept column of run {run.id}. {did_you_mean(settings.portfolio, columns)}"
    if part == "closing" and settings.portfolio == "product":
        for name in (name for name in settings.models if name not in manifest.configuration.products):
            yield f"models.{name}", f"is no product. {did_you_mean(name, manifest.configuration.products)}"


def find_sources(warehouse: Warehouse, settings: Ifrs17, file: str) -> dict[str, Run]:
    """By their names in `Sources`. `file` is the configuration's."""
    assert settings.runs
    opening, closing = (find_run(warehouse, name) for name in (settings.runs.opening, settings.runs.closing))
    previous = _previous(warehouse, opening, settings.is_trial)
    faults = [
        *_faults(opening, "opening", settings.runs, () if previous else SCENARIOS[:2]),
        *_faults(closing, "closing", settings.runs, SCENARIOS),
    ]
    if opening.valuation_date >= closing.valuation_date:
        faults.append(("closing", f"must be later than the opening, {opening.valuation_date}"))
    if faults:
        findings = [Finding("configuration", why, f"ifrs17.runs.{key}", (Place(file),)) for key, why in faults]
        raise InputError("The configuration was refused.", dict.fromkeys(findings))
    return {"opening": opening, "closing": closing} | ({"previous": previous} if previous else {})


def doubts(warehouse: Warehouse, runs: Mapping[str, Run], settings: Ifrs17) -> Iterator[Finding]:
    def warning(rule: str, reason: str, key: str) -> Finding:
        return Finding(rule, reason, key, severity="warning")

    opening = runs["opening"]
    for part in ("opening", "closing"):
        if rejected := Manifest.model_validate(runs[part].record).rejected:
            reason = f"run {runs[part].id} rejected {rejected:,} rows. Their policies are in no cash flow of that date"
            yield warning("rejected_rows", reason, f"ifrs17.runs.{part}")
    if settings.incurred is None and FolderStore(runs["closing"].folder).parts("claims"):
        reason = "is not given, so the unpaid claims of the closing valuation are in no liability here. Give the file"
        yield warning("unpaid_claims", reason, "ifrs17.incurred")
    if "previous" not in runs:
        if earlier := [run for run in warehouse.runs(IFRS17) if run.valuation_date < opening.valuation_date]:
            reason = (
                f"no IFRS 17 run from policies closed on {opening.valuation_date}, so this one starts afresh from its "
                f"files. To go on from an earlier one, open on its date, such as {earlier[-1].valuation_date}"
            )
            yield warning("broken_chain", reason, "ifrs17.runs.opening")
        return
    previous = Ifrs17Record.model_validate(runs["previous"].record)
    if (closed_on := previous.sources["closing"].run_id) != opening.id:
        reason = f"run {previous.run_id} closed on the valuation {closed_on}, not on {opening.id}. Its balances stand"
        yield warning("other_opening", reason, "ifrs17.runs.opening")
    for option in (name for name in OPTIONS if getattr(previous.configuration, name) != getattr(settings, name)):
        reason = f"is not as in run {previous.run_id}. That changes an accounting choice, with no restatement"
        yield warning("changed_option", reason, f"ifrs17.{option}")
