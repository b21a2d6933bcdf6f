"""Takes a batch of policies through the stresses. What it gives adds up over batches."""

from typing import NamedTuple

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.exact import exact
from pipeline.actuarial.bases.look_ups import Integers
from pipeline.capital.changes import BEST, OUTGOINGS, SALES_OUTGOINGS, Change, StressedSlice
from pipeline.capital.netting import SUMS, Netting, Pools
from pipeline.capital.pools import pools_of_sales
from pipeline.capital.stresses import Stressing
from pipeline.runtime.parallel import on_every_core
from pipeline.valuation.batches import Batch, map_slices

# A `figure` is a stress's name, OUTGOINGS, SALES_OUTGOINGS, or the tabarru' fund's BEST estimate. That fund's sums are
# not yet netted.
LOSSES = pl.Schema({"figure": pl.String(), "is_tabarru": pl.Boolean(), **SUMS})


class Stressed(NamedTuple):
    losses: pl.DataFrame
    # By `product`, `basis` and `duration`, the number of `rows`. In MONEY_UNITS, the value of their
    # `benefits`, and their own at BEST and at each of SHIFTS.
    values: pl.DataFrame


class _Sums:
    def __init__(self, rows: pl.DataFrame, stressing: Stressing) -> None:
        self._own, self._whole, self._rates = Pools.of(rows), Pools.whole(rows), stressing.rule.rates
        self._is_pooled = {stress.name for stress in stressing.rule.stresses if stress.asset_change is None}
        self._nettings = dict[tuple[str, bool], Netting]()

    def add(self, part: StressedSlice, numbers: Integers | slice, changes: list[Change]) -> None:
        rows, count = (part.members[name].to_numpy()[numbers] for name in ("index", "policy_count"))
        for figure, *of_parties in changes:
            for is_tabarru, amounts in zip((False, True), of_parties, strict=True):
                if amounts is None or (figure == BEST and not is_tabarru):
                    continue
                if (key := (figure, is_tabarru)) not in self._nettings:
                    is_pooled = figure in self._is_pooled and not is_tabarru
                    self._nettings[key] = Netting(self._own if is_pooled else self._whole)
                self._nettings[key].add(rows, amounts * count, self._rates[part.plan.product.currency])

    def losses(self) -> pl.DataFrame:
        named = (
            netting.sums().select(pl.lit(figure).alias("figure"), pl.lit(is_tabarru).alias("is_tabarru"), pl.all())
            for (figure, is_tabarru), netting in self._nettings.items()
        )
        return pl.concat([pl.DataFrame(schema=LOSSES), *named])


def stressed(batch: Batch, stressing: Stressing, *, is_new: bool = False) -> Stressed:
    """The batch is on `stressing.best`. Unless they are new, its policies have their pools."""
    from pipeline.actuarial.projection.years import chunks_by_length  # So that a report does not import Numba.

    sums, values = _Sums(pools_of_sales(batch.policies, stressing.rule) if is_new else batch.policies, stressing), []
    for part in map_slices(batch.cells, batch.model, lambda x: StressedSlice(batch, x, stressing, is_new=is_new)):
        sums.add(part, slice(None), part.today)
        benefits, chunks = np.zeros(part.members.height), chunks_by_length(part.best)
        for numbers, (changes, benefits[numbers]) in zip(chunks, on_every_core(part.later, chunks), strict=True):
            sums.add(part, numbers, changes)
        rows = part.members.select("duration", benefits=pl.col("policy_count") * benefits, **part.values)
        totals = rows.group_by("duration").agg(exact(pl.all()).sum(), rows=pl.len().cast(pl.Int128))
        values.append(totals.with_columns(product=pl.lit(part.plan.name), basis=pl.lit(part.plan.assumptions.name)))
    return Stressed(sums.losses(), pl.concat(values))


def losses_of_sales(batch: Batch, stressing: Stressing) -> pl.DataFrame:
    """The LOSSES of new contracts, from the end of the year in which they are sold. Years count from today."""
    losses = stressed(batch, stressing, is_new=True).losses
    losses = pl.concat([losses, losses.filter(figure=OUTGOINGS).with_columns(figure=pl.lit(SALES_OUTGOINGS))])
    return losses.filter(pl.col("year") > 0).with_columns(pl.col("year") + batch.months_passed // 12)
