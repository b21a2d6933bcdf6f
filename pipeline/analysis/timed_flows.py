"""A run's outgo less income by the time at which it falls, for discounting at other rates.

They are those of the two standpoints that each reserve blends, so at a basis's own rate they are worth its reserve.
"""

from collections.abc import Iterator
from functools import partial

import polars as pl

from pipeline.actuarial.arrays.exact import MONEY_UNITS
from pipeline.actuarial.contracts.flows import NET_OUTGO
from pipeline.assumptions.stored import models_of
from pipeline.valuation.batches import Batch, Slice, map_slices
from pipeline.valuation.projecting import projection_of
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.configuration.basis import Basis
from schemas.configuration.timing import SPREAD, part_of_period
from schemas.results.manifest import BASE

_SCHEMA = pl.Schema({"currency": pl.String(), "month": pl.Float64(), "is_spread": pl.Boolean(), "amount": pl.Float64()})


def _dated(flows: pl.DataFrame, amount: pl.Expr, months_in: float, *, is_spread: bool = False) -> pl.DataFrame:
    """An amount of each period, which falls so many months after the period's start."""
    month = (pl.col("period_start") + months_in).cast(pl.Float64)
    return flows.select(month=month, is_spread=pl.lit(is_spread), amount=amount)


def _within_period(during: pl.DataFrame, amount: pl.Expr, timing: str | float, basis: Basis) -> Iterator[pl.DataFrame]:
    """`timing` is the basis's `claims` or its `lapse_timing`."""
    months = 12 // basis.periods_a_year
    if timing == SPREAD:
        yield from (_dated(during, amount / months, month, is_spread=True) for month in range(months))
    elif isinstance(timing, str):
        yield _dated(during, amount, months * part_of_period(timing))
    else:
        yield _dated(during, amount * timing, months)


def _instalments(start: pl.DataFrame, during: pl.DataFrame, frequency: int) -> Iterator[pl.DataFrame]:
    """On a yearly basis: each instalment on its date, less those of the year's deaths until then."""
    instalment = pl.col("instalments") / frequency
    for number in range(frequency):
        part_of_year = number / frequency
        yield _dated(start, -instalment, 12 * part_of_year)
        yield _dated(during, instalment * part_of_year, 12 * part_of_year)


def _of_slice(batch: Batch, part: Slice) -> pl.DataFrame:
    members, basis = batch.members(part), part.schedules.basis
    months = 12 // basis.periods_a_year
    flows = projection_of(members, part.schedules).by_group(members["premium_frequency"]).flows.sort("group", "month")
    flows = flows.with_columns(
        pl.col(pl.Int128).cast(pl.Float64) / MONEY_UNITS, period_start=(pl.col("month") - 1) * months
    )
    start, during, end = (flows.filter(timing=timing) for timing in ("start", "during", "end"))
    dated = [
        _dated(start, NET_OUTGO, 0),
        *_within_period(during, NET_OUTGO - pl.col("surrenders"), basis.claims, basis),
        *_within_period(during, pl.col("surrenders"), basis.lapses_paid, basis),
        _dated(end, NET_OUTGO, months),
    ]
    today = pl.DataFrame({"period_start": [0]})
    if part.schedules.plan.product.fund:  # The flows are those outside the fund, which is worth what it is.
        dated.append(_dated(today, pl.lit(float((members["fund_value"] * members["policy_count"]).sum())), 0))
    if not basis.is_monthly:
        for frequency in members["premium_frequency"].unique().sort():
            dated += _instalments(start.filter(group=frequency), during.filter(group=frequency), frequency)
        unearned = batch.book(part)["unearned_premium"].sum()  # A yearly reserve holds it beside its two standpoints.
        dated.append(_dated(today, pl.lit(float(unearned)), 0))
    currency = pl.lit(part.schedules.plan.product.currency)
    return _added(pl.concat(dated).with_columns(currency=currency))


def _added(flows: pl.DataFrame) -> pl.DataFrame:
    """In a fixed order, so that a seed gives the same figures every time."""
    grouped = flows.filter(pl.col("amount") != 0).group_by("currency", "month", "is_spread", maintain_order=True)
    return grouped.agg("amount").with_columns(pl.col("amount").list.sum())


def timed_flows(store: Store) -> pl.DataFrame:
    """By `currency`, each `amount` falls `month` months from today, or `is_spread` evenly over the month from then."""
    model, parts = models_of(store)[BASE], [pl.DataFrame(schema=_SCHEMA)]
    for plan in plan_batches(store):
        batch = Batch(store.read("policies", plan.parts), model)
        parts += map_slices(batch.cells, model, partial(_of_slice, batch), reserves_only=True)
    return _added(pl.concat(parts))
