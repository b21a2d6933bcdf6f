"""A run's totals, and the checks that tie them to the rows read and to each other."""

from collections.abc import Mapping
from decimal import ROUND_HALF_UP, Decimal, localcontext

import polars as pl

from pipeline.actuarial.arrays.exact import to_money
from pipeline.actuarial.reserves import cash_flows
from pipeline.intake.claims import unpaid_claims
from pipeline.valuation import projected_tables, time_values
from pipeline.valuation.advice import advice
from pipeline.valuation.unsettled import unsettled
from pipeline.warehouse.store import Store
from schemas.errors import CheckError
from schemas.inputs.claims import KINDS
from schemas.results.manifest import BASE, Manifest
from schemas.results.tables import TABLES, TOTAL
from schemas.results.view_columns import ALL_FLOWS, BESIDE_PROVISIONS, PROVISIONS, RESERVE_PARTS, TAKAFUL_RESERVES


def write_totals(store: Store, manifest: Manifest) -> None:
    by_basis = booked_totals(store, "currency", "product", "basis")
    _check_rows(int(by_basis["rows"].sum()), manifest)
    summary = by_basis.drop("basis").group_by("currency", "product").sum().sort("currency", "product")
    renewable = [name for name, product in manifest.configuration.products.items() if product.renewable]
    summary = summary.with_columns(
        pl.when(pl.col("product").is_in(renewable)).then(pl.col("unearned_premium_reserve", "unexpired_risk")),
        pl.when(pl.col("product").is_in(manifest.configuration.takaful_products)).then(pl.col(TAKAFUL_RESERVES)),
        net_reserve=pl.col("reserve") - pl.col("ceded_reserve"),
        non_unit_reserve=pl.col("reserve") - pl.col("unit_reserve"),
    )
    summary = with_converted(summary, manifest)
    store.put("summary", "all", _shaped(summary, "summary"))
    store.put("provisions", "all", provisions(store, manifest))
    currencies = {name: product.currency for name, product in manifest.configuration.products.items()}
    projected_tables.write_tables(store, manifest)
    time_values.write_tables(store, manifest)
    monthly = store.read("monthly_cash_flows")
    _check_present_values(by_basis, monthly, store.read("projected_policies"), manifest)
    if store.parts("projections"):
        store.put("cash_flows", "all", cash_flows.total(store.read("projections"), monthly, currencies))
    if store.parts("scenario_parts"):
        store.put("scenario_summary", "all", _scenario_summary(store.read("scenario_parts"), summary))
    manifest.notices += [notice for notice in advice(store, manifest) if notice not in manifest.notices]
    manifest.warnings += [warning for warning in unsettled(store, manifest) if warning not in manifest.warnings]


def _shaped(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    return frame.select(pl.col(name).cast(dtype) for name, dtype in TABLES[table].items())


def converted(totals: pl.DataFrame, column: str, exchange_rates: Mapping[str, float]) -> pl.Series:
    """Each amount times the rate of its `currency` as written, to the cent. They are null without rates."""
    rates = {currency: Decimal(repr(rate)) for currency, rate in exchange_rates.items()}
    with localcontext(prec=60, rounding=ROUND_HALF_UP):
        rows = totals["currency", column].rows()
        return pl.Series([round(amount * rates[name], 2) if rates else None for name, amount in rows], dtype=TOTAL)


def with_converted(summary: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    """Adds each product's gross and net reserve in the reporting currency."""
    columns = ("reserve", "net_reserve")
    return summary.with_columns(converted(summary, x, manifest.exchange_rates).alias(f"converted_{x}") for x in columns)


def provisions(store: Store, manifest: Manifest) -> pl.DataFrame:
    """Each product's reserve in its parts, its unpaid claims, and the assets that stand beside them."""
    rest = pl.col("reserve") - pl.sum_horizontal(RESERVE_PARTS)
    parts = [store.read("summary").select("product", *RESERVE_PARTS, *TAKAFUL_RESERVES, policy_reserve=rest)]
    by_kind = {f"{kind}_claims": pl.when(kind=kind).then("amount") for kind in KINDS}
    parts.append(unpaid_claims(store).select("product", **by_kind, ceded_claims="ceded_amount"))
    loans = store.scan("booked").select("cell", "policy_loan").drop_nulls()
    parts.append(loans.join(store.scan("cells"), on="cell").select("product", "policy_loan").collect())
    currencies = {name: product.currency for name, product in manifest.configuration.products.items()}
    blank = pl.DataFrame(schema=TABLES["provisions"]).select("product", *PROVISIONS, *BESIDE_PROVISIONS)
    sums = pl.concat([blank, *parts], how="diagonal_relaxed").group_by("product").sum()
    sums = sums.with_columns(
        currency=pl.col("product").replace_strict(currencies, return_dtype=pl.String),
        total=pl.sum_horizontal(PROVISIONS),
    )
    sums = sums.with_columns(converted_total=converted(sums, "total", manifest.exchange_rates))
    return _shaped(sums, "provisions").sort("currency", "product")


def booked_totals(store: Store, *of_cell: str, **of_policy: str) -> pl.DataFrame:
    """What was booked, by columns of `cells` and of `booked`. Format 1 has only the reserves after floors."""
    count = pl.col("policy_count").cast(pl.Int64)
    amounts = (
        pl.col("reserve", "ceded_reserve", *RESERVE_PARTS, *TAKAFUL_RESERVES),
        pl.coalesce("unfloored_reserve", "reserve"),
    )
    by_cell = (
        store.scan("booked")
        .with_columns(**of_policy)
        .group_by("cell", *of_policy)
        .agg(
            *(amount.cast(TOTAL).sum() for amount in amounts),
            policies=count.sum(),
            sum_assured=(to_money(pl.col("exact_sum")).cast(TOTAL) * count).sum().cast(TOTAL),
            rows=pl.len().cast(pl.Int64),
        )
    )
    keyed = by_cell.join(store.scan("cells").select("cell", *of_cell), on="cell").drop("cell")
    return keyed.group_by(*of_cell, *of_policy).sum().collect()


def _check_rows(booked: int, manifest: Manifest) -> None:
    if booked != manifest.valued or manifest.rows_read != booked + manifest.excluded + manifest.rejected:
        raise CheckError(
            f"The run failed its own check: {manifest.rows_read:,} rows were read, but {booked:,} were valued, "
            f"{manifest.excluded:,} excluded and {manifest.rejected:,} rejected. Check the disk, and run again."
        )


def _check_present_values(
    by_basis: pl.DataFrame, monthly: pl.DataFrame, lives: pl.DataFrame, manifest: Manifest
) -> None:
    """To half a cent for each rounded figure, and 1e-11 of all that was discounted. A month rounded to 0 has no row."""
    names = [name for name, basis in manifest.bases[BASE].items() if basis.is_monthly]
    for (product,), totals in by_basis.filter(pl.col("basis").is_in(names)).group_by("product"):
        flows = monthly.filter(product=product)
        reserve, value = sum(totals["unfloored_reserve"]), sum(flows["present_value"]) + sum(totals["unit_reserve"])
        size = sum(abs(amount) for name in (*ALL_FLOWS, "present_value") for amount in flows[name])
        rounded = int(totals["rows"].sum()) * (2 if manifest.configuration.products[product].fund else 1)
        months = max(flows.height, lives.filter(product=product)["month"].n_unique())
        if float(abs(reserve - value)) > 0.005 * (rounded + months + 1) + 1e-11 * float(size):
            raise CheckError(
                f"The run failed its own check: the cash flows and any funds of product {product} are worth "
                f"{value:,.2f}, but its reserves before floors are {reserve:,.2f}. Look for extreme rates in its basis."
            )


def _scenario_summary(parts: pl.DataFrame, summary: pl.DataFrame) -> pl.DataFrame:
    changes = (
        parts.group_by("scenario", "product", maintain_order=True)
        .agg(pl.sum("reserve", "ceded_reserve"))
        .join(summary.select("currency", "product", base="reserve"), on="product")
        .with_columns(
            change=pl.col("reserve") - pl.col("base"), net_reserve=pl.col("reserve") - pl.col("ceded_reserve")
        )
    )
    return _shaped(changes, "scenario_summary").sort("scenario", "currency", "product")
