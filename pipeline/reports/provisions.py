"""The provisions in all: the reserve and the unpaid claims, gross and net."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import polars as pl

from pipeline.valuation.totals import converted, provisions
from pipeline.warehouse.store import Store
from schemas.results import TOTAL
from schemas.view_columns import PROVISIONS

_COLUMNS: dict[str, Any] = {"currency": pl.String, "provision": pl.String, "gross": TOTAL, "ceded": TOTAL, "net": TOTAL}


def _converted(rows: pl.DataFrame, rates: Mapping[str, float]) -> pl.DataFrame:
    """Each provision is the rise in its product's converted total so far, so they add up to `converted_total`."""
    so_far = [
        converted(rows.with_columns(so_far=pl.sum_horizontal(PROVISIONS[:count])), "so_far", rates)
        for count in range(1, len(PROVISIONS) + 1)
    ]
    parts = [so_far[0], *(after - before for before, after in pairwise(so_far))]
    net_reserve = converted(rows, "net_reserve", rates)
    return rows.with_columns(**dict(zip(PROVISIONS, parts, strict=True)), net_reserve=net_reserve)


def provision_totals(store: Store) -> pl.DataFrame:
    """Each `provision` that the run has, and their total: in the reporting currency, or else in each."""
    manifest = store.manifest()
    ceded = store.read("summary").select("product", "ceded_reserve")
    rows = provisions(store, manifest).join(ceded, on="product", how="left")
    rows = rows.with_columns(net_reserve=pl.col("policy_reserve") - pl.col("ceded_reserve").fill_null(0))
    if exchange := manifest.configuration.exchange:
        rows = _converted(rows, manifest.exchange_rates).with_columns(currency=pl.lit(exchange.into))
    lines = []
    for sums in rows.group_by("currency").agg(pl.sum(*PROVISIONS, "net_reserve")).sort("currency").to_dicts():
        gross_and_net = {"policy_reserve": (sums["policy_reserve"], sums["net_reserve"])}
        gross_and_net |= {name: (sums[name], sums[name]) for name in PROVISIONS[1:] if sums[name]}
        grosses, nets = zip(*gross_and_net.values(), strict=True)
        gross_and_net["total"] = sum(grosses), sum(nets)
        lines += [(sums["currency"], name, gross, gross - net, net) for name, (gross, net) in gross_and_net.items()]
    return pl.DataFrame(lines, schema=_COLUMNS, orient="row")
