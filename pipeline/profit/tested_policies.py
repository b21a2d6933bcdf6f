"""The valued policies as a profit test takes them, and the faults that would keep it from testing one."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.actuarial.contracts.at_issue import as_at_issue
from pipeline.actuarial.contracts.model import Model
from pipeline.intake.rules.triage import faults, sort_again
from pipeline.profit.bases import NEEDS_MONTHLY_EXPERIENCE, experience_basis, reserving_basis
from schemas.configuration.profit import ProfitTest
from schemas.findings.rules import Rule


def as_tested(policies: pl.DataFrame, test: ProfitTest, model: Model) -> pl.DataFrame:
    return as_at_issue(policies, model) if test.is_new else policies


def _unprojected(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """As `rejects`, the rows whose own basis cannot serve as their experience."""
    name = model.per_plan(lambda plan: plan.assumptions.name)
    is_projected = model.per_plan(lambda plan: plan.basis.is_monthly_gross)
    reason = f"is yearly or net premium. The test {NEEDS_MONTHLY_EXPERIENCE}"
    rule, rows = Rule("unsuited_basis", "basis", is_projected, reason, shown=name), model.with_plans(policies)
    return faults(rows, [(rule, rows.select(~is_projected).to_series())])


def faults_under(
    policies: pl.DataFrame, test: ProfitTest, models: Mapping[str, Model]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """For the keys `basis` and `reserves`, the rows that a valuation would reject on that basis, as in `rejects`.

    The run has already held each row in force to its own basis, under every scenario.
    """
    experience, reserving = experience_basis(test, models), reserving_basis(test, models)
    policies = as_tested(policies, test, experience.model)
    policies = policies.with_columns(months_run=0) if test.is_new else policies
    if experience.name is None and (unprojected := _unprojected(policies, experience.model)).height:
        yield "basis", unprojected
    elif experience.name or test.is_new:
        yield "basis", sort_again(experience.applied_to(policies), experience.model).rejects
    is_the_same = reserving and reserving.name == experience.name and test.scenario is None
    if reserving and (reserving.name or test.is_new) and not is_the_same:
        yield "reserves", sort_again(reserving.applied_to(policies), reserving.model).rejects
