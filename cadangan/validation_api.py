"""Checking an input without saving a run: `cadangan.validate`, and what it shares with the command."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import polars as pl

from cadangan.api import Configuration, job_and_frames
from pipeline.reports.findings import Outcome
from pipeline.runs.runner import Runner
from pipeline.valuation.run import read_and_validate
from pipeline.warehouse.store import MemoryStore, Store
from schemas.errors import CheckError, Finding, InputError, Place, RefusedError
from schemas.results.tables import TABLES
from schemas.wording import count_of


@dataclass(frozen=True, repr=False)
class Validation:
    """The results of `validate`."""

    passed: bool
    rejects: pl.DataFrame  # As the SQL view, after the faults of whole files and of the configuration.
    warnings: tuple[Finding, ...]

    def __repr__(self) -> str:
        verdict = "passed" if self.passed else "refused"
        faults, warnings = count_of(self.rejects.height, "fault"), count_of(len(self.warnings), "warning")
        return f"<Validation: {verdict}, {faults}, {warnings}>"


def validate(policies: Any, config: Configuration) -> Validation:
    """Applies the schemas, and then the rules that need a basis, in memory. It values nothing and writes nothing.

    Bad input raises no error. `passed` says whether `value` would accept it, and `rejects` lists every fault.

    Args:
        policies: As for `value`.
        config: As for `value`.

    Example:
        >>> import polars as pl, cadangan
        >>> policy = {"policy_id": "A1", "product": "SAVE", "sex": "F", "issue_age": 30, "issue_date": "2022-12-31"}
        >>> policy |= {"term": 10, "sum_assured": -1_000}
        >>> bases, products = {"net": {"mortality": "tmi-2019", "interest": 0.05}}, {"SAVE": {"kind": "endowment"}}
        >>> config = {"valuation_date": "2025-12-31", "bases": bases, "products": products}
        >>> result = cadangan.validate(pl.DataFrame([policy]), config)
        >>> result.passed, result.rejects.select("policy_id", "field", "rule").rows()
        (False, [('A1', 'sum_assured', 'negative')])
    """
    store, outcome = MemoryStore(), Outcome()

    def check() -> None:
        job, frames = job_and_frames(policies, config)
        store.save(job.manifest())
        read_and_validate(store, job, Runner(), frames)

    of_files = attempt(check, store, outcome)
    errors = as_rows([finding for finding in of_files if finding.severity == "error"]).drop("severity")
    rejects = pl.concat([errors, store.read("rejects").sort("file", "row", maintain_order=True)])
    return Validation(outcome.passed, rejects, tuple(x for x in outcome.findings if x.severity == "warning"))


def attempt(work: Callable[[], None], store: Store, outcome: Outcome) -> list[Finding]:
    """Notes in `outcome` how the work on `store` ends. Gives the findings that are in none of its tables."""
    try:
        work()
    except RefusedError as error:
        outcome.refusal = error.message
    except InputError as error:
        outcome.refusal, outcome.findings = error.message, list(error.findings)
    except CheckError as error:
        outcome.refusal, outcome.findings = "The valuation would fail.", [Finding("check", str(error))]
    if outcome.findings:
        return outcome.findings
    outcome.manifest = manifest = store.manifest()
    outcome.findings = manifest.all_findings
    return manifest.refusals + manifest.warnings


def as_rows(findings: list[Finding]) -> pl.DataFrame:
    """In the shape of `rejects`, with their `severity`."""
    rows = [
        (at.file, at.row, at.policy_id, x.field, at.value, x.reason, x.rule, at.extract, x.severity)
        for x in findings
        for at in x.places or [Place()]
    ]
    return pl.DataFrame(rows, schema=TABLES["rejects"] | {"severity": pl.String}, orient="row")
