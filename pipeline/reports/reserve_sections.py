"""The report's sections on the reserve as booked: in all, by product and by group, net, converted and too low."""

from collections.abc import Iterator

import polars as pl
import polars.selectors as cs

from pipeline.analysis.holdings import totals_by
from pipeline.reports.provisions import provision_totals
from pipeline.reports.section import Section, label
from pipeline.reports.summary import (
    exclusions,
    extract_counts,
    product_totals,
    shortfalls,
    with_totals,
)
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError
from schemas.results.manifest import Manifest

MOST_GROUPS = 1_000


def provisions(store: Store, manifest: Manifest) -> Section:
    config = manifest.configuration
    exchange = config.exchange
    note = say("In {currency}.", currency=exchange.into) if exchange else say("Each currency stands alone.")
    if config.claims is None:
        note += " " + say("No file of unpaid claims was given.")
    elif config.is_reinsured:
        note += " " + say("No reinsurer's share of the unpaid claims is counted.")
    return Section("Provisions", note, provision_totals(store), total="last")


def counts_by_extract(manifest: Manifest) -> Iterator[Section]:
    if manifest.extract_counts:
        yield Section("Extracts", "The same counts for each extract.", extract_counts(manifest), total="added")


def totals(store: Store, manifest: Manifest) -> Iterator[Section]:
    table = with_totals(product_totals(store)).filter(pl.col("product").is_null()).drop("product")
    note = say("Each currency stands alone.")
    if manifest.configuration.is_reinsured:
        note += " " + say("Here and below, a reserve is gross of reinsurance unless it is called ceded or net.")
    yield Section("Totals", note, table.drop(cs.starts_with("converted_")))
    if (exchange := manifest.configuration.exchange) and table.height:
        rate = pl.col("currency").replace_strict(manifest.exchange_rates, return_dtype=pl.Float64)
        converted = table.select("currency", "reserve", rate.alias("rate"), "converted_reserve")
        if manifest.configuration.is_reinsured:
            net = table["converted_net_reserve"]
            converted = converted.with_columns(
                (pl.col("converted_reserve") - net).alias("converted_ceded_reserve"), net
            )
        total = converted.select(pl.lit(say("Total")).alias("currency"), cs.starts_with("converted_").sum())
        note = say("In {currency}.", currency=exchange.into)
        note += " " + say("Each product's reserve is converted and rounded, and then they are added.")
        yield Section("Converted total", note, pl.concat([converted, total], how="diagonal"), total="last")


def counts(store: Store, manifest: Manifest) -> Section:
    lines = [
        (say("Valued"), manifest.valued),
        *((say("Excluded: {reason}", reason=label(why).lower()), rows) for why, rows in exclusions(store).rows()),
        (say("Rejected"), manifest.rejected),
        (say("Total read"), manifest.rows_read),
    ]
    table = pl.DataFrame(lines, schema=["outcome", "rows"], orient="row")
    return Section("Control counts", "Every row read is valued, excluded or rejected.", table, total="last")


def grouped(table: pl.DataFrame) -> pl.DataFrame:
    """With the kept column, which is the second, as `group`."""
    return table.rename({table.columns[1]: "group"}).with_columns(pl.col("group").fill_null(say("(blank)")))


def _by_group(store: Store, by: str) -> Section:
    totals = grouped(totals_by(store, by))
    if (groups := totals["group"].n_unique()) > MOST_GROUPS:
        reason = f'The column "{by}" has {groups:,} values, and a report shows at most {MOST_GROUPS:,}.'
        raise CadanganError(f"{reason} Choose another, or group the view reserves with cadangan sql.")
    return Section("Reserves by group", say('By the column "{name}".', name=by), totals, total="added")


def _low_reserves(store: Store, manifest: Manifest) -> Section:
    note = say("Policies whose reserve is negative, or below their surrender value, and what they fall short by:") + " "
    if manifest.format_version < 2:
        table = shortfalls(store).drop("policies", "amount")
        return Section("Low reserves", note + say("as booked. A run of format 1 has no reserves before floors."), table)
    return Section("Low reserves", note + say("before any floor, and then as booked."), shortfalls(store))


def reserves(store: Store, manifest: Manifest, by: str | None) -> Iterator[Section]:
    summary = product_totals(store)
    gross = summary.select("currency", "product", "policies", "sum_assured", "reserve")
    yield Section("Reserves by product", "Booked at the valuation date, with the unearned premium.", gross, "added")
    if manifest.configuration.is_reinsured:
        net = summary.select("currency", "product", "reserve", "ceded_reserve", "net_reserve")
        yield Section("Reinsurance", "The net reserve is the gross reserve less the ceded one.", net, "added")
    if by:
        yield _by_group(store, by)
    yield _low_reserves(store, manifest)
