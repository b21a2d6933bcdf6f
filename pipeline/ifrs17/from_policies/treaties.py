"""The groups of reinsurance held, and the share of each issued group's claims that they recover."""

import polars as pl

from pipeline.actuarial.measurement.refusal import Refusals
from pipeline.ifrs17.crosschecks import refusal_of
from pipeline.ifrs17.from_policies.brought_forward import as_input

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


def new_covers(
    treaties: pl.DataFrame, values: pl.DataFrame, covers: pl.DataFrame, earlier_losses: pl.Series
) -> pl.DataFrame:
    """A share is the value of recoveries over that of claims, in the group's first set that has any recoveries.

    A treaty recovers nothing of the `earlier_losses`, which are the groups that were onerous before it began (B119C).
    """
    uncovered = treaties.join(covers, on="group_id", how="anti")
    with_recoveries = values.filter(pl.col("best_estimate_recoveries") > 0).sort("as_at", pl.col("step") != "new")
    firsts = with_recoveries.unique("group_id", keep="first").join(uncovered, on="group_id").sort("group_id")
    share = (pl.col("best_estimate_recoveries") / pl.col("best_estimate_claims")).clip(0, 1)
    is_too_late = pl.col("group_id").is_in(earlier_losses.implode())
    return as_input(
        "covers", firsts.select("held_id", "group_id", share=pl.when(is_too_late).then(0.0).otherwise(share))
    )
