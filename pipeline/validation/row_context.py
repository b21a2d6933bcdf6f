"""What the rules need to know about a row besides its fields: from its product, its bases and the date."""

from collections.abc import Sequence

import polars as pl

from pipeline.actuarial.calendar import completed_months
from pipeline.actuarial.engine.vectors import by_product
from pipeline.actuarial.model import Assumptions, Model
from schemas.limits import MAX_AGE, MAX_YEARS
from schemas.policies import LIVES, SINGLE_PREMIUM
from schemas.rules import whole

duration, status = pl.col("duration"), pl.col("status")

# Two lives' chances multiply, and below 1e-16 the product is lost beside 1.
_JOINT_CERTAINTY = 1 - 1e-7


def with_facts(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    """Adds the facts. A row must suit every model: the base, which comes first, and each scenario."""
    base = models[0]
    if "nearest_age" not in rows:
        rows = _with_ages(rows)
    rows = rows.with_columns(
        joint=base.per_plan(lambda plan: plan.product.lives == "joint"),
        whole_life=base.per_plan(lambda plan: plan.product.kind == "whole_life"),
        needs_term=base.per_plan(lambda plan: plan.product.kind not in ("whole_life", "annuity")),
        shortest_term=base.per_plan(lambda plan: plan.product.shortest_term, pl.Float64),
        duration=completed_months(pl.col("issue_date"), pl.lit(base.valuation_date)) // 12,
    )
    owed = (duration >= 0) & (duration < base.per_plan(lambda plan: plan.product.last_guaranteed, pl.Int32))
    rows = rows.with_columns(
        exclusion=pl.when((status != "in_force") & ~((status == "died") & owed))
        .then(status.cast(pl.String))
        .when(duration < 0)
        .then(pl.lit("not_yet_issued"))
        .when(duration >= pl.col("term"))
        .then(pl.lit("expired"))
    )
    living = pl.col("exclusion").is_null() & status.ne_missing("died")
    is_gross = [any(model.plans[name].assumptions.basis.is_gross for model in models) for name in base.plans]
    paying = (duration < premium_term()).fill_null(duration.is_not_null())
    return rows.with_columns(
        needs_gross_premium=by_product(is_gross) & living & paying, **_table_facts(rows, models, living)
    )


def premium_term() -> pl.Expr:
    """The premium term that a row means. Null is for life."""
    single = pl.when(pl.col("premium_frequency") == SINGLE_PREMIUM).then(1)
    return pl.coalesce("premium_term", single, "term")


def _with_ages(rows: pl.DataFrame) -> pl.DataFrame:
    """`last_age` and `nearest_age` at issue: the given age, or else from the birth date. Null if unusable."""
    for life in LIVES:
        given, born = pl.col(f"issue_age{life}"), pl.col(f"birth_date{life}")
        months = pl.col(f"months_at_issue{life}")
        has_births = rows[f"birth_date{life}"].is_not_null().any()
        since_birth = completed_months(born, pl.col("issue_date")) if has_births else pl.lit(None, pl.Int32)
        usable = pl.when(whole(f"issue_age{life}") & given.is_between(0, MAX_AGE)).then(given).cast(pl.Int16)
        rows = rows.with_columns(since_birth.alias(f"months_at_issue{life}")).with_columns(
            pl.when(given.is_null() & (months >= 0))
            .then(((months + lead) // 12).cast(pl.Int16))
            .otherwise(usable)
            .alias(f"{name}{life}")
            for name, lead in (("last_age", 0), ("nearest_age", 6))
        )
    return rows


def _table_facts(rows: pl.DataFrame, models: Sequence[Model], living: pl.Expr) -> dict[str, pl.Expr]:
    """Whether each life's issue age is `in_table`, and whether the policy has `outlived` the table."""
    users: dict[tuple[int, str], tuple[Assumptions, set[str]]] = {}
    for model in models:
        for name, plan in model.plans.items():
            for found in plan.all_assumptions:
                if found.mortality.rates.height:  # A refused table is reported once, not on every row.
                    users.setdefault((id(found.mortality), found.basis.age), (found, set()))[1].add(name)
    covered: dict[str, list[pl.Expr]] = {life: [pl.lit(True)] for life in LIVES}
    outlived = [pl.lit(False)]
    certainty = pl.when("joint").then(_JOINT_CERTAINTY).otherwise(1.0)
    for assumptions, products in users.values():
        mortality, uses = assumptions.mortality, by_product([name in products for name in models[0].plans])
        for life in LIVES if rows["sex_2"].is_not_null().any() else LIVES[:1]:
            age = pl.col(f"{assumptions.basis.age}_age{life}")
            path = mortality.path(pl.col(f"sex{life}"), age.clip(upper_bound=MAX_AGE))
            fits = mortality.covers(path) & (age <= MAX_AGE)
            covered[life].append(fits | ~uses)
            peak = mortality.highest_rate_before(path + duration.clip(0, MAX_YEARS + 1))
            rated = peak if life else peak * pl.col("mortality_multiplier").clip(0, 50).fill_nan(1).fill_null(1)
            outlived.append(uses & fits & (rated >= certainty) & (pl.col("joint") if life else True))
    facts = {f"in_table{life}": pl.all_horizontal(checks) for life, checks in covered.items()}
    return facts | {"outlived": living & pl.any_horizontal(outlived)}
