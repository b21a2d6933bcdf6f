"""Finds the runs that an IFRS 17 run starts from, and refuses those that cannot serve."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

from pipeline.assumptions.stresses import unfit_bases, unfit_scenario
from pipeline.ifrs17.from_policies.stresses import Stresses
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore
from schemas.configuration.ifrs17 import (
    BASE_SCENARIO,
    FROM_VALUATIONS,
    OPTIONS,
    FromRuns,
    Ifrs17,
    Ifrs17Record,
    is_month_end,
)
from schemas.configuration.risks import Risks
from schemas.configuration.section import KeyFault
from schemas.errors import Finding, InputError, Place, did_you_mean
from schemas.kinds import IFRS17
from schemas.results.manifest import Manifest
from schemas.wording import count_of

_CORRECTED_FORMAT = 4  # A run of an earlier format projected its cash flows under other conventions.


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


def stresses_of(record: Ifrs17Record) -> Stresses:
    return Stresses.of(runs_of(record), record.risks)


def predates_corrections(run: FolderStore) -> bool:
    return run.record(Ifrs17Record).format_version < _CORRECTED_FORMAT


def opening_stresses(stresses: Stresses, previous: FolderStore | None) -> Stresses:
    """The scenarios are those on which the previous run closed, since its valuation may have no others."""
    if previous is None:
        return stresses
    earlier = runs_of(previous.record(Ifrs17Record)).model_dump(include={"best_estimate", "margin"})
    return replace(stresses, settings=stresses.settings.model_copy(update=earlier))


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


def _faults(run: Run, part: str, stresses: Stresses, names: list[str]) -> Iterator[tuple[str, str]]:
    """Each key that this run does not suit, and why. `names` are of the scenarios and stresses that it must serve."""
    store, settings = FolderStore(run.folder), stresses.settings
    manifest = store.manifest()
    if not is_month_end(run.valuation_date):
        yield (
            f"ifrs17.runs.{part}",
            f"run {run.id} is at {run.valuation_date}, which is no month end. Value a month end",
        )
    if manifest.scenario:
        yield f"ifrs17.runs.{part}", f"run {run.id} is of the scenario {manifest.scenario}. Name a base valuation"
        return
    names = names if manifest.valued or part == "closing" else []
    for key in (name for name in names if name not in stresses.of_risks):
        name = getattr(settings, key)
        if reason := unfit_scenario(name, manifest, "IFRS 17"):
            may_be_a_set = key != "best_estimate" and name not in manifest.bases
            yield f"ifrs17.runs.{key}", reason + ", or name a set of [risks]" * may_be_a_set
        else:
            yield from ((f"ifrs17.runs.{part}", reason) for reason in unfit_bases(name, store))
    if settings.best_estimate in (BASE_SCENARIO, *manifest.bases):
        try:
            stresses.check(manifest, names)
        except KeyFault as fault:
            yield fault.path, str(fault)


def _closing_faults(run: Run, settings: FromRuns, risks: Mapping[str, Risks]) -> Iterator[tuple[str, str]]:
    manifest = Manifest.model_validate(run.record)
    for key, columns in (("portfolio", ["product", "extract", *manifest.kept]), ("contract", manifest.kept)):
        if (name := getattr(settings, key)) and name not in columns:
            hint = did_you_mean(name, columns) if columns else "List it under keep, and value that date again."
            yield f"ifrs17.runs.{key}", f"is no kept column of run {run.id}. {hint}"
    products = manifest.configuration.products
    for name in (name for name in settings.models if settings.portfolio == "product" and name not in products):
        yield f"ifrs17.runs.models.{name}", f"is no product. {did_you_mean(name, products)}"
    for name in sorted(risks.keys() & manifest.configuration.scenarios.keys()):
        yield f"risks.{name}", f"is also the name of a scenario of run {run.id}. Rename the set of risks"


def find_sources(
    warehouse: Warehouse, period: Mapping[str, Run], settings: Ifrs17, risks: Mapping[str, Risks], file: str
) -> dict[str, Run]:
    """By their names in `Sources`. `file` is the configuration's."""
    assert settings.runs
    opening, closing = period["opening"], period["closing"]
    previous, stresses = _previous(warehouse, opening, settings.is_trial), Stresses.of(settings.runs, risks)
    earlier = FolderStore(previous.folder) if previous else None
    of_opening = ["best_estimate", *(stresses.margin.names if not earlier or predates_corrections(earlier) else ())]
    faults = [
        *_faults(opening, "opening", opening_stresses(stresses, earlier), of_opening),
        *_faults(closing, "closing", stresses, ["best_estimate", *stresses.names]),
        *_closing_faults(closing, settings.runs, risks),
    ]
    if faults:
        findings = [Finding("configuration", why, key, (Place(file),)) for key, why in faults]
        raise InputError("The configuration was refused.", dict.fromkeys(findings))
    return {"opening": opening, "closing": closing} | ({"previous": previous} if previous else {})


def doubts(warehouse: Warehouse, runs: Mapping[str, Run], settings: Ifrs17) -> Iterator[Finding]:
    def warning(rule: str, reason: str, key: str) -> Finding:
        return Finding(rule, reason, key, severity="warning")

    opening = runs["opening"]
    for part in ("opening", "closing"):
        if rejected := Manifest.model_validate(runs[part].record).rejected:
            rows = count_of(rejected, "row. Its policy is", "rows. Their policies are")
            reason = f"run {runs[part].id} rejected {rows} in no cash flow of that date"
            yield warning("rejected_rows", reason, f"ifrs17.runs.{part}")
    if settings.incurred is None and FolderStore(runs["closing"].folder).parts("claims"):
        reason = "is not given, so the unpaid claims of the closing valuation are in no liability here"
        yield warning("unpaid_claims", f'{reason}. Set it to "{FROM_VALUATIONS}", or give a file', "ifrs17.incurred")
    closing = Manifest.model_validate(runs["closing"].record)
    if closing.format_version < _CORRECTED_FORMAT and any(x.parent for x in closing.configuration.extracts):
        reason = f"run {closing.run_id} did not keep the riders' base policies, so each new rider is tested alone"
        yield warning("riders_tested_alone", f"{reason}. Value that date again", "ifrs17.runs.closing")
    if "previous" not in runs:
        if earlier := [run for run in warehouse.runs(IFRS17) if run.valuation_date < opening.valuation_date]:
            reason = (
                f"no IFRS 17 run from policies closed on {opening.valuation_date}, so this one starts afresh from its "
                f"files. To go on from an earlier one, open on its date, such as {earlier[-1].valuation_date}"
            )
            yield warning("broken_chain", reason, "ifrs17.runs.opening")
        return
    previous = Ifrs17Record.model_validate(runs["previous"].record)
    if previous.format_version < _CORRECTED_FORMAT:
        reason = (
            f"run {previous.run_id} was made by an earlier release, whose conventions have been corrected. "
            "Its balances stand, and ifrs17_changes shows the effect in the column corrections. "
            "You may need to restate earlier periods"
        )
        yield warning("corrections", reason, "ifrs17.runs.opening")
    if (closed_on := previous.sources["closing"].run_id) != opening.id:
        reason = f"run {previous.run_id} closed on the valuation {closed_on}, not on {opening.id}. Its balances stand"
        yield warning("other_opening", reason, "ifrs17.runs.opening")
    for option in (name for name in OPTIONS if getattr(previous.configuration, name) != getattr(settings, name)):
        reason = f"is not as in run {previous.run_id}. That changes an accounting choice, with no restatement"
        yield warning("changed_option", reason, f"ifrs17.{option}")
