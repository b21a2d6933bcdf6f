"""The payments in a unit schedule, each with its flow and its timing, for the split of the expected change."""

from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from pipeline.actuarial.reserves.schedules import Schedules

Per = Literal["sum_assured", "gross_premium", "policy"]


@dataclass(frozen=True)
class Payment:
    flow: str  # Its column of `cash_flows`.
    per: Per
    amount: pl.Expr
    when: Literal["due", "instalments", "death", "lapse"] = "due"
    is_guaranteed: bool = False

    @property
    def sign(self) -> int:
        return -1 if self.flow == "premiums" else 1


def payments(schedules: Schedules) -> list[Payment]:
    """Everything that a policy of these cells pays or is paid."""
    grid, due = schedules.grid, pl.col("premium_due")
    scheduled = [
        Payment("death_benefits", "sum_assured", pl.col("death"), "death"),
        Payment("survival_benefits", "sum_assured", pl.col("survival")),
    ]
    if schedules.plan.product.guaranteed:
        scheduled.append(Payment("survival_benefits", "sum_assured", pl.col("guaranteed"), is_guaranteed=True))
    if schedules.basis.is_gross:
        scheduled += [
            Payment("premiums", "gross_premium", due, "instalments"),
            Payment("expenses", "gross_premium", due * pl.col("expense_share"), "instalments"),
            Payment("expenses", "policy", pl.col("expense")),
            Payment("surrenders", "sum_assured", pl.col("surrender"), "lapse"),
            Payment("death_benefits", "gross_premium", pl.col("gross_death"), "death"),
            Payment("survival_benefits", "gross_premium", pl.col("gross_benefit_due")),
            Payment("surrenders", "gross_premium", pl.col("gross_surrender"), "lapse"),
        ]
    else:
        scheduled.append(Payment("premiums", "sum_assured", due * pl.col("valuation_premium"), "instalments"))
    if grid.rows["reached"].all():
        return scheduled
    # Where no one lives to t + 1, a death benefit that is due at once stands for the reserve there.
    reached = pl.when("reached")
    stand_ins = [
        Payment(
            payment.flow, payment.per, reached.then(0.0).otherwise(grid.previous(payment.amount * pl.col("reached")))
        )
        for payment in scheduled
        if payment.when == "death"
    ]
    living = [
        payment if payment.is_guaranteed else replace(payment, amount=reached.then(payment.amount).otherwise(0.0))
        for payment in scheduled
    ]
    return living + stand_ins
