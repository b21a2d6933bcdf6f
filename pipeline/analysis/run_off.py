"""How a run's reserves develop: the run-off of the whole book, and the curves of its commonest contracts."""

from functools import partial

import polars as pl

from pipeline.actuarial.cash_flows import FutureYears
from pipeline.actuarial.engine.batches import Batch, Slice, map_slices
from pipeline.policy_frames import schedule_amounts
from pipeline.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.manifest import BASE
from schemas.view_columns import SCHEDULE_AMOUNTS

CURVES = 8


def _slice_run_off(batch: Batch, part: Slice) -> pl.DataFrame:
    count, is_gross = pl.col("policy_count"), part.schedules.basis.is_gross
    amounts = {
        "exact_sum": pl.col("sum_assured"),
        "exact_premium": pl.col("gross_premium").fill_null(0),
        None: pl.lit(1),
    }
    parts = {
        unit: amounts[amount] for unit, amount in SCHEDULE_AMOUNTS["reserve"].items() if is_gross or unit == "reserve"
    }
    groups = (
        batch.book(part)
        .group_by("position", "duration")
        .agg(
            *((amount * count * (1 - pl.col("dying"))).sum().alias(unit) for unit, amount in parts.items()),
            dead=(pl.col("sum_assured") * count * pl.col("dying")).sum(),
        )
    )
    future = FutureYears(groups, part.schedules)
    grid, in_force, p = future.grid, pl.col("in_force"), pl.col("p")
    reserve = pl.sum_horizontal(future.then(unit) * grid.each(unit) for unit in parts)
    if part.schedules.basis.floor_at_zero:
        reserve = reserve.clip(lower_bound=0)
    staying, dying = in_force * p * (1 - pl.col("lapse")), in_force * (1 - p)
    dead = (dying + grid.forward(pl.lit(0.0), addend=dying)) * grid.each("reserve") + grid.each("dead")
    held = pl.when(staying > 0).then(staying * reserve).otherwise(0.0) + dead * future.now("guaranteed_later")
    plan = part.schedules.plan
    rows = grid.rows.select(
        currency=pl.lit(plan.product.currency), product=pl.lit(plan.name), year=pl.col("t") + 1, reserve=held
    )
    return rows.group_by("currency", "product", "year").sum()


def run_off(store: Store) -> pl.DataFrame:
    """The expected `reserve` at each policy's next anniversary (`year` 1) and later ones. Year 0 is as booked."""
    model = store.models()[BASE]
    parts = [store.read("summary").select("currency", "product", year=0, reserve=pl.col("reserve").cast(pl.Float64))]
    for plan in plan_batches(store):
        batch = Batch(store.read("policies", plan.parts), model)
        parts += map_slices(batch.cells, model, partial(_slice_run_off, batch))
    totals = pl.concat(parts).group_by("currency", "product", "year").sum()
    return totals.with_columns(pl.col("reserve").round(2)).sort("currency", "product", "year")


def reserve_curves(store: Store) -> pl.DataFrame:
    """The reserve per 1,000 of cover of one policy in the commonest cell of each product and method."""
    cells = (
        store.scan("booked")
        .group_by("cell")
        .agg(pl.len(), pl.mean("exact_sum", "exact_premium"))
        .join(store.scan("cells"), on="cell")
        .filter(pl.col("status") == "in_force", pl.col("exact_sum") > 0)
    )
    ranking = ("len", "cell")
    best = cells.group_by("product", "method").agg(pl.all().top_k_by(ranking, 1, reverse=[False, True]).first())
    chosen = best.collect().sort(ranking, descending=[True, False]).head(CURVES)
    units = store.scan("units").filter(pl.col("cell").is_in(chosen["cell"].implode())).collect()
    per_thousand = 1_000 / pl.col("exact_sum")
    amounts = schedule_amounts()
    return chosen.join(units, on="cell").select(
        "method", "product", "sex", "issue_age", "t",
        reserve=amounts["reserve"] * per_thousand,
        net_level=amounts["prospective"] * per_thousand,
    ).sort("method", "product", "t")  # fmt: skip
