"""The steps into which `--split` divides the expected change."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.analysis.expected_change import CAUSES, expected_change
from pipeline.analysis.positions import POSITION, change, patched, posted, revalued, sorted_under
from pipeline.analysis.rolling import rolled_forward
from pipeline.valuation.batches import Batch
from schemas.results.tables import MONEY

_DAYS_A_MONTH = 365.25 / 12
_UNFLOORED = (*CAUSES, "time_value")
_ZERO = pl.lit(0, MONEY)


def _with_cost_of_cover(causes: pl.DataFrame, start: pl.DataFrame, model: Model, late: date) -> pl.DataFrame:
    """Where it is null, it is what the other causes leave of the change, when the curve and inflation run on.

    One of those is the change in the `time_value`, which takes the place of today's.
    """
    is_projected = causes["cost_of_cover"].is_null()
    if not is_projected.any():
        return causes.with_columns(time_value=_ZERO)
    wanted = pl.repeat(False, start.height, eager=True).scatter(causes["row"].filter(is_projected), True)
    months_passed = round((late - model.valuation_date).days / _DAYS_A_MONTH)
    running_on = revalued(rolled_forward(start, model, late), model.at(late), wanted, months_passed)
    reached = patched(start.select("policy_id", unfloored_reserve=_ZERO, time_value=_ZERO), running_on)[causes["row"]]
    causes = causes.with_columns(time_value=(reached["time_value"] - pl.col("time_value")).fill_null(_ZERO).cast(MONEY))
    rest = reached["unfloored_reserve"] - pl.col("unfloored_reserve") - pl.sum_horizontal(_UNFLOORED)
    return causes.with_columns(pl.col("cost_of_cover").fill_null(rest.cast(MONEY)))


def expected_steps(
    start: pl.DataFrame, aged: pl.DataFrame, by_time: pl.DataFrame, model: Model, opening_date: date
) -> Iterator[pl.DataFrame]:
    """`model` is the opening basis at the closing date, and `by_time` the patch that took `start` to `aged` under it.

    Towards an earlier date, the change is that from there with the other sign.
    """
    early, late = sorted((opening_date, model.valuation_date))
    early_basis, is_forward = model.at(early), late == model.valuation_date
    causes = dict.fromkeys((*_UNFLOORED, "roll_down", "floors"), _ZERO)
    parts = start.select(POSITION).with_columns(**causes)
    if (fitting := sorted_under(start, early_basis).policies).height:
        ends = by_time if is_forward else revalued(rolled_forward(start, early_basis, late), model.at(late))
        ends = patched(parts.with_columns(amount=_ZERO, unfloored_reserve=_ZERO), ends)[fitting["row"]]
        unfloored = ends["unfloored_reserve"] - pl.col("unfloored_reserve")
        changes = expected_change(Batch(fitting, early_basis.with_schedules()), late).with_columns(fitting["row"])
        changes = _with_cost_of_cover(changes, start, early_basis, late).with_columns(
            roll_down=pl.when("is_restated").then(unfloored - pl.sum_horizontal(_UNFLOORED)).otherwise(_ZERO),
            floors=ends["amount"] - pl.col("reserve") - unfloored - pl.col("floor_interest"),
            interest=pl.col("interest") + pl.col("floor_interest"),
        )
        amounts = pl.col(*causes).cast(MONEY)
        parts = patched(parts, changes.select(amounts if is_forward else -amounts, "row"))
    parts = parts.with_columns(remainder=aged["amount"] - pl.col("amount") - pl.sum_horizontal(*causes))
    for cause in (*causes, "remainder"):
        yield posted(parts.with_columns(amount=cause, ceded=_ZERO).filter(pl.col(cause) != 0), f"expected_{cause}")
    yield change(start, aged.with_columns(start["amount"]), "expected_reinsurance")
