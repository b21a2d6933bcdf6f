"""A policy as it was at issue, for profit tests of new business and for the recognition of a new contract."""

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.own_terms import months_between_renewals
from schemas.inputs.field import UNCHANGED
from schemas.inputs.policies import KEY, POLICY_FIELDS

_AT_ISSUE = {name: field.at_issue for name, field in POLICY_FIELDS.items() if field.at_issue is not UNCHANGED}


def with_start(policies: pl.DataFrame, model: Model, seen_on: pl.Expr) -> pl.DataFrame:
    """The contract that was in force on that day starts in the month `starts` from issue, on `start_date`.

    That is month 0, but a renewable policy is a new contract at each renewal.
    """
    issued, between_renewals = pl.col("issue_date"), months_between_renewals(model)
    last_month = pl.col("term_months").cast(pl.Int32) - 1
    months = pl.min_horizontal(completed_months(issued, seen_on), last_month).clip(lower_bound=0)
    policies = policies.with_columns(starts=(months // between_renewals * between_renewals).fill_null(0))
    if (policies["starts"] == 0).all():  # Date arithmetic is slow.
        return policies.with_columns(start_date=issued)
    return policies.with_columns(start_date=issued.dt.offset_by(pl.format("{}mo", "starts")))


def _first_annuity(model: Model) -> pl.Expr:
    """The sum assured at issue. Where an annuity's is today's level, its rises so far are taken off."""
    escalation = model.per_product(lambda product: product.escalation and product.escalation.rate, pl.Float64)
    is_of_today = model.per_product(lambda product: bool(product.escalation and product.escalation.amount == "current"))
    months_run = completed_months(pl.col("issue_date"), pl.lit(model.valuation_date))
    rises = (months_run - model.per_product(lambda product: product.annuity_from, pl.Int32)).clip(lower_bound=0) // 12
    level = (1 + pl.col("escalation_rate").fill_null(escalation)) ** rises
    return pl.col("sum_assured") / pl.when(is_of_today).then(level).otherwise(1.0)


def as_at_issue(policies: pl.DataFrame, model: Model) -> pl.DataFrame:
    """Without all that has happened to them by the model's date, also as look-ups see them."""
    at_issue = {prefix + field: value for field, value in _AT_ISSUE.items() for prefix in ("", KEY)}
    return policies.with_columns(
        *(pl.lit(value, policies[name].dtype).alias(name) for name, value in at_issue.items() if name in policies),
        sum_assured=_first_annuity(model),
    )
