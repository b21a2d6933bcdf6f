"""The best estimate, and the stresses on it that `margin` and `stress` name: each a scenario, or a set of risks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from pipeline.actuarial.bases.risks import RiskSet
from pipeline.actuarial.contracts.model import Model
from pipeline.assumptions.stresses import check_stress, recorded, stressed_models
from pipeline.side_files.named_tables import Tables
from pipeline.warehouse.store import Store
from schemas.configuration.ifrs17 import FromRuns, Ifrs17Record
from schemas.configuration.joins import TableFiles
from schemas.configuration.reading import InputOptions
from schemas.configuration.risks import FINANCIAL_KEYS, RecordedRisks, Risks, Stress
from schemas.configuration.scenarios import refusal_of_events
from schemas.configuration.section import KeyFault
from schemas.results.manifest import Manifest


def _non_financial(stress: Stress) -> Stress:
    """The risk adjustment is for no financial risk (37)."""
    keys = {key: value for key, value in stress.items() if key not in FINANCIAL_KEYS}
    return keys if keys.keys() - {"bases"} else {}


def record_risks(
    store: Store, risks: Mapping[str, Risks], folder: Path, options: InputOptions, files: TableFiles
) -> None:
    with store.editing_record(Ifrs17Record) as record:
        for name, given in risks.items():
            record.risks[name] = recorded(given, Tables(files, folder, options, record), record)
            for risk, stresses in given.stresses.items():
                if any(stress.keys() & FINANCIAL_KEYS for stress in stresses):
                    record.notices.append(f"The stresses of interest and of funds in {name}.{risk} are left out.")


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
                return RiskSet(None, [[key]])
            given = risks[name]
            stresses = [list(named(f"{name}.stresses.{risk}", keys)) for risk, keys in given.stresses.items()]
            return RiskSet(name, stresses, given.correlations if isinstance(given, RecordedRisks) else None)

        return cls(settings, risk_set("margin"), risk_set("stress"), of_risks)

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.margin.names, *self.stress.names]))

    def check(self, manifest: Manifest, names: Iterable[str]) -> None:
        """It raises a `KeyFault` if one of these is of a set of risks, and does not suit the valuation or IFRS 17."""
        for path, keys in (self.of_risks[name] for name in names if name in self.of_risks):
            check_stress(path, keys, self.settings.best_estimate, manifest)
            if refusal := refusal_of_events(keys, "IFRS 17"):
                raise KeyFault(f"risks.{path}", refusal)

    def models(self, valuation: Store, names: Iterable[str] = ()) -> tuple[Model, dict[str, Model]]:
        """The best estimate, and these stresses."""
        names = list(names)
        of_risks = {name: self.of_risks[name] for name in names if name in self.of_risks}
        scenarios = {name: getattr(self.settings, name) for name in names if name not in of_risks}
        best_estimate, others = stressed_models(valuation, self.settings.best_estimate, of_risks, scenarios)
        return best_estimate, {name: others[name] for name in names}


def rise(stress: str, side: str = "issued") -> pl.Expr:
    """Of a pool's value, on the side `issued` or `ceded`."""
    return pl.col(f"{side} under {stress}") - pl.col(side)
