"""Retention by life: a life's policies use it up in order of issue, whichever extracts and batches they lie in."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pipeline.actuarial.arrays.grid import Floats
from pipeline.actuarial.contracts.reinsurance import ceded_sums
from pipeline.files.values.columns import BLANKS
from pipeline.files.values.vocabulary import currency_code
from pipeline.warehouse.store import Store
from schemas.configuration.product import Reinsurance
from schemas.results.manifest import Manifest
from schemas.results.view_columns import KEPT

POLICIES_AT_ONCE = 3_000_000


def _retained_before(policies: pl.DataFrame) -> Floats:
    """`policies` are in order within each life, and `place` counts them from 0."""
    sum_assured, retention, own_cession = (policies[x].to_numpy() for x in ("sum_assured", "retention", "ceded_sum"))
    before = np.zeros(policies.height)
    places = policies["place"].to_numpy()
    by_place = np.argsort(places, kind="stable")
    for rows in np.split(by_place, np.flatnonzero(np.diff(places[by_place])) + 1)[1:]:
        previous = rows - 1
        by_treaty = np.minimum(sum_assured[previous], np.maximum(0, retention[previous] - before[previous]))
        retained = np.where(np.isnan(own_cession[previous]), by_treaty, sum_assured[previous] - own_cession[previous])
        before[rows] = before[previous] + retained
    return before


def _later_policies(policies: pl.LazyFrame) -> pl.DataFrame:
    """The `index` and `retained_before` of each policy that is not its life's first."""
    shared = policies.collect().filter(pl.col("life").is_duplicated())
    ordered = shared.sort("life", "issue_date", "policy_id").with_row_index("number")
    starts_life = pl.col("life").ne_missing(pl.col("life").shift())
    ordered = ordered.with_columns(place=pl.col("number") - pl.when(starts_life).then("number").forward_fill())
    return ordered.select("index", retained_before=_retained_before(ordered)).filter(pl.col("retained_before") > 0)


def _offered(policies: pl.LazyFrame, treaties: Sequence[Reinsurance]) -> pl.LazyFrame:
    """As the last of these treaties meets them: with the sum that the others have left."""
    *earlier, treaty = treaties
    return policies.select(
        *("index", "issue_date", "policy_id", "life"),
        sum_assured=pl.col("sum_assured") - sum(ceded_sums(earlier)),
        ceded_sum=pl.lit(None, pl.Float64) if earlier else "ceded_sum",
        retention=pl.lit(treaty.retention, pl.Float64),
    )


def share_out_retentions(store: Store, manifest: Manifest) -> None:
    """Writes `retained_before` into the table `policies`. A blank life stands alone."""
    pools: dict[tuple[str, str], dict[str, Sequence[Reinsurance]]] = {}
    for name, product in manifest.configuration.products.items():
        for place, treaty in enumerate(product.treaties):
            if treaty.per:
                pool = pools.setdefault((treaty.per, currency_code(product.currency)), {})
                pool[name] = product.treaties[: place + 1]
    if not pools or not store.parts("policies"):
        return
    shares, of_shares = manifest.rows_read // POLICIES_AT_ONCE + 1, []
    for (column, _), products in pools.items():
        rows = store.scan("policies").with_row_index().with_columns(life=KEPT + column)
        policies = pl.concat(_offered(rows.filter(product=name), treaties) for name, treaties in products.items())
        policies = policies.filter(~pl.col("life").str.to_lowercase().is_in(BLANKS))
        of_shares += [_later_policies(policies.filter(pl.col("life").hash() % shares == n)) for n in range(shares)]
    later, first = pl.concat(of_shares), 0
    for part in store.parts("policies"):
        end = first + store.count("policies", [part])
        if (of_part := later.filter(pl.col("index").is_between(first, end, "left"))).height:
            stored = store.read("policies", [part])
            retained = stored["retained_before"].scatter(of_part["index"] - first, of_part["retained_before"])
            store.put("policies", part, stored.with_columns(retained))
        first = end
