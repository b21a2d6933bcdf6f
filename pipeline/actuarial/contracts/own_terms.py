"""Dates in a policy's life that follow from its own row: an annuity's guarantee, and the next renewal."""

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.actuarial.contracts.model import Model
from schemas.limits import MAX_YEARS


def spouse_share(model: Model) -> pl.Expr:
    """The row's own, or else its product's. It is 0 for a product without the key."""
    of_product = model.per_product(lambda product: product.spouse_share, pl.Float64)
    return pl.when(of_product.is_not_null()).then(pl.coalesce("spouse_share", of_product)).otherwise(0.0)


def last_certain_payment(model: Model, months_run: pl.Expr) -> pl.Expr:
    """The month of the last annuity payment that goes on after a death, or 0.

    A deferred annuity has none once its annuitant has died before the first payment.
    """
    if all(plan.product.guarantee_years is None for plan in model.plans.values()):
        return pl.lit(0, pl.Int32)
    of_product = model.per_product(lambda product: product.guarantee_years, pl.Int32)
    years = pl.col("guarantee_years").clip(0, MAX_YEARS).cast(pl.Int32, strict=False).fill_null(of_product)
    first = model.per_product(lambda product: product.annuity_from, pl.Int32)
    between_payments = model.per_product(lambda product: 12 // product.payments_a_year, pl.Int32)
    is_deferred = model.per_product(lambda product: product.first_payment is not None)
    months_lived = pl.min_horizontal(months_run, completed_months(pl.col("issue_date"), pl.col("exit_date")))
    died_too_soon = pl.col("status").eq_missing("died") & is_deferred & (months_lived < first)
    last = (first + 12 * years - between_payments).clip(upper_bound=12 * MAX_YEARS)
    return pl.when(of_product.is_not_null() & (years > 0) & ~died_too_soon).then(last).otherwise(0)


def months_between_renewals(model: Model) -> pl.Expr:
    """It is null for a product that is not renewable."""
    return model.per_product(lambda product: product.renewable and 12 * product.renewable.years, pl.Int32)


def next_renewal(model: Model, months_run: pl.Expr) -> pl.Expr:
    """The month from issue at which a renewable product's valuation stops. It is null for other products."""
    if not any(plan.product.renewable for plan in model.plans.values()):
        return pl.lit(None, pl.Int32)
    months = months_between_renewals(model)
    return (months_run // months + 1) * months
