"""Cells: groups of policies that differ only in their amounts and dates, and so share one unit schedule."""

import polars as pl

from pipeline.actuarial.arrays.distinct import distinct_rows
from pipeline.actuarial.arrays.vectors import look_up
from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.own_terms import last_certain_payment, next_renewal
from pipeline.actuarial.contracts.plan import Plan
from schemas.inputs.policies import LIVES

_BIRTHDAYS = ("nearest", "next")
_LIFE = ("sex", "issue_age", *(f"{birthday}_is_older" for birthday in _BIRTHDAYS))
_LIVES = tuple(key + life for life in LIVES for key in _LIFE)
LIFE_KEYS = (*_LIVES, "mortality_multiplier", "flat_extra", "premium_frequency", "died", "from_year")
CELL_KEYS = (
    *("plan", "term_months", "premium_term_months", *LIFE_KEYS, "paid_up"),
    *("loan_rate", "grace_months", "last_certain_payment", "next_renewal"),
)


def splitting_keys(model: Model) -> dict[str, list[bool]]:
    """For each plan, whether the age by each birthday matters, the duration, the rating and the policy's loan rate.

    Without schedules, the last two matter only to surrender values on a basis. So does a grace period.
    """
    plans = model.numbered_plans
    ages = {birthday: [birthday in plan.birthdays for plan in plans] for birthday in _BIRTHDAYS}
    return ages | {
        "duration": [plan.basis.splits_by_duration for plan in plans],
        "rating": [_has_reserves(plan) for plan in plans],
        "loan_rate": [_has_reserves(plan) and _follows_loan_rate(plan) for plan in plans],
    }


def _has_reserves(plan: Plan) -> bool:
    return plan.has_schedules or plan.surrender is not None


def _follows_loan_rate(plan: Plan) -> bool:
    return plan.product.loan is not None and plan.product.loan.repayment == "annuity"


def assign_cells(policies: pl.DataFrame, model: Model) -> tuple[pl.DataFrame, pl.Series]:
    """The cells of these policies, ordered by `family` and plan, and each policy's position among them.

    A key that makes no difference on a policy's basis is levelled out, so that it splits no cell.
    """
    splits = splitting_keys(model)

    def only_where(name: str, key: pl.Expr, otherwise: pl.Expr) -> pl.Expr:
        needed = splits[name]
        return pl.when(look_up(needed, pl.col("plan"))).then(key).otherwise(otherwise) if any(needed) else otherwise

    older = {
        f"{birthday}_is_older{life}": only_where(
            birthday, pl.col(f"{birthday}_age{life}") > pl.col(f"issue_age{life}"), pl.lit(False)
        )
        for birthday in _BIRTHDAYS
        for life in LIVES
    }
    keys = model.with_plans(policies).with_columns(
        **older,
        died=pl.col("status") == "died",
        paid_up=pl.col("status") == "paid_up",
        from_year=only_where("duration", pl.col("duration"), pl.lit(0, dtype=pl.Int16)),
        mortality_multiplier=only_where("rating", pl.col("mortality_multiplier"), pl.lit(1.0)),
        flat_extra=only_where("rating", pl.col("flat_extra").fill_null(0), pl.lit(0.0)),
        grace_months=only_where("rating", pl.col("grace_months").fill_null(0), pl.lit(0, pl.Int16)),
        loan_rate=only_where("loan_rate", pl.col("loan_rate"), pl.lit(None, dtype=pl.Float64)),
        last_certain_payment=last_certain_payment(model, pl.col("duration_months")),
        next_renewal=next_renewal(model, pl.col("duration_months")),
    )
    return distinct_rows(keys.select(look_up(model.families, pl.col("plan"), pl.UInt32).alias("family"), *CELL_KEYS))
