"""A policy's fund, bonus and annuity at a later date, if it stays in force and all goes as its basis expects."""

from datetime import date

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.analysis.expected_change import outcomes_of_staying
from pipeline.analysis.positions import patched, sorted_under
from pipeline.valuation.batches import Batch
from schemas.configuration.product import Product


def _has_moving_data(product: Product) -> bool:
    is_escalated = product.escalation is not None and product.escalation.amount == "current"
    return bool(product.fund or product.participating or is_escalated)


def rolled_forward(position: pl.DataFrame, model: Model, later: date) -> pl.DataFrame:
    """From the model's date. Towards an earlier date nothing changes."""
    moving = [name for name, plan in model.plans.items() if _has_moving_data(plan.product)]
    if not moving or later <= model.valuation_date:
        return position
    policies = sorted_under(position, model, position["product"].cast(pl.String).is_in(moving)).policies
    if policies.is_empty():
        return position
    outcomes = outcomes_of_staying(Batch(policies, model), later)
    is_participating = model.per_product(lambda product: bool(product.participating))
    patch = policies.select(
        "row",
        fund_value=pl.when(model.per_product(lambda product: bool(product.fund))).then(outcomes["fund_value"]),
        guaranteed_fund=pl.when(pl.col("guaranteed_fund").is_not_null()).then(outcomes["guaranteed_fund"]),
        vested_bonus=pl.when(is_participating).then(outcomes["vested_bonus"]),
        holiday_months=(pl.col("holiday_months") - outcomes["months_begun"]).clip(lower_bound=0).cast(pl.Int16),
        sum_assured=pl.col("sum_assured") * outcomes["level"],
    )
    return patched(position, patch)
