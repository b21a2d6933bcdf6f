"""A profit test's two bases: that of its experience, and that of its reserves."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.valuation.run import Job
from schemas.configuration.basis import NEEDS_GROSS_MONTHS
from schemas.configuration.profit import OWN_BASIS, ProfitTest
from schemas.configuration.scenarios import refusal_of_events
from schemas.errors import did_you_mean
from schemas.results.manifest import BASE

NEEDS_MONTHLY_EXPERIENCE = f"must name a basis with {NEEDS_GROSS_MONTHS}, since profits are projected by the month"


class ChosenBasis(NamedTuple):
    model: Model
    name: str | None  # With None, each policy keeps its own.

    def applied_to(self, policies: pl.DataFrame) -> pl.DataFrame:
        return policies if self.name is None else policies.with_columns(basis=pl.lit(self.name))


def experience_basis(test: ProfitTest, models: Mapping[str, Model]) -> ChosenBasis:
    return ChosenBasis(models[test.scenario or BASE].with_schedules(False), test.basis)


def reserving_basis(test: ProfitTest, models: Mapping[str, Model]) -> ChosenBasis | None:
    if test.reserves is None:
        return None
    model = models[BASE].with_schedules(False) if test.is_new else models[BASE]  # Cells book today's reserve fastest.
    return ChosenBasis(model, test.reserves if test.reserves in model.bases else None)


def faults_of(test: ProfitTest, job: Job) -> Iterator[tuple[str, str]]:
    """Each key of a test that does not suit the job's bases and scenarios, and why."""
    bases, scenarios = job.config.bases, job.config.scenarios
    if test.reserves not in (None, OWN_BASIS, *bases):
        yield (
            "reserves",
            f'there is no basis "{test.reserves}". {did_you_mean(str(test.reserves), [*bases, OWN_BASIS])}',
        )
    if test.scenario and job.scenario:
        yield "scenario", "cannot stand beside --scenario, which changes every basis. Leave one of them out"
    elif test.scenario and test.scenario not in scenarios:
        yield "scenario", f'there is no scenario "{test.scenario}". {did_you_mean(test.scenario, scenarios)}'
    elif test.scenario and (refusal := refusal_of_events(scenarios[test.scenario], "a profit test")):
        yield "scenario", refusal
    elif test.basis and test.basis not in bases:
        yield "basis", f'there is no basis "{test.basis}". {did_you_mean(test.basis, bases)}'
    elif test.basis and not job.config.bases_under(test.scenario or job.scenario)[test.basis].is_monthly_gross:
        yield "basis", NEEDS_MONTHLY_EXPERIENCE
