"""One policy's projection as a table for each of its two standpoints, with the value so far on each row."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import COUNT_UNITS, MONEY_UNITS
from pipeline.actuarial.contracts.flows import NET_OUTGO, TABARRU_OUTGO
from pipeline.actuarial.contracts.settings import settings_of
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.valuation.projecting import projection_of
from schemas.configuration.look_ups import LookUp
from schemas.results.view_columns import ALL_FLOWS


@dataclass(frozen=True)
class Standpoint:
    """A policy that stands today at the start of `first_month`. `months` has a row for that and each later month."""

    first_month: int
    weight: float
    months: pl.DataFrame


def _months(policy: pl.DataFrame, schedules: Schedules, first_month: int) -> pl.DataFrame:
    """Each flow, and their net outgo by when it is paid: `due` at the month's start, with the `claims`, or on lapse."""
    part_run = float(first_month - policy["duration_months"][0])
    projection = projection_of(policy.with_columns(month_elapsed=part_run, policy_count=1), schedules)
    projected, ahead = projection.by_group(), pl.col("month") - 1
    numbers = projected.others.select(
        pl.col("in_force", "deaths", "lapses", "other_exits").cast(pl.Float64) / COUNT_UNITS,
        pl.col("cover", "fund").cast(pl.Float64) / MONEY_UNITS,
        ahead=ahead,
    )
    is_claim, ceded_outgo = pl.col("timing") == "during", pl.col("ceded_benefits") - pl.col("ceded_premiums")
    flows = projected.flows.select(
        "timing",
        pl.col(pl.Int128).cast(pl.Float64) / MONEY_UNITS,
        ahead=ahead + (pl.col("timing") == "end"),  # The end of one month is the start of the next.
    )
    flows = flows.group_by("ahead").agg(
        pl.col(*ALL_FLOWS, "ceded_premiums", "ceded_benefits", "ujrah", "tabarru", "tabarru_benefits").sum(),
        tabarru_due=TABARRU_OUTGO.filter(~is_claim).sum(),
        tabarru_claims=TABARRU_OUTGO.filter(is_claim).sum(),
        due=NET_OUTGO.filter(~is_claim).sum(),
        claims=(NET_OUTGO - pl.col("surrenders")).filter(is_claim).sum(),
        on_lapse=pl.col("surrenders").filter(is_claim).sum(),
        ceded_due=ceded_outgo.filter(~is_claim).sum(),
        recoveries=ceded_outgo.filter(is_claim).sum(),
    )
    rows = schedules.grid.cells["periods"][0] - first_month + 1
    months = projection.discounts(first_month).head(rows).with_columns(ahead=pl.int_range(rows, dtype=pl.Int16))
    for figures in (numbers, flows):
        months = months.join(figures.cast({"ahead": pl.Int16}), on="ahead", how="left", maintain_order="left")
    at_start, with_claims, on_lapse = map(pl.col, ("discount", "claim_discount", "lapse_discount"))
    value = pl.col("due") * at_start + pl.col("claims") * with_claims + pl.col("on_lapse") * on_lapse
    ceded_value = pl.col("ceded_due") * at_start + pl.col("recoveries") * with_claims
    return months.fill_null(0).with_columns(
        month=pl.col("ahead") + first_month, running_value=value.cum_sum(), running_ceded_value=ceded_value.cum_sum()
    )


def settings_by_year(policy: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """`policy_year` from the one in progress, and each setting that this policy takes from a file or by its year."""
    years = np.arange(policy["duration"][0], (schedules.grid.cells["periods"][0] + 11) // 12)
    columns = {"policy_year": pl.Series(years + 1)}
    for name, setting in settings_of(schedules.plan).items():
        is_varying = setting.table or setting.base_year
        if is_varying and not (isinstance(setting.given, LookUp) and "month_ahead" in setting.given.by):
            columns[name] = pl.Series(setting.by_year(policy).in_year(years)).fill_nan(None)
    return pl.DataFrame(columns)


def standpoints(policy: pl.DataFrame, schedules: Schedules) -> list[Standpoint]:
    """Those that have any weight. `policy` is one member of a batch, on a monthly basis."""
    today, part_run = policy.select("duration_months", "month_elapsed").row(0)
    weights = {today: 1 - part_run, today + 1: part_run}
    return [Standpoint(month, weight, _months(policy, schedules, month)) for month, weight in weights.items() if weight]
