"""What the loop is given of each policy: one record, and the amount of each of its covers."""

from typing import Any, NamedTuple

import numpy as np
import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.assumptions import issue_age
from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.contracts.covers import cover_amount, is_claimed
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM, periods_with_lapses
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.reinsurance import ceded_sum
from pipeline.actuarial.projection.compiling import compiled


class Policy(NamedTuple):
    """Amounts are for one policy of the row."""

    sum_assured: float
    gross_premium: float  # A year's. It is 0 on a net premium basis.
    policy_count: float
    today: int  # The period in progress,
    part_run: float  # and the part of it that has run.
    term: int
    periods: int  # Until the last payment or the next renewal. For life, that is the table's end.
    premium_periods: int
    lapse_periods: int  # Only so many periods, from the first, end in lapses.
    frequency: int  # Its place in FREQUENCIES.
    instalment_share: float  # 1 over the frequency.
    has_single_premium: int
    has_died: int
    issue_age: int  # By the birthday that the contract's own tables use.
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
    fund_value: float
    top_up_premium: float
    holiday_months: int
    vested_bonus: float
    claimed: int  # Bit n says whether cover n has been claimed.
    escalation_rate: float
    last_certain_payment: int
    spouse_share: float
    is_new: int  # Whether its contract starts within the month after `today`, and has paid nothing yet.
    curve_start: int  # Where today stands on a curve that starts today.
    is_under_paa: int  # Whether its coverage units are premiums,
    monthly_premium: float  # and the premium for its period of cover, over the months of that period.


class Handed(NamedTuple):
    """Figures that come from reserves or from a tariff, per unit of sum assured. An array is empty if all are 0."""

    cash_value: Floats  # Just before the payments due at the period's start.
    valuation_premium: Floats  # A year's, on a net premium basis.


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
        "has_single_premium": HAS_SINGLE_PREMIUM,
        "has_died": pl.col("died"),
        "issue_age": issue_age(plan.assumptions.contract_age),
        "last_certain_payment": pl.col("last_certain_payment"),
        "schedule": (pl.col("periods").cast(pl.Int64) + 1).cum_sum().shift(fill_value=0),
        **paths,
    }
    return cells.with_columns(**fields).select(pl.col(*fields).cast(pl.Int64))


def _of_features(plan: Plan) -> dict[str, pl.Expr]:
    """Those that the product has. The fields of the others are 0."""
    product, fields = plan.product, dict[str, pl.Expr]()
    if product.fund:
        fields |= {name: pl.col(name).fill_null(0) for name in ("fund_value", "top_up_premium", "holiday_months")}
    if product.participating:
        fields["vested_bonus"] = pl.col("vested_bonus").fill_null(0)
    if product.covers:
        bits = (is_claimed(name).cast(pl.Int64) * 2**place for place, name in enumerate(product.covers))
        fields["claimed"] = pl.sum_horizontal(bits)
    if product.escalation:
        fields["escalation_rate"] = pl.col("escalation_rate").fill_null(product.escalation.rate)
    if product.spouse_share is not None:
        fields["spouse_share"] = pl.col("spouse_share").fill_null(product.spouse_share)
    return fields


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
        cs.by_name("is_new", "curve_start", "is_under_paa", "monthly_premium", require_all=False),
        gross_premium=pl.col("gross_premium").fill_null(0) if plan.basis.is_gross else nothing,
        policy_count="policy_count",
        instalment_share=1 / pl.col("premium_frequency"),
        today="duration_months" if is_monthly else "duration",
        part_run="month_elapsed" if is_monthly else "elapsed",
        loan_rate=loan_rate,
        coinsured_share=nothing if plan.treaty else ceded_share,
        yrt_share=ceded_share if plan.treaty else nothing,
        **_of_features(plan),
    )


def cover_amounts(policies: pl.DataFrame, plan: Plan) -> Floats:
    """By policy and cover."""
    amounts = np.empty((policies.height, len(plan.product.covers)))
    for place, cover in enumerate(plan.product.covers.values()):
        amounts[:, place] = policies.select(cover_amount(cover)).to_series().to_numpy()
    return amounts


def records(policies: pl.DataFrame, cells: pl.DataFrame) -> Any:
    """One record like `Policy` for each row, from `of_policies` and `of_cells`."""
    policy_records = np.zeros(policies.height, dtype=list(Policy.__annotations__.items())).view(np.recarray)
    for column in (*policies.drop("position"), *cells[policies["position"]]):
        policy_records[column.name] = column.to_numpy()
    return policy_records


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
        record.has_single_premium,
        record.has_died,
        record.issue_age,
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
        record.fund_value,
        record.top_up_premium,
        record.holiday_months,
        record.vested_bonus,
        record.claimed,
        record.escalation_rate,
        record.last_certain_payment,
        record.spouse_share,
        record.is_new,
        record.curve_start,
        record.is_under_paa,
        record.monthly_premium,
    )
