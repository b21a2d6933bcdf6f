"""What the loop is given of a product on a basis, as plain arrays.

A period is a month. For `simulate` on a yearly basis it is a year. Arrays go by the period from issue.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, get_args

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.bases.interest import FREQUENCIES, claim_factor
from pipeline.actuarial.contracts.plan import Plan
from schemas.basis import AT_INTEREST
from schemas.features import Effect, Fund
from schemas.limits import MAX_AGE
from schemas.product import ReturnOfPremium

SINGLE_LIFE, FIRST_DEATH, LAST_DEATH = range(3)
_LIVES = {"single": SINGLE_LIFE, "joint": FIRST_DEATH, "last_survivor": LAST_DEATH}

ENDS, ONCE, ON_DEATH, WAIVES, REPEATS = range(len(get_args(Effect)))
# The columns of `Terms.covers`.
EFFECT, WAITING_MONTHS, UNTIL_AGE, FOLLOWS_BALANCE = range(4)
# The rows of `Terms.discount`: to a period's start, and to when its claims and its lapses are paid. The last is the
# share of an amount that would be due at the period's start, with the rest at its end, to be worth as much as a lapse.
TO_START, TO_CLAIMS, TO_LAPSES, LAPSES_AT_START = range(4)


class Features(NamedTuple):
    """What decides which of the loop's steps a plan takes at all."""

    periods_a_year: int
    has_year_ends: bool  # Whether a year's charges fall in its first month, and its exits in its last.
    covers: int
    has_fund: bool
    is_participating: bool
    keeps_trail: bool
    notes_years: bool = False  # For a profit test.


# Most plans are so. The loop is compiled a second time for them, which lets the compiler leave the other steps out.
PLAIN = Features(
    periods_a_year=12, has_year_ends=False, covers=0, has_fund=False, is_participating=False, keeps_trail=False
)


def features_of(plan: Plan) -> Features:
    product, basis = plan.product, plan.basis
    return Features(
        periods_a_year=basis.periods_a_year,
        has_year_ends=basis.fractional == "year_end",
        covers=len(product.covers),
        has_fund=product.fund is not None,
        is_participating=bool(product.participating),
        keeps_trail="zeroised" in plan.floors,
    )


class Terms(NamedTuple):
    """Benefits are per unit of sum assured. What may vary by policy is in `settings`."""

    lives: int
    death_rates: Floats  # Yearly, before look-ups, improvement and the policy's own multiplier.
    treaty_rates: Floats
    has_constant_force: bool
    is_loan: bool
    has_benefits_due: bool  # Whether it has any staged, guaranteed or annuity payment.
    staged: Floats
    guaranteed: Floats
    counts_from_maturity: bool  # Whether `staged` and `guaranteed` go by the periods left.
    is_annuity: bool
    annuity: Floats
    first_annuity: int
    annuity_interval: int  # The months between two payments.
    is_escalated_to_today: bool  # Whether the sum assured is the annuity's level today, and not its first.
    guarantee_starts: int  # A death before this month has no guaranteed annuity payments.
    pays_the_dead: bool
    has_guaranteed_payments: bool
    maturity: float
    maturity_is_claim: bool  # As a pure endowment's is, since a death forfeits it.
    instalment: Floats  # By frequency and period: the share of a year's premium that falls due at the period's start,
    instalments_so_far: Floats  # and the years of premium due up to and in the period.
    returned_on_death: Floats  # Shares of the premiums paid.
    returned_at_maturity: float
    refund: float
    price_index: Floats  # By the periods ahead: of each cover's claims, and last of the expenses.
    discount: Floats
    curve_starts_today: bool  # Otherwise it starts at the policy's issue.
    covers: NDArray[np.int64]  # A row for each.
    waiver: int  # Its place among the covers, or -1.
    adds_fund_to_benefit: bool  # Otherwise a claim is paid the greater of the two.
    fund_earns_interest: bool  # The forward rates of `discount`, in place of `fund_return`.
    has_guaranteed_return: bool
    no_lapse_months: int
    exit_growth: float
    is_zeroised: bool
    has_floor_at_zero: bool  # These three serve only the reserves of later years.
    has_floor_at_surrender_value: bool
    has_floor_at_unearned_premium: bool
    keeps_run_off: bool
    is_for_accounts: bool  # Whether to keep the coverage units, and the parts of what is ceded.


def floats(values: Any) -> Floats:
    """In the one layout that the loop is compiled for."""
    return np.require(values, np.float64, ["C_CONTIGUOUS", "WRITEABLE"])


def _discounts(plan: Plan, months_passed: int) -> Floats:
    basis, assumptions = plan.basis, plan.assumptions
    if not basis.is_monthly:  # `simulate` does its own discounting.
        return np.repeat([[1.0], [1.0], [1.0], [0.0]], SPAN + 1, axis=1)
    start, end = assumptions.discounts["start"], assumptions.discounts["end"]
    rate = assumptions.interest["i"].to_numpy()
    factor = assumptions.interest.with_columns(factor=claim_factor(basis.lapses_paid, pl.col("i")))["factor"].to_numpy()
    without_interest = {"end_of_month": 0.0, "start_of_month": 1.0}.get(basis.lapses_paid, 0.5)
    is_small = (np.abs(rate) < 1e-9) | (without_interest != 0.5)
    at_start = np.where(is_small, without_interest, (factor - 1) / np.where(is_small, 1, rate))
    rows = np.array([start, assumptions.discounts["claim"], end * factor, at_start])
    return rows[:, months_passed:] if basis.discounts_from_today else rows


def _covers(plan: Plan) -> NDArray[np.int64]:
    """On a loan, a lump sum with no `amount` of its own repays the balance, as the death benefit does."""
    rows = []
    for cover in plan.product.covers.values():
        is_lump_sum = cover.effect in ("ends", "once", "death")
        follows_balance = plan.product.loan is not None and is_lump_sum and cover.amount is None
        effect = get_args(Effect).index(cover.effect)
        rows.append([effect, cover.waiting_months, cover.until_age or 3 * MAX_AGE, follows_balance])
    return np.array(rows, np.int64).reshape(len(rows), 4)


def terms_of(plan: Plan, months_passed: int = 0) -> Terms:
    """With `months_passed`, the curve and inflation run on from a valuation date that lies so far back."""
    product, basis, periods_a_year = plan.product, plan.basis, plan.basis.periods_a_year
    period = np.arange(SPAN * periods_a_year)
    month = period * (12 // periods_a_year)
    returned, fund = product.return_of_premium or ReturnOfPremium.model_construct(), product.fund or Fund()
    inflation = [*((basis.incidence or {})[name].inflation for name in product.covers), basis.inflation]
    effects = [cover.effect for cover in product.covers.values()]

    def on_anniversaries(payments: Mapping[int, float]) -> Floats:
        amounts = np.zeros(len(period))
        amounts[[year * periods_a_year for year in payments]] = list(payments.values())
        return amounts

    annuity = np.zeros(len(period))
    if product.annuity_from is not None:
        is_due = (month >= product.annuity_from) & (month % (12 // product.payments_a_year) == 0)
        annuity[is_due] = 1 / product.payments_a_year
    if basis.is_monthly:
        instalment = np.array([(month % (12 // frequency) == 0) / frequency for frequency in FREQUENCIES])
        instalments_so_far = np.array([(month // (12 // frequency) + 1) / frequency for frequency in FREQUENCIES])
    else:  # A year's premium is spread over the year.
        instalment = np.zeros((len(FREQUENCIES), len(period)))
        instalments_so_far = np.array([period + 1.0 for _ in FREQUENCIES])
    return Terms(
        lives=_LIVES[product.lives],
        death_rates=floats(plan.assumptions.mortality.rates_by_path),
        treaty_rates=floats(plan.treaty_rates.rates_by_path if plan.treaty_rates else []),
        has_constant_force=basis.fractional == "constant_force",
        is_loan=product.loan is not None,
        has_benefits_due=bool(product.survival or product.guaranteed or annuity.any()),
        staged=on_anniversaries(product.survival),
        guaranteed=on_anniversaries(product.guaranteed),
        counts_from_maturity=product.payments_from == "maturity",
        is_annuity=bool(annuity.any()),
        annuity=annuity,
        first_annuity=product.annuity_from or 0,
        annuity_interval=12 // product.payments_a_year,
        is_escalated_to_today=bool(product.escalation and product.escalation.amount == "current"),
        guarantee_starts=12 * (product.first_payment or 0),
        pays_the_dead=bool(product.guaranteed) or product.kind == "annuity",
        has_guaranteed_payments=bool(product.guaranteed),
        maturity=float(product.matures),
        maturity_is_claim=product.kind == "pure_endowment",
        instalment=floats(instalment),
        instalments_so_far=floats(instalments_so_far),
        returned_on_death=floats(np.repeat(by_year(returned.death), periods_a_year)),
        returned_at_maturity=float(returned.maturity),
        refund=float(product.refund or 0),
        price_index=floats([(1 + rate) ** ((period + months_passed) / periods_a_year) for rate in inflation]),
        discount=floats(_discounts(plan, months_passed)),
        curve_starts_today=basis.discounts_from_today,
        covers=_covers(plan),
        waiver=effects.index("waives") if "waives" in effects else -1,
        adds_fund_to_benefit=fund.death_rule == "sum",
        fund_earns_interest=basis.fund_return == AT_INTEREST,
        has_guaranteed_return=fund.guaranteed_return is not None,
        no_lapse_months=12 * fund.no_lapse_years,
        exit_growth=float(fund.exit_growth),
        is_zeroised="zeroised" in plan.floors,
        has_floor_at_zero=bool(plan.floors),
        has_floor_at_surrender_value="surrender_value" in plan.floors,
        has_floor_at_unearned_premium="unearned_premium" in plan.floors,
        keeps_run_off=False,
        is_for_accounts=False,
    )
