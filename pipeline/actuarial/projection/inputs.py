"""What the loop is given: a record for each policy, and plain arrays for its product and basis.

A period is a month. For `simulate` on a yearly basis it is a year. Arrays go by the period from issue.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.contracts.periods import periods_with_lapses
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.reinsurance import ceded_sum
from pipeline.actuarial.projection.compiling import compiled
from schemas.basis import Expenses
from schemas.product import ReturnOfPremium

SINGLE_LIFE, FIRST_DEATH, LAST_DEATH = range(3)
_LIVES = {"single": SINGLE_LIFE, "joint": FIRST_DEATH, "last_survivor": LAST_DEATH}


class Policy(NamedTuple):
    """Amounts are for one policy of the row."""

    sum_assured: float
    gross_premium: float  # A year's. It is 0 on a net premium basis.
    policy_count: float
    today: int  # The period in progress,
    part_run: float  # and the part of it that has run.
    term: int
    periods: int  # Until the last payment. For life, that is the table's end.
    premium_periods: int
    lapse_periods: int  # Only so many periods, from the first, end in lapses.
    frequency: int  # Its place in FREQUENCIES.
    instalment_share: float  # 1 over the frequency.
    has_died: int
    first_life: int  # Where each life's rates start in `Terms.death_rates`,
    second_life: int
    first_life_ceded: int  # and in `Terms.treaty_rates`.
    second_life_ceded: int
    mortality_multiplier: float
    flat_extra: float
    grace_months: int
    loan_rate: float  # A month's. It is 0 where the principal is repaid in equal parts.
    coinsured_share: float
    yrt_share: float
    schedule: int  # Where its figures start in the arrays of `Handed`.


class Handed(NamedTuple):
    """Figures that come from reserves or from a tariff, per unit of sum assured. An array is empty if all are 0."""

    cash_value: Floats  # Just before the payments due at the period's start.
    valuation_premium: Floats  # A year's, on a net premium basis.


class Terms(NamedTuple):
    """A product on a basis. Benefits are per unit of sum assured."""

    periods_a_year: int
    lives: int
    death_rates: Floats  # Yearly, before the policy's own multiplier.
    treaty_rates: Floats
    has_constant_force: bool
    lapse_rate: Floats
    death: Floats
    is_loan: bool
    has_benefits_due: bool  # Whether it has any staged, guaranteed or annuity payment.
    staged: Floats
    guaranteed: Floats
    counts_from_maturity: bool  # Whether `staged` and `guaranteed` go by the periods left.
    annuity: Floats
    maturity: float
    maturity_is_claim: bool  # As a pure endowment's is, since a death forfeits it.
    instalment: Floats  # By frequency and period: the share of a year's premium that falls due at the period's start,
    instalments_so_far: Floats  # and the years of premium due up to and in the period.
    returned_on_death: Floats  # Shares of the premiums paid.
    returned_at_maturity: float
    refund: float
    expense: Floats  # A period's, for one policy, at today's prices.
    expense_share: Floats
    price_index: Floats  # By the periods ahead.
    discount: Floats  # To the start of each period,
    claim_discount: Floats  # and to when its deaths are paid.
    curve_starts_today: bool  # Otherwise it starts at the policy's issue.


def floats(values: Any) -> Floats:
    """In the one layout that the loop is compiled for."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])


def terms_of(plan: Plan) -> Terms:
    product, basis, periods_a_year = plan.product, plan.basis, plan.basis.periods_a_year
    period = np.arange(SPAN * periods_a_year)
    month = period * (12 // periods_a_year)
    expenses = basis.expenses or Expenses()
    returned = product.return_of_premium or ReturnOfPremium.model_construct()

    def by_policy_year(steps: Mapping[int, float], before: float = 0.0) -> Floats:
        return floats(np.repeat(by_year(steps, before), periods_a_year))

    def on_anniversaries(payments: Mapping[int, float]) -> Floats:
        amounts = np.zeros(len(period))
        amounts[[year * periods_a_year for year in payments]] = list(payments.values())
        return amounts

    annuity = np.zeros(len(period))
    if product.annuity_from is not None:
        is_due = (month >= product.annuity_from) & (month % (12 // product.payments_a_year) == 0)
        annuity[is_due] = 1 / product.payments_a_year
    yearly_lapse_rate = by_policy_year(basis.lapse or {})
    if basis.is_monthly:
        instalment = np.array([(month % (12 // frequency) == 0) / frequency for frequency in FREQUENCIES])
        instalments_so_far = np.array([(month // (12 // frequency) + 1) / frequency for frequency in FREQUENCIES])
        discount, claim_discount = plan.assumptions.curve.discount_factors, plan.assumptions.discounts["claim"]
    else:  # A year's premium is spread over the year, and `simulate` does its own discounting.
        instalment = np.zeros((len(FREQUENCIES), len(period)))
        instalments_so_far = np.array([period + 1.0 for _ in FREQUENCIES])
        discount = claim_discount = np.ones(len(period) + 1)
    return Terms(
        periods_a_year=periods_a_year,
        lives=_LIVES[product.lives],
        death_rates=floats(plan.assumptions.mortality.rates_by_path),
        treaty_rates=floats(plan.treaty_rates.rates_by_path if plan.treaty_rates else []),
        has_constant_force=basis.fractional == "constant_force",
        lapse_rate=1 - (1 - yearly_lapse_rate) ** (1 / 12) if basis.is_monthly else yearly_lapse_rate,
        death=by_policy_year(product.death, before=float(product.covers_death)),
        is_loan=product.loan is not None,
        has_benefits_due=bool(product.survival or product.guaranteed or annuity.any()),
        staged=on_anniversaries(product.survival),
        guaranteed=on_anniversaries(product.guaranteed),
        counts_from_maturity=product.payments_from == "maturity",
        annuity=annuity,
        maturity=float(product.matures),
        maturity_is_claim=product.kind == "pure_endowment",
        instalment=floats(instalment),
        instalments_so_far=floats(instalments_so_far),
        returned_on_death=by_policy_year(returned.death),
        returned_at_maturity=float(returned.maturity),
        refund=float(product.refund or 0),
        expense=by_policy_year(expenses.per_policy) / periods_a_year,
        expense_share=by_policy_year(expenses.premium_share),
        price_index=floats((1 + expenses.inflation) ** (period / periods_a_year)),
        discount=floats(discount),
        claim_discount=floats(claim_discount),
        curve_starts_today=basis.discounts_from_today,
    )


def of_cells(cells: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """The fields that the policies of a cell share. The arrays of `Handed` hold the cells one after another."""
    paths = {}
    for name, table in (("life", plan.assumptions), ("life_ceded", plan.treaty)):
        paths[f"first_{name}"] = table.path() if table else pl.lit(0)
        paths[f"second_{name}"] = table.path("_2").fill_null(0) if table else pl.lit(0)
    fields = {
        "term": pl.coalesce("term", "periods"),
        "periods": pl.col("periods"),
        "premium_periods": pl.col("premium_periods"),
        "lapse_periods": periods_with_lapses(plan),
        "frequency": pl.col("premium_frequency").replace_strict({m: place for place, m in enumerate(FREQUENCIES)}),
        "has_died": pl.col("died"),
        "schedule": (pl.col("periods").cast(pl.Int64) + 1).cum_sum().shift(fill_value=0),
        **paths,
    }
    return cells.with_columns(**fields).select(pl.col(*fields).cast(pl.Int64))


def of_policies(policies: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """The other fields, and the `position` of each policy's cell."""
    treaty, loan, is_monthly = plan.product.reinsurance, plan.product.loan, plan.basis.is_monthly
    ceded_share, nothing = pl.lit(0.0), pl.lit(0.0)
    if treaty:
        ceded = ceded_sum(treaty.share, treaty.retention)
        ceded_share = pl.when(ceded > 0).then(ceded / pl.col("sum_assured")).otherwise(0.0)
    loan_rate = pl.col("loan_rate").fill_null(loan.rate or 0) / 12 if loan and loan.repayment == "annuity" else nothing
    return policies.select(
        "position",
        "sum_assured",
        "mortality_multiplier",
        pl.col("flat_extra", "grace_months").fill_null(0),
        gross_premium=pl.col("gross_premium").fill_null(0) if plan.basis.is_gross else nothing,
        policy_count="policy_count",
        instalment_share=1 / pl.col("premium_frequency"),
        today="duration_months" if is_monthly else "duration",
        part_run="month_elapsed" if is_monthly else "elapsed",
        loan_rate=loan_rate,
        coinsured_share=nothing if plan.treaty else ceded_share,
        yrt_share=ceded_share if plan.treaty else nothing,
    )


def records(policies: pl.DataFrame, cells: pl.DataFrame) -> Any:
    """One record like `Policy` for each row, from `of_policies` and `of_cells`."""
    found = np.recarray(policies.height, dtype=list(Policy.__annotations__.items()))
    for column in (*policies.drop("position"), *cells[policies["position"]]):
        found[column.name] = column.to_numpy()
    return found


@compiled
def policy_in(record: Any) -> Policy:
    """A copy, which the loop reads faster than the record itself."""
    return Policy(
        record.sum_assured,
        record.gross_premium,
        record.policy_count,
        record.today,
        record.part_run,
        record.term,
        record.periods,
        record.premium_periods,
        record.lapse_periods,
        record.frequency,
        record.instalment_share,
        record.has_died,
        record.first_life,
        record.second_life,
        record.first_life_ceded,
        record.second_life_ceded,
        record.mortality_multiplier,
        record.flat_extra,
        record.grace_months,
        record.loan_rate,
        record.coinsured_share,
        record.yrt_share,
        record.schedule,
    )
