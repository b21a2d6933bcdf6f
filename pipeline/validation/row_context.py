"""What the rules need to know about a row besides its fields: from its product, its bases and the date."""

from collections.abc import Sequence

import polars as pl

from pipeline.actuarial.calendar import completed_months
from pipeline.actuarial.engine.vectors import by_product
from pipeline.actuarial.model import Assumptions, Model
from pipeline.ingest.portfolio.implied import usable
from pipeline.ingest.values.vocabulary import currency_code
from pipeline.validation.stand_ins import with_stand_ins
from schemas.limits import MAX_AGE, MAX_YEARS
from schemas.policies import LIVES, SINGLE_PREMIUM

duration, status, months_run = pl.col("duration"), pl.col("status"), pl.col("months_run")

# Two lives' chances multiply, and below 1e-16 the product is lost beside 1.
_JOINT_CERTAINTY = 1 - 1e-7


def with_facts(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    """Adds the facts. A row must suit every model: the base, which comes first, and each scenario."""
    base = models[0]
    rows = rows.with_columns(
        joint=base.per_plan(lambda plan: plan.product.lives == "joint"),
        whole_life=base.per_plan(lambda plan: plan.product.kind == "whole_life"),
        needs_term=base.per_plan(lambda plan: plan.product.kind not in ("whole_life", "annuity")),
        shortest_term=base.per_plan(lambda plan: plan.product.shortest_term, pl.Float64),
        product_currency=base.per_plan(lambda plan: currency_code(plan.product.currency)),
        monthly=pl.lit(False),
    )
    if "nearest_age" not in rows:  # As read, and not a run's own policies.
        rows = _with_terms(_with_ages(with_stand_ins(rows, base.valuation_date)), base)
    rows = rows.with_columns(months_run=completed_months(pl.col("issue_date"), pl.lit(base.valuation_date)))
    rows = rows.with_columns(duration=months_run // 12)
    owed = (duration >= 0) & (duration < base.per_plan(lambda plan: plan.product.last_guaranteed, pl.Int32))
    rows = rows.with_columns(
        exclusion=pl.when((status != "in_force") & (status != "paid_up") & ~((status == "died") & owed))
        .then(status.cast(pl.String))
        .when(duration < 0)
        .then(pl.lit("not_yet_issued"))
        .when(months_run >= pl.col("months"))
        .then(pl.lit("expired"))
    )
    living = pl.col("exclusion").is_null() & status.ne_missing("died")
    is_gross = [any(model.plans[name].assumptions.basis.is_gross for model in models) for name in base.plans]
    paying = (months_run < pl.col("paying_months")).fill_null(duration.is_not_null()) & status.ne_missing("paid_up")
    return rows.with_columns(
        needs_gross_premium=by_product(is_gross) & living & paying, **_table_facts(rows, models, living)
    )


def _with_terms(rows: pl.DataFrame, base: Model) -> pl.DataFrame:
    """Settles `months`, the term, and adds `paying_months`, the premium term that a row means. Null is for life."""
    months = pl.col("months")
    if rows.select((pl.col("whole_life") & months.is_not_null()).any()).item():
        lifelong = pl.col("whole_life") & (months >= 12 * _years_to_last_age(base))
        rows = rows.with_columns(pl.when(~lifelong.fill_null(False)).then(months))
    single = pl.when(pl.col("premium_frequency") == SINGLE_PREMIUM).then(12)
    first_payment = base.per_plan(lambda plan: plan.product.annuity_from, pl.Int32)
    rows = rows.with_columns(months_to_annuity=12 * first_payment.clip(lower_bound=1))
    meant = pl.coalesce(single, "premium_months", "months_to_annuity")
    return rows.with_columns(paying_months=pl.min_horizontal(meant, months))


def _years_to_last_age(model: Model) -> pl.Expr:
    """From issue until the insured reach the last age of their product's table."""
    years = pl.lit(None, pl.Int32)
    for found in (found for found in model.bases.values() if found.mortality.rates.height):
        lives = []
        for life in LIVES:
            age = pl.col(f"nearest_age{life}").clip(upper_bound=MAX_AGE)
            left = found.mortality.last_age(found.mortality.path(pl.col(f"sex{life}"), age)) - age
            lives.append(pl.when("joint").then(left) if life else left)
        first_death = model.per_plan(lambda plan: plan.product.lives == "joint")
        own = pl.when(first_death).then(pl.min_horizontal(lives)).otherwise(pl.max_horizontal(lives))
        uses = by_product([plan.assumptions is found for plan in model.plans.values()])
        years = pl.when(uses).then(own).otherwise(years)
    return years


def _with_ages(rows: pl.DataFrame) -> pl.DataFrame:
    """`last_age`, `nearest_age` and `next_age` at issue: as given, or else from the birth date. Null if unusable."""
    for life in LIVES:
        given, born = pl.col(f"issue_age{life}"), pl.col(f"birth_date{life}")
        months = pl.col(f"months_at_issue{life}")
        has_births = rows[f"birth_date{life}"].is_not_null().any()
        since_birth = completed_months(born, pl.col("issue_date")) if has_births else pl.lit(None, pl.Int32)
        rows = rows.with_columns(since_birth.alias(f"months_at_issue{life}")).with_columns(
            pl.when(given.is_null() & (months >= 0))
            .then(((months + lead) // 12).cast(pl.Int16))
            .otherwise(usable(f"issue_age{life}").cast(pl.Int16))
            .alias(f"{name}{life}")
            for name, lead in (("last_age", 0), ("nearest_age", 6), ("next_age", 12))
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
