"""A run's outgo less income by the time at which it falls, for discounting at other rates.

They are those of the two standpoints that each reserve blends, so at a basis's own rate they are worth its reserve.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.bases.interest import FREQUENCIES
from pipeline.actuarial.reserves.present_values import growth_ahead
from pipeline.actuarial.reserves.schedules import Schedules
from pipeline.actuarial.reserves.standpoints import Payment, Projection, payments, weights
from pipeline.assumptions.stored import models_of
from pipeline.valuation.batches import Batch, Slice, map_slices
from pipeline.valuation.steps import plan_batches
from pipeline.warehouse.store import Store
from schemas.manifest import BASE

_SCHEMA = pl.Schema({"currency": pl.String(), "month": pl.Float64(), "is_spread": pl.Boolean(), "amount": pl.Float64()})
_CLAIMS_AT = {"start_of_month": 0.0, "mid_month": 0.5, "mid_year": 0.5}  # As a part of the period. Otherwise 1.

Flow = tuple[Floats, float, bool]  # Amounts by period ahead, the months into it, and whether they spread over a month.


def _instalments(projection: Projection, payment: Payment, schedules: Schedules) -> Iterator[Flow]:
    """A year's premium on each of its dates, from those who are still alive then."""
    frequency = schedules.grid.each("premium_frequency")
    for share, amount in ((1, payment.amount), (0, -payment.amount * pl.col("q"))):
        for spread in projection.spread(replace(payment, amount=amount)):
            own = spread.paths.in_order(frequency)
            for m in FREQUENCIES:
                amounts = np.bincount(spread.paths.ahead, spread.amounts * (own == m)) / m
                yield from ((amounts * (share or k / m), 12 * k / m, False) for k in range(m))


def _flows(projection: Projection, payment: Payment, schedules: Schedules) -> Iterator[Flow]:
    basis, months = schedules.basis, 12 // schedules.basis.periods_a_year
    if payment.when == "instalments" and not basis.is_monthly:
        yield from _instalments(projection, payment, schedules)
        return
    for spread in projection.spread(payment):
        amounts, at_end = np.bincount(spread.paths.ahead, spread.amounts).astype(np.float64), spread.timing == "end"
        if spread.timing != "claim":
            growth = growth_ahead(basis.inflation * payment.inflates, len(amounts) + 1)
            yield amounts * (growth[1:] if at_end else growth[:-1]), months * at_end, False
        elif basis.claims == "udd":
            yield from ((amounts / months, month, True) for month in range(months))
        elif isinstance(basis.claims, str):
            yield amounts, months * _CLAIMS_AT.get(basis.claims, 1), False
        else:
            yield amounts * basis.claims, months, False


def _held_today(booked: pl.DataFrame, schedules: Schedules) -> float:
    """What a yearly reserve holds besides its two standpoints: the unearned premium, and the year's surrenders."""
    grid, position, period = schedules.grid, booked["position"], booked["period"]
    paid = (
        grid.on(pl.col("lapse") * (pl.col("p") > 0) * pl.col(unit), position, period) * booked[amount].fill_null(0)
        for unit, amount in (("surrender", "sum_assured"), ("gross_surrender", "gross_premium"))
    )
    return float((sum(paid) * booked["s"] * booked["policy_count"] + booked["unearned_premium"]).sum())


def _of_slice(batch: Batch, part: Slice) -> pl.DataFrame:
    schedules, booked = part.schedules, batch.book(part)
    projection, months = Projection(weights(booked, schedules), schedules), 12 // schedules.basis.periods_a_year
    flows = [
        (payment.sign * amounts, offset, is_spread)
        for payment in payments(schedules)
        for amounts, offset, is_spread in _flows(projection, payment, schedules)
    ]
    flows.append((np.array([0.0 if schedules.basis.is_monthly else _held_today(booked, schedules)]), 0, False))
    columns = {
        "month": np.concatenate([np.arange(len(amounts)) * float(months) + offset for amounts, offset, _ in flows]),
        "is_spread": np.concatenate([np.full(len(amounts), is_spread) for amounts, _, is_spread in flows]),
        "amount": np.concatenate([amounts for amounts, _, _ in flows]),
    }
    return _added(pl.select(currency=pl.lit(schedules.plan.product.currency)).join(pl.DataFrame(columns), how="cross"))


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
