"""The valued policies as a profit test takes them, and the faults that would keep it from testing one."""

from collections.abc import Iterator, Mapping

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.actuarial.contracts.model import Model
from pipeline.intake.rules.triage import faults, sort_again
from pipeline.profit.bases import NEEDS_MONTHLY_EXPERIENCE, experience_basis, reserving_basis
from schemas.policies import KEY
from schemas.profit import ProfitTest
from schemas.rules import Rule

_AT_ISSUE = {
    "status": "in_force",
    "exit_date": None,
    "claimed": None,
    **dict.fromkeys(("fund_value", "vested_bonus", "holiday_months"), 0),
}


def _first_annuity(model: Model) -> pl.Expr:
    """The sum assured at issue. Where an annuity's is today's level, its rises so far are taken off."""
    escalation = model.per_product(lambda product: product.escalation and product.escalation.rate, pl.Float64)
    is_of_today = model.per_product(lambda product: bool(product.escalation and product.escalation.amount == "current"))
    months_run = completed_months(pl.col("issue_date"), pl.lit(model.valuation_date))
    rises = (months_run - model.per_product(lambda product: product.annuity_from, pl.Int32)).clip(lower_bound=0) // 12
    level = (1 + pl.col("escalation_rate").fill_null(escalation)) ** rises
    return pl.col("sum_assured") / pl.when(is_of_today).then(level).otherwise(1.0)


def as_tested(policies: pl.DataFrame, test: ProfitTest, model: Model) -> pl.DataFrame:
    """New business is each row as it was at issue, also as look-ups see it."""
    if not test.is_new:
        return policies
    at_issue = {prefix + field: value for field, value in _AT_ISSUE.items() for prefix in ("", KEY)}
    return policies.with_columns(
        *(pl.lit(value, policies[name].dtype).alias(name) for name, value in at_issue.items() if name in policies),
        sum_assured=_first_annuity(model),
    )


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
