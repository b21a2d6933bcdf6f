"""A rider that leaves the file with its base policy has left for the same reason."""

import polars as pl

from pipeline.warehouse.store import Store
from schemas.inputs.policies import NOTED_EXIT

_ENDINGS = ("died", "surrendered", "lapsed", "matured", "expired")


def gone_with_base(opening: Store, closing: Store) -> pl.DataFrame:
    """The opening run's riders that have no row in the closing run, where that says why their base policy ended.

    Each has its `policy_id`, whether it `shares_life`, and that policy's `reason` and `exit_date`.
    """
    if not opening.parts("policies"):
        return pl.DataFrame(
            schema={"policy_id": pl.String, "shares_life": pl.Boolean, "reason": pl.String, "exit_date": pl.Date}
        )
    riders = opening.scan("policies").select("policy_id", "shares_life", base=pl.coalesce("base_id", "rider_of"))
    rows = [closing.scan("excluded").select("policy_id", "reason", "exit_date")]
    if closing.parts("policies"):  # One that has died is still valued while it has guaranteed benefits.
        status, dated = pl.col("status").cast(pl.String), pl.coalesce("exit_date", NOTED_EXIT)
        rows.append(closing.scan("policies").select("policy_id", status.alias("reason"), dated))
    ended = pl.concat(rows).filter(pl.col("reason").is_in(_ENDINGS)).rename({"policy_id": "base"})
    found = riders.drop_nulls("base").join(ended, on="base").drop("base").collect()
    ids = pl.concat(frame.select("policy_id") for frame in (*rows, closing.scan("rejects")))
    present = ids.filter(pl.col("policy_id").is_in(found["policy_id"].implode())).collect()
    return found.join(present, on="policy_id", how="anti")
