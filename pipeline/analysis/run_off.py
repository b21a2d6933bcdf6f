"""How a run's reserves develop: the run-off of the whole book, and the curves of its commonest contracts."""

from collections.abc import Mapping
from functools import partial

import polars as pl

from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM
from pipeline.actuarial.reserves.present_values import stays
from pipeline.assumptions.stored import models_of
from pipeline.valuation.batches import Batch, Slice, map_slices
from pipeline.valuation.policy_frames import schedule_amounts
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.manifest import BASE
from schemas.view_columns import MONTHLY_AMOUNTS, SCHEDULE_AMOUNTS

CURVES = 8
_RUN_OFF = pl.Schema({"currency": pl.String(), "product": pl.String(), "year": pl.Int32(), "reserve": pl.Float64()})


def _slice_run_off(batch: Batch, part: Slice) -> pl.DataFrame:
    """Each policy is taken to its next anniversary, and then with the others of its cell from year to year."""
    source, plan, k = part.schedules.grid, part.schedules.plan, part.schedules.basis.periods_a_year
    is_last = (pl.col("t") + 1) % k == 0  # Of its policy year.
    onward = pl.when(is_last).then(0.0).otherwise(stays)
    stays_on, dies = source.backward(is_last * stays, onward), source.backward("q", onward)  # Until the anniversary.

    booked, s = batch.book(part), pl.col("s")
    position, period = booked["position"], booked["period"]
    if plan.basis.is_monthly:
        ends = source.on(is_last, position, period)
        staying, dying = (
            (1 - s) * source.on(chance, position, period)
            + s * pl.when(ends).then(at_end).otherwise(source.on(chance, position, period + 1))
            for chance, at_end in ((stays_on, 1.0), (dies, 0.0))
        )
    else:
        dying = (1 - s) * source.on("q", position, period)
        staying = (1 - dying) * source.on(1 - pl.col("lapse"), position, period)
    amounts = {
        "exact_sum": pl.col("sum_assured"),
        "exact_premium": pl.col("gross_premium").fill_null(0),
        None: pl.lit(1),
    }
    groups = booked.select(
        "position",
        *((amount * pl.col("policy_count") * staying).alias(name or "policies") for name, amount in amounts.items()),
        dead=pl.col("sum_assured") * pl.col("policy_count") * dying,
        first=pl.col("duration") + 1,
        last=source.cells["periods"].gather(position) // k,
    )
    groups = groups.filter(pl.col("first") <= pl.col("last")).group_by("position", "first", "last").sum()
    if groups.is_empty():
        return pl.DataFrame(schema=_RUN_OFF)

    grid = Grid(groups.with_columns(periods=pl.col("last") - pl.col("first")))
    cell, anniversary = grid.each("position"), (grid.each("first") + grid.rows["t"]) * k

    def amount(parts: Mapping[str, str | None]) -> pl.Expr:
        own = {unit: per or "policies" for unit, per in parts.items()}
        return pl.sum_horizontal(source.on(unit, cell, anniversary) * grid.each(per) for unit, per in own.items())

    reserve = amount(SCHEDULE_AMOUNTS["reserve"])
    if plan.basis.all_floors:  # For the group as a whole. Just before an anniversary no instalment is unearned.
        reserve = reserve.clip(lower_bound=0)
    if "surrender_value" in plan.basis.floors:
        reserve = reserve.clip(lower_bound=amount(MONTHLY_AMOUNTS["surrender_value"]))
    if "unearned_premium" in plan.basis.floors:
        single, end = source.cells.select(HAS_SINGLE_PREMIUM / pl.col("premium_frequency"), "periods")[cell]
        reserve = reserve.clip(lower_bound=pl.lit(grid.each("exact_premium") * single * (1 - anniversary / end)))
    in_force = grid.forward(pl.lit(1.0), factor=source.on(stays_on, cell, anniversary))
    dead = grid.forward("dead", addend=in_force * source.on(dies, cell, anniversary) * grid.each("exact_sum"))
    held = pl.when(source.on("reached", cell, anniversary)).then(reserve * in_force).otherwise(0.0)
    held += dead * source.on("guaranteed_later", cell, anniversary - 1)
    rows = grid.rows.select(
        currency=pl.lit(plan.product.currency), product=pl.lit(plan.name), year=pl.col("t") + 1, reserve=held
    )
    return rows.group_by("currency", "product", "year").sum()


def run_off(store: Store) -> pl.DataFrame:
    """The expected `reserve` at each policy's next anniversary (`year` 1) and later ones. Year 0 is as booked."""
    model = models_of(store)[BASE]
    parts = [store.read("summary").select("currency", "product", year=0, reserve=pl.col("reserve").cast(pl.Float64))]
    for plan in plan_batches(store):
        batch = Batch(store.read("policies", plan.parts), model)
        parts += map_slices(batch.cells, model, partial(_slice_run_off, batch), reserves_only=True)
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
        .filter((pl.col("term_months") >= 24).fill_null(True))  # A shorter term has too few anniversaries to draw.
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
