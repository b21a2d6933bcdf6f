"""A rider that leaves the file with its base policy has left for the same reason."""

import polars as pl

from pipeline.warehouse.store import Store
from schemas.inputs.policies import NOTED_EXIT

_ENDINGS = ("died", "surrendered", "lapsed", "matured", "expired")
_reason = pl.col("reason")


def gone_with_base(opening: Store, closing: Store) -> pl.DataFrame:
    """The opening run's riders that have no row in the closing run, where that says why their base policy ended.

    Each has its `policy_id`, whether it `shares_life`, and that policy's `reason` and `exit_date`. A policy that has
    become paid up gives `lapsed`, where `parent.paid_up` says so.
    """
    if not opening.parts("policies"):
        return pl.DataFrame(
            schema={"policy_id": pl.String, "shares_life": pl.Boolean, "reason": pl.String, "exit_date": pl.Date}
        )
    riders = opening.scan("policies").select(
        "policy_id", "shares_life", "base_id", "extract", base=pl.coalesce("base_id", "rider_of")
    )
    rows = [closing.scan("excluded").select("policy_id", "reason", "exit_date")]
    if closing.parts("policies"):  # One that has died is still valued while it has guaranteed benefits.
        status, dated = pl.col("status").cast(pl.String), pl.coalesce("exit_date", NOTED_EXIT)
        rows.append(closing.scan("policies").select("policy_id", status.alias("reason"), dated))
    bases = pl.concat(rows).filter(_reason.is_in([*_ENDINGS, "paid_up"])).rename({"policy_id": "base"})
    lapsing = [x.name for x in closing.manifest().configuration.extracts if x.parent and x.parent.paid_up == "lapsed"]
    ends_if_paid_up = pl.col("extract").is_in(lapsing) & pl.col("base_id").is_not_null()
    found = riders.drop_nulls("base").join(bases, on="base").filter((_reason != "paid_up") | ends_if_paid_up)
    gone = found.select("policy_id", "shares_life", _reason.replace("paid_up", "lapsed"), "exit_date").collect()
    ids = pl.concat(frame.select("policy_id") for frame in (*rows, closing.scan("rejects")))
    present = ids.filter(pl.col("policy_id").is_in(gone["policy_id"].implode())).collect()
    return gone.join(present, on="policy_id", how="anti")
