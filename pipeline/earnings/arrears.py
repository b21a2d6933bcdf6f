"""What a late premium will bring with it."""

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.plan import Plan
from pipeline.actuarial.contracts.settings import settings_of
from pipeline.valuation.batches import Batch, Slice, in_batch_order, map_slices


def flows_of_premiums_due(policies: pl.DataFrame, plan: Plan) -> pl.DataFrame:
    """One policy's `premiums_due`, with the `acquisition` and the transfer `to_fund` that they will bring."""
    settings, years = settings_of(plan), policies["duration"].cast(pl.Int64).to_numpy()

    def rate(name: str) -> pl.Expr:
        if name not in settings:
            return pl.lit(0.0)
        return pl.lit(pl.Series(settings[name].by_year(policies).in_year(years))).fill_nan(0)

    due, top_up = pl.col("premiums_due"), pl.col("top_up_premium").fill_null(0) if plan.product.fund else pl.lit(0.0)
    of_top_ups = due * (top_up / (top_up + pl.col("gross_premium").fill_null(0))).fill_nan(0)
    return policies.select(
        due,
        acquisition=(due - of_top_ups) * rate("commission"),
        to_fund=(due - of_top_ups) * rate("allocation") + of_top_ups * rate("top_up_allocation"),
    )


def commissions_due(policies: pl.DataFrame, model: Model) -> pl.Series:
    """On one policy's `premiums_due`, for each row."""
    batch = Batch(policies, model.with_schedules(False))

    def of_slice(part: Slice) -> pl.DataFrame:
        members = batch.members(part)
        members = members.with_columns(policies["premiums_due"].gather(members["index"]))
        return flows_of_premiums_due(members, part.schedules.plan).with_columns(members["index"])

    return in_batch_order(list(map_slices(batch.cells, batch.model, of_slice, reserves_only=True)))["acquisition"]
