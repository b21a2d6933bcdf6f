"""How a run's reserves develop: the run-off of the whole book, and the curves of its commonest contracts."""

from collections.abc import Mapping
from functools import partial, reduce
from operator import add

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS, in_money
from pipeline.actuarial.arrays.grid import Grid
from pipeline.actuarial.contracts.periods import HAS_SINGLE_PREMIUM
from pipeline.actuarial.reserves.present_values import stays
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.assumptions.stored import models_of
from pipeline.valuation.batches import Batch, Slice, map_slices
from pipeline.valuation.policy_frames import schedule_amounts
from pipeline.valuation.pools import SUMS, added_up, pool_of
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.results.manifest import BASE
from schemas.results.view_columns import MONTHLY_AMOUNTS, SCHEDULE_AMOUNTS

CURVES = 8
POLICIES_AT_ONCE = 40_000  # Each has a row for every year that it has left.

_SCALE = 10_000  # Each policy's figure is counted in such parts of a unit, so that totals are exact in any order.
_RUN_OFF = pl.Schema({"currency": pl.String(), "product": pl.String(), "year": pl.Int32(), "reserve": pl.Int128()})


class _SliceRunOff:
    """Takes each policy of a slice to its next anniversary, and then from year to year."""

    def __init__(self, schedules: Schedules) -> None:
        self._source, self._plan, self._periods_a_year = schedules.grid, schedules.plan, schedules.basis.periods_a_year
        self._ends_year = (pl.col("t") + 1) % self._periods_a_year == 0
        within_year = pl.when(self._ends_year).then(0.0).otherwise(stays)
        # From the start of each period until the next anniversary:
        self._stays = self._source.backward(self._ends_year * stays, within_year)
        self._dies = self._source.backward("q", within_year)

    def at_next_anniversary(self, booked: pl.DataFrame) -> pl.DataFrame:
        """The policies that have one left, with the chance of `staying` in force until it and of `dying` before it."""
        source, position, period, s = self._source, booked["position"], booked["period"], pl.col("s")

        def blend(chance: pl.Series, at_anniversary: float) -> pl.Expr:
            is_there = source.on(self._ends_year, position, period)
            closing = pl.when(is_there).then(at_anniversary).otherwise(source.on(chance, position, period + 1))
            return (1 - s) * source.on(chance, position, period) + s * closing

        if self._plan.basis.is_monthly:
            staying, dying = blend(self._stays, 1.0), blend(self._dies, 0.0)
        else:
            dying = (1 - s) * source.on("q", position, period)
            staying = (1 - dying) * source.on(1 - pl.col("lapse"), position, period)
        first, last = pl.col("duration") + 1, source.cells["periods"].gather(position) // self._periods_a_year
        policies = booked.select(
            "position",
            "policy_count",
            exact_sum="sum_assured",
            exact_premium=pl.col("gross_premium").fill_null(0),
            staying=staying,
            dying=dying,
            first=first,
            periods=last - first,
        )
        return policies.filter(pl.col("periods") >= 0)

    def by_year(self, policies: pl.DataFrame) -> pl.DataFrame:
        source, years = self._source, Grid(policies)
        cell, anniversary = years.each("position"), (years.each("first") + years.rows["t"]) * self._periods_a_year
        in_force = years.forward("staying", factor=source.on(self._stays, cell, anniversary))
        dead = years.forward("dying", addend=in_force * source.on(self._dies, cell, anniversary))
        reserve = self._floored_reserve(years, cell, anniversary)
        for_the_living = pl.when(source.on("reached", cell, anniversary)).then(reserve * in_force).otherwise(0.0)
        for_the_dead = dead * years.each("exact_sum") * source.on("guaranteed_later", cell, anniversary - 1)
        held = (for_the_living + for_the_dead) * years.each("policy_count")
        rows = years.rows.select(year=pl.col("t") + 1, reserve=(held * _SCALE).round().cast(pl.Int128))
        names = {"currency": pl.lit(self._plan.product.currency), "product": pl.lit(self._plan.name)}
        return rows.group_by("year").sum().with_columns(**names).select(_RUN_OFF.names())

    def _floored_reserve(self, years: Grid, cell: pl.Series, anniversary: pl.Series) -> pl.Expr:
        """Of one policy in force."""
        source, floors = self._source, self._plan.basis.all_floors

        def amount(parts: Mapping[str, str | None]) -> pl.Expr:
            terms = (
                source.on(unit, cell, anniversary) * (years.each(per) if per else 1) for unit, per in parts.items()
            )
            return pl.lit(reduce(add, (term.fill_null(0) for term in terms)))

        reserve = amount(SCHEDULE_AMOUNTS["reserve"])
        if floors:  # Just before an anniversary no instalment is unearned, so each floor is at least 0.
            reserve = reserve.clip(lower_bound=0)
        if "surrender_value" in floors:
            reserve = reserve.clip(lower_bound=amount(MONTHLY_AMOUNTS["surrender_value"]))
        if "unearned_premium" in floors:
            single, term = source.cells.select(HAS_SINGLE_PREMIUM / pl.col("premium_frequency"), "periods")[cell]
            reserve = reserve.clip(lower_bound=pl.lit(years.each("exact_premium") * single * (1 - anniversary / term)))
        return reserve


def _projected(members: pl.DataFrame, schedules: Schedules) -> pl.DataFrame:
    """With the SUMS of each pool."""
    from pipeline.actuarial.projection.run_off import run_off as projected_run_off  # So yearly runs import no Numba.

    plan, pools = schedules.plan, members.select("pool").unique().with_row_index("group")
    groups = members.select("pool").join(pools, on="pool", nulls_equal=True, maintain_order="left")["group"]
    years = projected_run_off(projection_of(members, schedules), groups)
    names = {"currency": pl.lit(plan.product.currency), "product": pl.lit(plan.name)}
    return years.with_columns(pools["pool"].gather(years["group"]), **names).drop("group").cast({"year": pl.Int32})


def _after_pooling(projected: pl.DataFrame) -> pl.DataFrame:
    """Each pool is tested again in each year."""
    keys = ["currency", "product", "pool", "year"]
    rows = projected.group_by(keys).sum()
    pools = added_up([rows.drop_nulls("pool").select(SUMS.names()).cast(SUMS)]).cast({"year": pl.Int32})
    rows = rows.join(pools.select("pool", "year", "pool_share"), on=["pool", "year"], how="left")
    offset = (pl.col("shortfall").cast(pl.Float64) * (1 - pl.col("pool_share").fill_null(1))).cast(pl.Int128)
    reserve = ((pl.col("reserve") - offset) * _SCALE + MONEY_UNITS // 2) // MONEY_UNITS
    return rows.with_columns(reserve).filter(pl.col("reserve") != 0).select(_RUN_OFF.names())


def _of_slice(batch: Batch, part: Slice) -> pl.DataFrame:
    if part.schedules.plan.needs_projection:
        return _projected(batch.members(part), part.schedules)
    run_off = _SliceRunOff(part.schedules)
    policies = run_off.at_next_anniversary(batch.book(part))
    return pl.concat([pl.DataFrame(schema=_RUN_OFF), *map(run_off.by_year, policies.iter_slices(POLICIES_AT_ONCE))])


def run_off(store: Store) -> pl.DataFrame:
    """The expected `reserve` at each policy's next anniversary (`year` 1) and later ones. Year 0 is as booked."""
    model, parts = models_of(store)[BASE].with_schedules(), [pl.DataFrame(schema=_RUN_OFF)]
    for plan in plan_batches(store):
        batch = Batch(store.read("policies", plan.parts).with_columns(pool_of(model)), model)
        parts += map_slices(batch.cells, model, partial(_of_slice, batch), reserves_only=True)
    if projected := [part for part in parts if "pool" in part]:
        parts = [*(part for part in parts if "pool" not in part), _after_pooling(pl.concat(projected))]
    later = pl.concat(parts).group_by("currency", "product", "year").sum()
    today = store.read("summary").select("currency", "product", year=0, reserve="reserve")
    totals = pl.concat([today, later.with_columns(in_money(pl.col("reserve"), _SCALE))], how="vertical_relaxed")
    return totals.with_columns(pl.col("reserve").cast(pl.Float64)).sort("currency", "product", "year")


def reserve_curves(store: Store) -> pl.DataFrame:
    """The reserve per 1,000 of cover of one policy in the commonest cell of each product and method."""
    cells = (
        store.scan("booked")
        .group_by("cell")
        .agg(pl.len(), pl.mean("exact_sum", "exact_premium"))
        .join(store.scan("cells"), on="cell")
        .join(store.scan("units").filter(t=0), on="cell", how="semi")  # Projected policies have no schedule.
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
