"""What the rules need to know about a row besides its fields: from its product, its bases and the date."""

import math
from collections.abc import Sequence

import polars as pl

from pipeline.actuarial.arrays.vectors import by_year
from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.actuarial.contracts.model import Model, under_any
from pipeline.actuarial.contracts.own_terms import (
    last_certain_payment,
    months_between_renewals,
    next_renewal,
    spouse_share,
)
from pipeline.actuarial.contracts.periods import last_guaranteed
from pipeline.actuarial.contracts.plan import Plan
from pipeline.files.values.vocabulary import currency_code
from pipeline.intake.columns.implied import instalments, usable
from pipeline.intake.rules.derived_fields import with_derived_fields
from pipeline.intake.rules.feature_facts import has_features, with_feature_facts
from pipeline.intake.rules.table_facts import table_facts, tariff_facts, years_to_last_age
from schemas.configuration.look_ups import LookUp, steps_of
from schemas.configuration.product import Loan
from schemas.findings.rules import given
from schemas.inputs.policies import LIVES, SET_ASIDE, SINGLE_PREMIUM

duration, status, months_run = pl.col("duration"), pl.col("status"), pl.col("months_run")
_LEADS = {"last_age": 0, "nearest_age": 6, "next_age": 12}  # Months before a birthday from which it counts.


def with_contract(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    """Adds what each row's contract is: its plan, its ages, its terms, and why it is excluded, if it is.

    A row stands at the valuation date, unless it brings its own `months_run`.
    """
    base = models[0]
    rows = base.with_plans(rows).with_columns(
        joint=base.per_product(lambda product: product.lives != "single"),
        whole_life=base.per_product(lambda product: product.kind == "whole_life"),
        needs_term=base.per_product(lambda product: product.needs_term),
        shortest_term=base.per_product(lambda product: product.shortest_term, pl.Float64),
        product_currency=base.per_product(lambda product: currency_code(product.currency)),
        needs_months=base.per_product(lambda product: product.needs_months),
        is_loan=base.per_product(lambda product: product.loan is not None),
        monthly_gross=~under_any(models, lambda plan: not (plan.basis.is_monthly and plan.basis.is_gross)),
        monthly=~under_any(models, lambda plan: not all(assumed.basis.is_monthly for assumed in plan.all_assumptions)),
    )
    if "nearest_age" not in rows:  # As read, and not a run's own policies.
        rows = _with_terms(_with_ages(with_derived_fields(rows, base.valuation_date)), base)
    if "months_run" not in rows:
        rows = rows.with_columns(months_run=completed_months(pl.col("issue_date"), pl.lit(base.valuation_date)))
    rows = rows.with_columns(
        duration=months_run // 12,
        months_valued=pl.min_horizontal("months", next_renewal(base, months_run)),
        has_spouse=spouse_share(base) > 0,
    )
    last_payment = pl.max_horizontal(_last_guaranteed(base), last_certain_payment(base, months_run))
    owed = (duration >= 0) & ((months_run < last_payment) | pl.col("has_spouse"))
    rows = rows.with_columns(
        exclusion=pl.when(SET_ASIDE if SET_ASIDE in rows else False)
        .then(pl.lit(SET_ASIDE))
        .when((status != "in_force") & (status != "paid_up") & ~((status == "died") & owed))
        .then(status.cast(pl.String))
        .when(duration < 0)
        .then(pl.lit("not_yet_issued"))
        .when(months_run >= pl.col("months"))
        .then(pl.lit("expired"))
    )
    return rows.with_columns(two_lives=pl.col("joint") | (pl.col("has_spouse") & pl.col("exclusion").is_null()))


def with_facts(rows: pl.DataFrame, models: Sequence[Model]) -> pl.DataFrame:
    """Adds the facts. A row must suit every model: the base, which comes first, and each scenario."""
    base, rows = models[0], with_contract(rows, models)
    living = pl.col("exclusion").is_null() & status.ne_missing("died")
    is_ceded = pl.col("ceded_sum").is_between(0, "sum_assured", "right")
    lacks_rate = base.per_product(lambda product: product.loan == Loan(repayment="annuity"))
    facts = rows.lazy().with_columns(  # Lazily, so that what they share is worked out once.
        ceded_without_treaty=base.per_product(lambda product: not product.reinsurance) & living & is_ceded,
        needs_loan_rate=lacks_rate & living,
        is_past_last_premium=_is_past_last_premium(),
        lapses_for_nothing=_lapses_for_nothing(base) & living,
        **_premium_facts(models, living),
        **table_facts(rows, models, living),
        **tariff_facts(rows, models, living),
    )
    rows = facts.collect(engine="in-memory")
    return with_feature_facts(rows, models) if has_features(models) else rows


def _premium_facts(models: Sequence[Model], living: pl.Expr) -> dict[str, pl.Expr]:
    """Whether the reserve needs the gross premium, and whether the premiums are as the product's terms assume."""
    base, gap, paid_up = models[0], 12 // instalments(), status.eq_missing("paid_up")
    paying = (months_run - months_run % gap < pl.col("paying_months")).fill_null(duration.is_not_null()) & ~paid_up
    is_single = (pl.col("paying_months") <= gap).fill_null(False)
    returns = base.per_product(lambda product: product.return_of_premium is not None) & living
    refunds = base.per_product(lambda product: product.refund is not None) & living
    is_gross = under_any(models, lambda plan: plan.basis.is_gross)
    is_floored = under_any(models, _uses_a_paid_premium)
    counts_on_it = (is_gross & paying) | (is_floored & (paying | (is_single & ~paid_up)))
    return {
        "needs_gross_premium": (counts_on_it & living) | (returns & ~paid_up) | (refunds & is_single),
        "returns_on_net_basis": returns & under_any(models, lambda plan: not plan.basis.is_gross),
        "returns_unknown_premiums": returns & paid_up,
        "refunds_instalments": refunds & ~is_single,
    }


def _uses_a_paid_premium(plan: Plan) -> bool:
    on_premium = any(cover.amount == "gross_premium" for cover in plan.product.covers.values())
    return on_premium or "unearned_premium" in plan.basis.floors or plan.product.renewable is not None


def _is_past_last_premium() -> pl.Expr:
    """By the premium term, whatever the status."""
    gap = 12 // instalments()
    next_premium = months_run - months_run % gap + gap
    return (next_premium >= pl.col("paying_months")).fill_null(False)


def _lapses_for_nothing(model: Model) -> pl.Expr:
    """Whether a policy with no premium to come still lapses by default, and so forfeits a benefit."""

    def last_month_at_stake(plan: Plan) -> float:
        """The month from issue until which a lapse forfeits a survival benefit."""
        product, lapse = plan.product, {1: 1.0} if isinstance(plan.basis.lapse, LookUp) else steps_of(plan.basis.lapse)
        if product.lapses or product.surrender or plan.lapses != "always":
            return 0
        staged = [year for payments in (product.survival, product.guaranteed) for year, x in payments.items() if x]
        returned = product.return_of_premium and product.return_of_premium.maturity
        at_the_end = product.matures or returned or (staged and product.payments_from == "maturity")
        last_year_of_lapses = max(year for year, rate in enumerate(by_year(lapse), 1) if rate)
        return 12 * min(last_year_of_lapses, math.inf if at_the_end else max(staged, default=0))

    if not any(map(last_month_at_stake, model.numbered_plans)):
        return pl.lit(False)
    is_paid = status.eq_missing("paid_up") | _is_past_last_premium()
    period = pl.when(model.per_plan(lambda plan: plan.basis.is_monthly)).then(1).otherwise(12)
    is_before_last_period = (months_run < pl.col("months") - period).fill_null(True)
    return is_paid & is_before_last_period & (months_run < model.per_plan(last_month_at_stake, pl.Float64))


def _last_guaranteed(model: Model) -> pl.Expr:
    month = pl.lit(0, pl.Int32)
    for name, plan in model.plans.items():
        if plan.product.guaranteed:
            of_product = last_guaranteed(plan.product, pl.col("months"))
            month = pl.when(pl.col("product") == name).then(of_product).otherwise(month)
    return month


def _with_terms(rows: pl.DataFrame, base: Model) -> pl.DataFrame:
    """Settles `months`, the term, and adds `paying_months`, the premium term that a row means. Null is for life."""
    months = pl.col("months")
    if rows.select((pl.col("whole_life") & months.is_not_null()).any()).item():
        lifelong = pl.col("whole_life") & (months >= 12 * years_to_last_age(rows, base))
        rows = rows.with_columns(pl.when(~lifelong.fill_null(False)).then(months))
    single = pl.when(pl.col("premium_frequency") == SINGLE_PREMIUM).then(12)
    first_payment = base.per_product(lambda product: product.annuity_from, pl.Int32)
    rows = rows.with_columns(months_to_annuity=first_payment.clip(lower_bound=12))
    meant = pl.coalesce(single, "premium_months", "months_to_annuity")
    rows = rows.with_columns(paying_months=pl.min_horizontal(meant, months))
    return _with_renewals(rows, base) if any(plan.product.renewable for plan in base.plans.values()) else rows


def _with_renewals(rows: pl.DataFrame, base: Model) -> pl.DataFrame:
    """A term of one period renews for life, unless `end_date` gave it. A premium term of one period renews with it."""
    period = months_between_renewals(base)
    renews = (pl.col("months").fill_null(period) == period) & ~given("end_date")
    return rows.with_columns(
        pl.when(renews).then(None).otherwise("months").alias("months"),
        paying_months=pl.when(renews & (pl.col("paying_months") == period)).then(None).otherwise("paying_months"),
    )


def _with_ages(rows: pl.DataFrame) -> pl.DataFrame:
    """`last_age`, `nearest_age` and `next_age` at issue: as given, or else from the birth date. Null if unusable."""
    for life in LIVES:
        given_age, born = pl.col(f"issue_age{life}"), pl.col(f"birth_date{life}")
        months = pl.col(f"months_at_issue{life}")
        stated = pl.lit(rows.select(usable(f"issue_age{life}").cast(pl.Int16)).to_series())
        since_birth, ages = pl.lit(None, pl.Int32), dict.fromkeys(_LEADS, stated)
        if rows[f"birth_date{life}"].is_not_null().any():
            since_birth, is_derived = completed_months(born, pl.col("issue_date")), given_age.is_null() & (months >= 0)
            for name, lead in _LEADS.items():
                ages[name] = pl.when(is_derived).then(((months + lead) // 12).cast(pl.Int16)).otherwise(stated)
        rows = rows.with_columns(since_birth.alias(f"months_at_issue{life}"))
        rows = rows.with_columns(age.alias(name + life) for name, age in ages.items())
    return rows
