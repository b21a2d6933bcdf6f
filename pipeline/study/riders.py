"""A rider shares its exits with its base policy, and credibility must rest on exits, not on the rows that share them.

A rider that `shares_life` is in no study of deaths. One with a `base_id` lapses only when that policy does.
"""

import polars as pl

from pipeline.warehouse.store import Store
from schemas.configuration.study import StudyRecord
from schemas.results.study_tables import LAPSE

_OF_ONE_LAPSE = ("base_id", "basis")


def _sharing_lapses(policies: pl.LazyFrame) -> pl.Series:
    """On each basis, one row stands for a base policy and its riders: that policy, or else the first rider by id."""
    riders = policies.select("policy_id", *_OF_ONE_LAPSE).drop_nulls("base_id").collect()
    bases = policies.select("basis", base_id="policy_id")
    with_their_base = riders.lazy().join(bases, on=_OF_ONE_LAPSE, how="semi").collect()
    later = riders.filter(pl.col("policy_id") != pl.col("policy_id").min().over(_OF_ONE_LAPSE))
    return pl.concat([with_their_base, later])["policy_id"]


def count_exits_once(store: Store, record: StudyRecord) -> None:
    """Writes `shares_lapses` into the table `policies`, and says how many rows are left out of each study."""
    sharing, shares_lapses = _sharing_lapses(store.scan("policies")), pl.col("shares_lapses")
    for part in store.parts("policies") if len(sharing) else ():
        rows = store.read("policies", [part]).with_columns(shares_lapses=pl.col("policy_id").is_in(sharing.implode()))
        is_counted = ~shares_lapses | (pl.col("decrement") != LAPSE)
        store.put("policies", part, rows.with_columns(pl.when(is_counted).then("decrement")))
    of_deaths, of_lapses = store.scan("policies").select(pl.sum("shares_life"), shares_lapses.sum()).collect().row(0)
    notice = (
        f"So that each exit counts once, riders are left out: {of_deaths:,} from the study of deaths, "
        f"and {of_lapses:,} from that of lapses."
    )
    if (of_deaths or of_lapses) and notice not in record.notices:
        record.notices.append(notice)
