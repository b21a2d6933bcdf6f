"""One policy's projection as a table for each of its two standpoints, with the value so far on each row."""

from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.valuation.projecting import projection_of


@dataclass(frozen=True)
class Standpoint:
    """A policy that stands today at the start of `first_month`. `months` has a row for that and each later month."""

    first_month: int
    weight: float
    months: pl.DataFrame


def _months(policy: pl.DataFrame, schedules: Schedules, first_month: int) -> pl.DataFrame:
    part_run = float(first_month - policy["duration_months"][0])
    projected = projection_of(policy.with_columns(month_elapsed=part_run, policy_count=1), schedules).by_group()
    ahead = pl.col("month") - 1
    counts = projected.others.select(pl.col("in_force", "deaths", "lapses").cast(pl.Float64) / COUNT_UNITS, ahead=ahead)
    flows = projected.flows.select("timing", pl.col(pl.Int128).cast(pl.Float64) / MONEY_UNITS, ahead=ahead)
    is_claim = pl.col("timing") == "during"
    # The end of one month is the start of the next.
    due = flows.filter(~is_claim).with_columns(pl.col("ahead") + (pl.col("timing") == "end")).drop("timing")
    due = due.group_by("ahead").sum().rename({"death_benefits": "deaths_at_once", "ceded_benefits": "ceded_due"})
    during = flows.filter(is_claim).select("ahead", "death_benefits", "surrenders", recoveries="ceded_benefits")

    assumptions, rows = schedules.plan.assumptions, schedules.grid.cells["periods"][0] - first_month + 1
    origin = 0 if assumptions.basis.discounts_from_today else first_month
    start, claim, end = (
        pl.Series(assumptions.discounts[when][origin : origin + rows] / assumptions.discounts["start"][origin])
        for when in ("start", "claim", "end")
    )
    months = pl.select(ahead=pl.int_range(rows, dtype=pl.Int16), discount=start)
    for figures in (counts, due.drop("surrenders"), during):
        months = months.join(figures.cast({"ahead": pl.Int16}), on="ahead", how="left", maintain_order="left")
    paid_at_start = pl.col("survival_benefits") + pl.col("deaths_at_once") + pl.col("expenses") - pl.col("premiums")
    value = paid_at_start * start + pl.col("death_benefits") * claim + pl.col("surrenders") * end
    ceded_value = (pl.col("ceded_due") - pl.col("ceded_premiums")) * start + pl.col("recoveries") * claim
    return months.fill_null(0).with_columns(
        month=pl.col("ahead") + first_month,
        death_benefits=pl.col("death_benefits") + pl.col("deaths_at_once"),
        ceded_benefits=pl.col("ceded_due") + pl.col("recoveries"),
        running_value=value.cum_sum(),
        running_ceded_value=ceded_value.cum_sum(),
    )


def standpoints(policy: pl.DataFrame, schedules: Schedules) -> list[Standpoint]:
    """Those that have any weight. `policy` is one member of a batch, on a monthly basis."""
    today, part_run = policy.select("duration_months", "month_elapsed").row(0)
    weights = {today: 1 - part_run, today + 1: part_run}
    return [Standpoint(month, weight, _months(policy, schedules, month)) for month, weight in weights.items() if weight]
