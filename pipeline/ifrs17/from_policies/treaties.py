"""The groups of reinsurance held, and the share of each issued group's loss that they recover."""

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies.brought_forward import as_input
from schemas.configuration.ifrs17 import Ifrs17Record

_COHORT = ["portfolio", "currency", "cohort"]


def treaty_groups(ceding: pl.DataFrame, known: pl.DataFrame, covers: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """For the issued groups that are `ceding`: each `group_id` with its `held_id`, and the held groups to add.

    That is the group which `covers` names for it, or else a known one of its portfolio, currency and cohort.
    """
    twice = covers.filter(~pl.col("group_id").is_first_distinct())
    reason = "{group_id} has two held groups, but all that it cedes is projected as one. Keep one row"
    if refusals := list(refusal_of(twice, "covers", "two_treaties", "group_id", reason)):
        raise Refusals(refusals)
    held = known.filter("held").unique(_COHORT, keep="first").select(*_COHORT, of_cohort="group_id")
    named = covers.select("group_id", named="held_id")
    ceding = ceding.join(named, on="group_id", how="left", maintain_order="left")
    ceding = ceding.join(held, on=_COHORT, how="left", maintain_order="left").with_columns(
        held_id=pl.coalesce("named", "of_cohort", pl.concat_str(*_COHORT, pl.lit("remaining/held"), separator="/"))
    )
    added = ceding.filter(~pl.col("held_id").is_in(known["group_id"].implode())).sort("held_id", "locked_at")
    added = added.unique("held_id", keep="first", maintain_order=True).select(
        *(*_COHORT, "curve", "locked_at", "oci"),
        group_id="held_id",
        profitability=pl.lit("remaining"),
        model=pl.col("model").replace("vfa", "gmm"),
        held=True,
    )
    return ceding.select("group_id", "held_id"), as_input("groups", added)


def covers(
    treaties: pl.DataFrame, values: pl.DataFrame, known: pl.DataFrame, opening: pl.DataFrame, record: Ifrs17Record
) -> pl.DataFrame:
    """A group that opens with a loss keeps its share, which is 0 if it ceded nothing before (B119C).

    Any other group's is the value of its recoveries over that of its claims. Each onerous new set has its own (B119D).
    """
    with_claims = values.filter(pl.col("claims") > 0).sort("as_at")
    ratios = with_claims.select("group_id", "step", "as_at", share=(pl.col("recoveries") / pl.col("claims")).clip(0, 1))
    at_the_opening = ratios.filter(step="closing", as_at=record.start).select("group_id", first="share")
    latest = ratios.unique("group_id", keep="last").select("group_id", latest="share")
    rows = as_input("covers", known, treaties.join(known, on="group_id", how="anti", maintain_order="left"))
    for facts in (at_the_opening, latest, opening.select("group_id", "loss_component").unique("group_id")):
        rows = rows.join(facts, on="group_id", how="left", maintain_order="left")
    is_kept = (pl.col("loss_component") > 0) | pl.col("row").is_not_null() | pl.col("first").is_not_null()
    share = pl.when(is_kept).then(pl.coalesce("share", "first")).otherwise(pl.coalesce("latest", "share"))
    onerous = values.filter(pl.col("loss") > 0).join(treaties, on="group_id", maintain_order="left")
    of_new_sets = onerous.select("held_id", "group_id", "as_at", share=pl.col("recovered_loss") / pl.col("loss"))
    return as_input("covers", rows.with_columns(share=share.fill_null(0)), of_new_sets)
