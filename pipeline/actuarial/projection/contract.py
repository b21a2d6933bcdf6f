"""What the loop is given of the contracts: each policy's fields, and its product's terms and payments."""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl
import polars.selectors as cs

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN
from pipeline.actuarial.bases.assumptions import issue_age
from pipeline.actuarial.contracts.covers import cover_amount, is_claimed
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM, periods_with_lapses
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.reinsurance import ceded_sums
from pipeline.actuarial.projection.block import Policy, Product
from pipeline.actuarial.projection.layout import names_of
from schemas.configuration.features import Effect, Fund
from schemas.configuration.look_ups import is_used
from schemas.configuration.paths import DynamicLapse
from schemas.limits import MAX_AGE

SINGLE_LIFE, FIRST_DEATH, LAST_DEATH = range(3)
_LIVES = {"single": SINGLE_LIFE, "joint": FIRST_DEATH, "last_survivor": LAST_DEATH}
ENDS, ONCE, ON_DEATH, WAIVES, REPEATS, ADVANCES = range(len(get_args(Effect)))
*_FIELDS, _COVER_AMOUNT = names_of(Policy)


class Contract(NamedTuple):
    """Payments per unit of sum assured, by the month from issue. The last two go by cell, and are empty if unused."""

    staged: Floats
    guaranteed: Floats
    annuity: Floats
    cash_value: Floats  # Just before the payments due at the month's start.
    valuation_premium: Floats  # A year's, on a net premium basis.


def floats(values: Any) -> Floats:
    """In the one layout that the loop is compiled for."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])


def contract_of(plan: Plan, cash_value: Floats | None, valuation_premium: Floats | None) -> Contract:
    product, periods_a_year = plan.product, plan.basis.periods_a_year
    month = np.arange(0, 12 * SPAN, 12 // periods_a_year)

    def on_anniversaries(payments: Mapping[int, float]) -> Floats:
        amounts = np.zeros(len(month))
        amounts[[year * periods_a_year for year in payments]] = list(payments.values())
        return amounts

    annuity = np.zeros(len(month))
    if product.annuity_from is not None:
        is_due = (month >= product.annuity_from) & (month % (12 // product.payments_a_year) == 0)
        annuity[is_due] = 1 / product.payments_a_year
    by_cell = (floats([] if figures is None else figures) for figures in (cash_value, valuation_premium))
    return Contract(on_anniversaries(product.survival), on_anniversaries(product.guaranteed), annuity, *by_cell)


def product_of(plan: Plan) -> Product:
    product, fund, returned = plan.product, plan.product.fund or Fund(), plan.product.return_of_premium
    effects, dynamic = [cover.effect for cover in product.covers.values()], plan.basis.dynamic_lapse or DynamicLapse()
    has_guarantee = fund.has_guaranteed_fund or fund.maturity_guarantee is not None
    return Product(
        lives=_LIVES[product.lives],
        is_loan=product.loan is not None,
        has_scheduled_payments=bool(product.survival or product.guaranteed),
        counts_from_maturity=product.payments_from == "maturity",
        is_annuity=product.annuity_from is not None,
        first_annuity=product.annuity_from or 0,
        annuity_interval=12 // product.payments_a_year,
        is_escalated_to_today=bool(product.escalation and product.escalation.amount == "current"),
        guarantee_starts=12 * (product.first_payment or 0),
        has_spouse=product.spouse_share is not None,
        pays_the_dead=bool(product.guaranteed) or product.kind == "annuity",
        maturity=float(product.matures),
        maturity_is_claim=product.kind == "pure_endowment",
        returns_premiums=returned is not None,
        returned_at_maturity=float(returned.maturity) if returned else 0.0,
        refund=float(product.refund or 0),
        covers=len(effects),
        waiver=effects.index("waives") if "waives" in effects else -1,
        has_ending_cover="ends" in effects,
        has_advances="advances" in effects,
        is_participating=bool(product.participating),
        has_fund=product.fund is not None,
        adds_fund_to_benefit=product.fund is None or fund.death_rule == "sum",
        has_monthly_floor=fund.guaranteed_return is not None and not fund.has_guaranteed_fund,
        has_guaranteed_fund=fund.has_guaranteed_fund,
        is_lifted_yearly=fund.guarantee_period == "year",
        has_dynamic_lapse=has_guarantee and plan.basis.dynamic_lapse is not None,
        lapse_slope=float(dynamic.slope),
        least_lapse_factor=float(dynamic.least),
        most_lapse_factor=float(dynamic.most),
        has_rated_charges=bool(fund.rated_charges),
        has_withdrawals=product.fund is not None and is_used(plan.basis.withdrawal),
        no_lapse_months=12 * fund.no_lapse_years,
        exit_growth=float(fund.exit_growth),
        is_coinsured=any(not treaty.rates for treaty in plan.treaties),
        yrt_treaties=len(plan.yrt_rates),
        has_several_treaties=len(plan.treaties) > 1,
        has_extra_deaths=bool(plan.basis.first_year_deaths),
        renews_extra_deaths=False,
        is_takaful=product.takaful is not None,
        is_seen_by_tabarru=False,
    )


def cover_terms(plan: Plan) -> dict[str, list[int]]:
    """On a loan, a lump sum with no `amount` of its own repays the balance, as the death benefit does."""
    covers, is_loan = plan.product.covers.values(), plan.product.loan is not None
    return {
        "effect": [get_args(Effect).index(cover.effect) for cover in covers],
        "waiting_months": [cover.waiting_months for cover in covers],
        "until_age": [cover.until_age or 3 * MAX_AGE for cover in covers],
        "follows_balance": [is_loan and x.effect in ("ends", "once", "death") and x.amount is None for x in covers],
    }


def _arrays(frame: pl.DataFrame, *columns: Any, **named: Any) -> dict[str, Floats]:
    fields = frame.lazy().select(*columns, **named).cast(pl.Float64).collect(engine="in-memory")
    return {column.name: column.to_numpy() for column in fields}


def fields_of_cells(cells: pl.DataFrame, plan: Plan) -> dict[str, Floats]:
    """Those of `Policy` that the policies of a cell share."""
    paths = dict[str, pl.Expr]()
    for name, table in (("life", plan.assumptions), ("life_ceded", next(iter(plan.yrt_rates.values()), None))):
        if table:
            paths |= {f"first_{name}": table.path(), f"second_{name}": table.path("_2").fill_null(0)}
    return _arrays(
        cells,
        *("periods", "premium_periods", "last_certain_payment"),
        term=pl.coalesce("term", "periods"),
        lapse_periods=periods_with_lapses(plan),
        premium_interval=12 // pl.col("premium_frequency") if plan.basis.is_monthly else pl.lit(1),
        has_single_premium=HAS_SINGLE_PREMIUM,
        has_died="died",
        issue_age=issue_age(plan.assumptions.contract_age),
        schedule=(pl.col("periods").cast(pl.Int64) + 1).cum_sum().shift(fill_value=0),
        **paths,
    )


def _ceded_shares(plan: Plan) -> dict[str, pl.Expr]:
    shares = [pl.when(x > 0).then(x / pl.col("sum_assured")).otherwise(0.0) for x in ceded_sums(plan.product.treaties)]
    fields = {f"yrt_share {number}": shares[place] for number, place in enumerate(plan.treaty_rates)}
    coinsured = [share for place, share in enumerate(shares) if place not in plan.treaty_rates]
    return fields | ({"coinsured_share": pl.sum_horizontal(coinsured)} if coinsured else {})


def _of_features(plan: Plan) -> dict[str, pl.Expr]:
    """Those that the product has. The fields of the others are 0."""
    product, fields = plan.product, _ceded_shares(plan)
    if loan := product.loan:
        fields["grace_months"] = pl.col("grace_months").fill_null(0)
        if loan.repayment == "annuity":
            fields["loan_rate"] = pl.col("loan_rate").fill_null(loan.rate or 0) / 12
    if product.fund:
        fields |= {name: pl.col(name).fill_null(0) for name in ("fund_value", "top_up_premium", "holiday_months")}
        if product.fund.has_guaranteed_fund:
            fields["guaranteed_fund"] = pl.col("guaranteed_fund").fill_null(0)
        if (multiple := product.fund.maturity_guarantee) is not None:
            amount = pl.col("guaranteed_amount").fill_null(pl.col("sum_assured") * multiple)
            fields["maturity_guarantee"] = amount
    if product.participating:
        fields["vested_bonus"] = pl.col("vested_bonus").fill_null(0)
    if product.covers:
        bits = (is_claimed(name).cast(pl.Int64) * 2**place for place, name in enumerate(product.covers))
        fields["claimed"] = pl.sum_horizontal(bits)
        fields |= {f"{_COVER_AMOUNT} {place}": cover_amount(x) for place, x in enumerate(product.covers.values())}
    if product.escalation:
        fields["escalation_rate"] = pl.col("escalation_rate").fill_null(product.escalation.rate)
        if product.escalation.amount == "current":
            fields["escalated_to"] = pl.col("duration_months")
    if product.spouse_share is not None:
        fields["spouse_share"] = pl.col("spouse_share").fill_null(product.spouse_share)
    return fields


def fields_of_policies(policies: pl.DataFrame, plan: Plan) -> dict[str, Floats]:
    """The other fields."""
    is_monthly = plan.basis.is_monthly
    return _arrays(
        policies,
        *("sum_assured", "mortality_multiplier", "policy_count", pl.col("flat_extra").fill_null(0)),
        cs.by_name("curve_start", "is_under_paa", "monthly_premium", "months_drawn", require_all=False),
        gross_premium=pl.col("gross_premium").fill_null(0) if plan.basis.is_gross else pl.lit(0.0),
        instalment_share=1 / pl.col("premium_frequency"),
        today="duration_months" if is_monthly else "duration",
        part_run="month_elapsed" if is_monthly else "elapsed",
        **_of_features(plan),
    )


def field_names(covers: int) -> list[str]:
    """In the order of `Policy.rows`."""
    return [*_FIELDS, *(f"{_COVER_AMOUNT} {place}" for place in range(covers))]
