"""The provisions in all: the reserve and the unpaid claims, gross and net."""

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import polars as pl

from pipeline.intake.claims import unpaid_claims
from pipeline.valuation.totals import converted, provisions
from pipeline.warehouse.store import Store
from schemas.inputs.claims import KINDS
from schemas.results.tables import TOTAL
from schemas.results.view_columns import PROVISIONS

_COLUMNS: dict[str, Any] = {"currency": pl.String, "provision": pl.String, "gross": TOTAL, "ceded": TOTAL, "net": TOTAL}
_CEDED_CLAIMS = {f"ceded:{kind}_claims": kind for kind in KINDS}


def _converted(rows: pl.DataFrame, rates: Mapping[str, float]) -> pl.DataFrame:
    """Each provision is the rise in its product's converted total so far, so they add up to `converted_total`."""
    so_far = [
        converted(rows.with_columns(so_far=pl.sum_horizontal(PROVISIONS[:count])), "so_far", rates)
        for count in range(1, len(PROVISIONS) + 1)
    ]
    parts = [so_far[0], *(after - before for before, after in pairwise(so_far))]
    net = rows.with_columns(net_reserve=pl.col("reserve") - pl.col("ceded_reserve"))
    ceded = converted(rows, "reserve", rates) - converted(net, "net_reserve", rates)
    of_claims = (converted(rows, name, rates).alias(name) for name in _CEDED_CLAIMS)
    return rows.with_columns(*of_claims, **dict(zip(PROVISIONS, parts, strict=True)), ceded_reserve=ceded)


def provision_totals(store: Store) -> pl.DataFrame:
    """Each `provision` that the run has, and their total: in the reporting currency, or else in each.

    The ceded reserve stands against the policy reserve, or for renewable business against the unearned premium.
    """
    manifest = store.manifest()
    booked = store.read("summary").select("product", "reserve", "ceded_reserve")
    rows = provisions(store, manifest).join(booked, on="product", how="left")
    shares = {name: pl.col("ceded_amount").cast(TOTAL).filter(kind=kind).sum() for name, kind in _CEDED_CLAIMS.items()}
    rows = rows.join(unpaid_claims(store).group_by("product").agg(**shares), on="product", how="left")
    rows = rows.with_columns(pl.col("reserve", "ceded_reserve", *_CEDED_CLAIMS).fill_null(0))
    if exchange := manifest.configuration.exchange:
        rows = _converted(rows, manifest.exchange_rates).with_columns(currency=pl.lit(exchange.into))
    renews = pl.col("product").is_in([name for name, x in manifest.configuration.products.items() if x.renewable])
    totals = rows.group_by("currency").agg(
        pl.sum(*PROVISIONS, *_CEDED_CLAIMS),
        pl.col("ceded_reserve").filter(~renews).sum().alias("ceded:policy_reserve"),
        pl.col("ceded_reserve").filter(renews).sum().alias("ceded:unearned_premium_reserve"),
    )
    lines = []
    for sums in totals.sort("currency").to_dicts():
        gross_and_ceded = {name: (sums[name], sums.get(f"ceded:{name}", 0)) for name in PROVISIONS}
        shown = {name: pair for name, pair in gross_and_ceded.items() if any(pair) or name == "policy_reserve"}
        shown["total"] = sum(gross for gross, _ in shown.values()), sum(ceded for _, ceded in shown.values())
        lines += [(sums["currency"], name, gross, ceded, gross - ceded) for name, (gross, ceded) in shown.items()]
    return pl.DataFrame(lines, schema=_COLUMNS, orient="row")


def policy_loans(store: Store) -> pl.DataFrame:
    """The `policy_loan` of each `currency` that has any, or else of all in the reporting currency."""
    manifest, rows = store.manifest(), store.read("provisions").filter(pl.col("policy_loan") > 0)
    if exchange := manifest.configuration.exchange:
        loans = converted(rows, "policy_loan", manifest.exchange_rates)
        rows = rows.with_columns(policy_loan=loans, currency=pl.lit(exchange.into))
    return rows.group_by("currency").agg(pl.sum("policy_loan")).sort("currency")
