"""What a product pays, as vectors by period: per unit of sum assured, or of premium where a name starts `gross_`."""

from collections.abc import Callable, Mapping
from functools import partial
from operator import attrgetter

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.arrays.stages import stage
from pipeline.actuarial.arrays.vectors import SPAN, by_year
from pipeline.actuarial.contracts.families import from_vector
from pipeline.actuarial.contracts.periods import by_period, by_policy_year
from pipeline.actuarial.contracts.plan import Plan
from schemas.configuration.look_ups import steps_of
from schemas.configuration.product import Loan, Product

t = pl.col("t")


def _scheduled(grid: Grid, plan: Plan, payments_of: Callable[[Product], Mapping[int, float]]) -> pl.Expr:
    """Payments by years from issue, or before maturity. One that would fall on or before issue is dropped."""
    periods_a_year, plan_numbers = plan.basis.periods_a_year, partial(grid.each, "plan")

    def amounts(product: Product) -> list[float]:
        vector = [0.0] * (SPAN * periods_a_year)
        for year, amount in payments_of(product).items():
            vector[year * periods_a_year] = amount
        return vector

    if plan.product.payments_from == "issue":
        return from_vector(plan, amounts, t, plan_numbers)
    periods_left = pl.lit(grid.each("term")) - t
    return pl.when(t > 0).then(from_vector(plan, amounts, periods_left, plan_numbers)).otherwise(0.0)


def death_by_year(product: Product) -> list[float]:
    """The death benefit as a multiple of the sum assured."""
    return by_year(steps_of(product.death), float(product.covers_death))


def _annuity(plan: Plan) -> pl.Expr:
    """1/k every 12/k months, from the first payment on."""
    first, k = plan.product.annuity_from, plan.product.payments_a_year
    months = range(0, 12 * SPAN, 12 // plan.basis.periods_a_year)
    return by_period([] if first is None else [(month >= first and month % (12 // k) == 0) / k for month in months])


def _balance(grid: Grid, loan: Loan) -> pl.Expr:
    """What is owed at the start of month t, with g months of grace.

    That is 1 until g. Then it is (1 − uᴺ⁻ᵗ)/(1 − uᴺ⁻ᵍ) with u = 1/(1 + rate/12), or else 1 − (t − g)/(N − g).
    """
    repaying = pl.col("term") - pl.col("grace_months")
    months, repaid = pl.lit(grid.each(repaying)), (t - grid.each("grace_months")).clip(lower_bound=0)
    if loan.repayment == "equal_principal":
        return 1 - repaid / months
    u = 1 / (1 + pl.col("loan_rate").fill_null(loan.rate or 0.0) / 12)
    at_issue = pl.lit(grid.each(1 - u**repaying))
    level = (1 - pl.lit(grid.each(u)) ** (months - repaid)) / at_issue
    return pl.when(at_issue > 1e-9).then(level).otherwise(1 - repaid / months)


@stage(needs="in_term", adds="death survival guaranteed benefit_due")
def add_benefits(grid: Grid, plan: Plan) -> None:
    """`death` is for a death in the period from t, and the others fall due at t.

    A cell whose insured has died is the same contract with no deaths, no premiums and only the guaranteed payments.
    """
    product = plan.product
    cover = from_vector(plan, death_by_year, t // plan.basis.periods_a_year, partial(grid.each, "plan"))
    death = pl.when("in_term").then(cover * _balance(grid, product.loan) if product.loan else cover).otherwise(0.0)
    staged = _scheduled(grid, plan, attrgetter("survival")) + _annuity(plan)
    survival = pl.when("in_term").then(staged).otherwise(staged + float(product.matures))
    if grid.cells["died"].any():
        living = ~grid.each("died")
        death, survival = death * living, survival * living
    grid.add(death=death, survival=survival, guaranteed=_scheduled(grid, plan, attrgetter("guaranteed")))
    grid.add(benefit_due=pl.col("survival") + pl.col("guaranteed"))


@stage(needs="v claim_factor death guaranteed", adds="guaranteed_later claim")
def add_claims(grid: Grid, plan: Plan) -> None:
    """`claim` is a death's cost at t + 1: its benefit, and the guaranteed payments that are then still to come."""
    grid.add(guaranteed_later=grid.following(grid.backward("guaranteed", "v")) if plan.product.guaranteed else 0.0)
    grid.add(claim=pl.col("claim_factor") * pl.col("death") + pl.col("guaranteed_later"))


@stage(needs="in_term premium_due", adds="gross_death gross_benefit_due")
def add_returned_premiums(grid: Grid, plan: Plan) -> None:
    """Per unit of yearly premium, without interest. A death returns a share of those due up to and in its period."""
    returned = plan.product.return_of_premium
    if returned is None:
        grid.add(gross_death=0.0, gross_benefit_due=0.0)
        return
    paid = pl.col("premium_due") + grid.forward(pl.lit(0.0), addend="premium_due")
    grid.add(
        gross_death=pl.when("in_term").then(by_policy_year(by_year(returned.death), plan.basis) * paid).otherwise(0.0),
        gross_benefit_due=pl.when("in_term").then(0.0).otherwise(returned.maturity * paid),
    )
