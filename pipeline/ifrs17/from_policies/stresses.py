"""The best estimate, and the stresses on it that `margin` and `stress` name: each a scenario, or a set of risks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.actuarial.bases.risks import RiskSet
from pipeline.actuarial.contracts.model import Model
from pipeline.assumptions.correlations import read_correlations
from pipeline.assumptions.stored import models_of
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.store import Store
from schemas.configuration.basis import Basis
from schemas.configuration.ifrs17 import BASE_SCENARIO, FromRuns, Ifrs17Record
from schemas.configuration.joins import TableFiles
from schemas.configuration.look_ups import look_ups_in
from schemas.configuration.reading import InputOptions
from schemas.configuration.risks import RecordedRisks, Risks, Stress
from schemas.configuration.scenarios import Scenario
from schemas.configuration.section import KeyFault
from schemas.results.manifest import BASE, Manifest

_FINANCIAL_KEYS = {"interest", "interest_shift", "fund_return"}  # The risk adjustment is for no such risk (37).


def _non_financial(stress: Stress) -> Stress:
    keys = {key: value for key, value in stress.items() if key not in _FINANCIAL_KEYS}
    return keys if keys.keys() - {"bases"} else {}


def record_risks(
    store: Store, risks: Mapping[str, Risks], folder: Path, options: InputOptions, files: TableFiles
) -> None:
    with store.editing_record(Ifrs17Record) as record:
        for name, given in risks.items():
            record.risks[name] = recorded = RecordedRisks(stresses=given.stresses)
            if given.correlations:
                side_file = read_correlations(given, Tables(files, folder, options, record))
                recorded.correlations = [list(row) for row in side_file.frame.rows()]
                side_file.record_in(record, "correlations")
            for risk, stresses in given.stresses.items():
                if any(stress.keys() & _FINANCIAL_KEYS for stress in stresses):
                    record.notices.append(f"The stresses of interest and of funds in {name}.{risk} are left out.")


def _key_of(scenario: str, manifest: Manifest) -> str:
    return BASE if scenario == BASE_SCENARIO and scenario not in manifest.bases else scenario


def _stressed_bases(path: str, stress: Stress, bases: Mapping[str, Basis]) -> dict[str, Basis]:
    """A stress is applied to what the valuation stored, so it can bring no file, and no other way of valuing."""
    stressed = Scenario(path, stress, bases, section="risks").bases()

    def files(basis: Basis) -> set[object]:
        return {repr(basis.mortality), *(use.look_up.stored_name for use in look_ups_in(basis))}

    for old, new in zip(bases.values(), stressed.values(), strict=True):
        if files(new) - files(old) or (new.step, new.method, new.age) != (old.step, old.method, old.age):
            reason = "cannot name a table or a file, or change step, method or age. Use a scale such as mortality_scale"
            raise KeyFault(f"risks.{path}", reason)
    return stressed


@dataclass(frozen=True)
class Stresses:
    """Each has a name. The names `margin` and `stress` stand for the scenarios of those keys."""

    settings: FromRuns
    margin: RiskSet
    stress: RiskSet
    of_risks: Mapping[str, tuple[str, Stress]]  # By name: its place in `[risks]`, and its keys.

    @classmethod
    def of(cls, settings: FromRuns, risks: Mapping[str, RecordedRisks] | Mapping[str, Risks]) -> "Stresses":
        of_risks = dict[str, tuple[str, Stress]]()

        def named(path: str, stresses: list[Stress]) -> Iterator[str]:
            for keys in filter(None, map(_non_financial, stresses)):
                alike = (name for name, (_, known) in of_risks.items() if known == keys)
                of_risks.setdefault(name := next(alike, f"stress {len(of_risks)}"), (path, keys))
                yield name

        def risk_set(key: str) -> RiskSet:
            if (name := getattr(settings, key)) not in risks:
                return RiskSet([[key]])
            given = risks[name]
            stresses = [list(named(f"{name}.stresses.{risk}", keys)) for risk, keys in given.stresses.items()]
            return RiskSet(stresses, given.correlations if isinstance(given, RecordedRisks) else None)

        return cls(settings, risk_set("margin"), risk_set("stress"), of_risks)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.margin.names, *self.stress.names]))

    def bases(self, manifest: Manifest, names: Iterable[str]) -> dict[str, dict[str, Basis]]:
        """Under those of these that are of sets of risks. It raises a `KeyFault` for one that does not suit them."""
        best_estimate = manifest.bases[_key_of(self.settings.best_estimate, manifest)]
        return {name: _stressed_bases(*self.of_risks[name], best_estimate) for name in names if name in self.of_risks}

    def models(self, valuation: Store, names: Iterable[str] = ()) -> tuple[Model, dict[str, Model]]:
        """The best estimate, and these stresses. No schedule is needed, so none is made."""
        manifest, names = valuation.manifest(), list(names)
        best_estimate = _key_of(self.settings.best_estimate, manifest)
        stressed = {f"\0{name}": bases for name, bases in self.bases(manifest, names).items()}  # No scenario's name.
        with_stresses = manifest.model_copy(update={"bases": manifest.bases | stressed})
        models = models_of(valuation, with_stresses, on_top_of=dict.fromkeys(stressed, best_estimate))
        keys = (f"\0{x}" if x in self.of_risks else _key_of(getattr(self.settings, x), manifest) for x in names)
        others = {name: models[key].with_schedules(False) for name, key in zip(names, keys, strict=True)}
        return models[best_estimate].with_schedules(False), others


def rise(stress: str, side: str = "issued") -> pl.Expr:
    """Of a pool's value, on the side `issued` or `ceded`."""
    return pl.col(f"{side} under {stress}") - pl.col(side)
