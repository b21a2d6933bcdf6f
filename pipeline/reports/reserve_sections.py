"""The report's sections on the reserve as booked: in all, by product and by group, net, converted and too low."""

from collections.abc import Iterator

import polars as pl
import polars.selectors as cs

from pipeline.analysis.holdings import totals_by
from pipeline.reports.charts import Bars
from pipeline.reports.formats import Format, label
from pipeline.reports.provisions import policy_loans, provision_totals
from pipeline.reports.section import Headline, Section, words
from pipeline.runtime.language import say
from pipeline.valuation.totals import with_converted
from pipeline.warehouse.store import Store
from schemas.errors import CadanganError
from schemas.results.manifest import Manifest
from schemas.results.tables import MONEY, TOTAL
from schemas.results.view_columns import TAKAFUL_RESERVES

MOST_GROUPS = 1_000
NEGATIVE_NET = "negative after reinsurance"


def product_totals(store: Store) -> pl.DataFrame:
    """The run's `summary`, without the columns that its configuration has no use for."""
    manifest, summary = store.manifest(), store.read("summary")
    config, columns = manifest.configuration, ["currency", "product", "policies", "sum_assured", "reserve"]
    if config.is_reinsured:
        columns += ["ceded_reserve", "net_reserve"]
    if config.exchange:
        summary = with_converted(summary, manifest)  # A run of format 2 did not store the net one.
        columns += ["converted_reserve", "converted_net_reserve"] if config.is_reinsured else ["converted_reserve"]
    return summary.select(columns)


def headline_totals(store: Store) -> list[Headline]:
    """The reserve, and with a treaty the ceded and the net one: in the reporting currency, or else in each."""
    config, totals, headlines = store.manifest().configuration, product_totals(store), []
    if config.exchange:
        converted = cs.starts_with("converted_").sum().name.map(lambda name: name.removeprefix("converted_"))
        totals = totals.select(converted, currency=pl.lit(config.exchange.into))
    for total in totals.group_by("currency").agg(cs.ends_with("reserve").sum()).sort("currency").to_dicts():
        currency, gross = total["currency"], total["reserve"]
        headlines.append(Headline(say("Total reserve in {currency}", currency=currency), gross))
        if config.is_reinsured:
            net = total["net_reserve"]
            headlines.append(Headline(say("Ceded reserve in {currency}", currency=currency), gross - net))
            headlines.append(Headline(say("Net reserve in {currency}", currency=currency), net))
    return headlines


def with_totals(summary: pl.DataFrame) -> pl.DataFrame:
    """Each currency's products, and then its total, whose `product` is null."""
    totals = summary.drop("product").group_by("currency").sum()
    return pl.concat([summary, totals], how="diagonal_relaxed").sort("currency", "product", nulls_last=True)


def scenario_totals(store: Store) -> pl.DataFrame:
    scenarios = store.read("scenario_summary").group_by("currency", "scenario").agg(pl.sum("reserve", "change"))
    order = {name: place for place, name in enumerate(store.manifest().configuration.scenarios)}
    return scenarios.sort("currency", pl.col("scenario").replace_strict(order, default=None, return_dtype=pl.Int32))


def _shortfalls(store: Store) -> pl.DataFrame:
    """By currency, the `reserves` that are negative or below the surrender value, before floors and as booked.

    An amount is the sum of what they fall short by. If reinsurance turns any other reserve negative, a row follows
    with the booked figures of those.
    """
    before, zero = pl.coalesce("unfloored_reserve", "reserve"), pl.lit(0, MONEY)
    kinds = {"negative": zero, "below surrender value": pl.col("surrender_value")}

    def figures(least: pl.Expr) -> pl.Expr:
        columns = []
        for suffix, reserve in (("", before), ("_after_floors", pl.col("reserve"))):
            columns.append((pl.col("policy_count").cast(pl.Int64) * (reserve < least)).sum().alias(f"policies{suffix}"))
            columns.append(pl.when(reserve < least).then((least - reserve).cast(TOTAL)).sum().alias(f"amount{suffix}"))
        return pl.struct(columns)

    short = store.scan("booked").filter(pl.any_horizontal(before < least for least in kinds.values()))
    booked = store.scan("cells").select("cell", "currency").join(short, on="cell", how="left")
    totals = booked.group_by("currency").agg(**{kind: figures(least) for kind, least in kinds.items()}).collect()
    gross = totals.unpivot(index="currency", variable_name="reserves").unnest("value")
    return pl.concat([gross, _negative_net_reserves(store)], how="diagonal").sort("currency", maintain_order=True)


def _negative_net_reserves(store: Store) -> pl.DataFrame:
    reserve, ceded = pl.col("reserve"), pl.col("ceded_reserve")
    negative = store.scan("booked").filter(reserve >= 0, ceded > reserve).join(store.scan("cells"), on="cell")
    totals = negative.group_by("currency").agg(
        policies_after_floors=pl.col("policy_count").cast(pl.Int64).sum(),
        amount_after_floors=(ceded - reserve).cast(TOTAL).sum(),
    )
    return totals.with_columns(reserves=pl.lit(NEGATIVE_NET)).collect()


def exclusions(store: Store) -> pl.DataFrame:
    return store.scan("excluded").group_by("reason").len("rows").sort("reason").collect()


def loan_remarks(store: Store) -> Iterator[str]:
    for currency, loans in policy_loans(store).rows():
        yield say(
            "Policy loans of {currency} {amount} are an asset, and are not taken off.",
            currency=currency,
            amount=Format.MONEY(loans),
        )


def provisions(store: Store, manifest: Manifest) -> Section:
    config = manifest.configuration
    exchange = config.exchange
    note = say("In {currency}.", currency=exchange.into) if exchange else say("Each currency stands alone.")
    if config.claims is None:
        note += " " + say("No file of unpaid claims was given.")
    elif config.is_reinsured and not store.read("provisions")["ceded_claims"].sum():
        note += " " + say("No reinsurer's share of the unpaid claims is counted.")
    note, table = " ".join([note, *loan_remarks(store)]), provision_totals(store)
    return Section("provisions", say("Provisions"), note, table, formats=words("provision"), total="last")


def counts_by_extract(manifest: Manifest) -> Iterator[Section]:
    if manifest.extract_counts:
        table = pl.DataFrame([{"extract": name} | counts for name, counts in manifest.extract_counts.items()])
        yield Section("extracts", say("Extracts"), say("The same counts for each extract."), table, total="added")


def totals(store: Store, manifest: Manifest) -> Iterator[Section]:
    table = with_totals(product_totals(store)).filter(pl.col("product").is_null()).drop("product")
    note = say("Each currency stands alone.")
    if manifest.configuration.is_reinsured:
        note += " " + say("Here and below, a reserve is gross of reinsurance unless it is called ceded or net.")
    yield Section("totals", say("Totals"), note, table.drop(cs.starts_with("converted_")))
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
        table, formats = pl.concat([converted, total], how="diagonal"), {"rate": Format.EXACT}
        yield Section("converted-total", say("Converted total"), note, table, formats=formats, total="last")


def counts(store: Store, manifest: Manifest) -> Section:
    lines = [
        (say("Valued"), manifest.valued),
        *((say("Excluded: {reason}", reason=label(why).lower()), rows) for why, rows in exclusions(store).rows()),
        (say("Rejected"), manifest.rejected),
        (say("Total read"), manifest.rows_read),
    ]
    table = pl.DataFrame(lines, schema=["outcome", "rows"], orient="row")
    note = say("Every row read is valued, excluded or rejected.")
    return Section("control-counts", say("Control counts"), note, table, total="last")


def grouped(table: pl.DataFrame) -> pl.DataFrame:
    """With the kept column, which is the second, as `group`."""
    return table.rename({table.columns[1]: "group"}).with_columns(pl.col("group").fill_null(say("(blank)")))


def _by_group(store: Store, by: str) -> Section:
    totals = grouped(totals_by(store, by))
    if (groups := totals["group"].n_unique()) > MOST_GROUPS:
        reason = f'The column "{by}" has {groups:,} values, and a report shows at most {MOST_GROUPS:,}.'
        raise CadanganError(f"{reason} Choose another, or group the view reserves with cadangan sql.")
    note, chart = say('By the column "{name}".', name=by), Bars("group", "reserve")
    return Section("reserves-by-group", say("Reserves by group"), note, totals, chart=chart, total="added")


def low_reserves(store: Store, manifest: Manifest) -> Section:
    note = say("Policies whose reserve is negative, or below their surrender value, and what they fall short by:") + " "
    if manifest.format_version < 2:
        table = _shortfalls(store).drop("policies", "amount")
        note += say("as booked. A run of format 1 has no reserves before floors.")
    else:
        table, note = _shortfalls(store), note + say("before any floor, and then as booked.")
    return Section("low-reserves", say("Low reserves"), note, table, formats=words("reserves"))


def reserves(store: Store, manifest: Manifest, by: str | None) -> Iterator[Section]:
    summary = product_totals(store)
    yield Section(
        "reserves-by-product",
        say("Reserves by product"),
        say("Booked at the valuation date, with the unearned premium."),
        summary.select("currency", "product", "policies", "sum_assured", "reserve"),
        chart=Bars("product", "reserve"),
        total="added",
    )
    if manifest.configuration.is_reinsured:
        note = say("The net reserve is the gross reserve less the ceded one.")
        net = summary.select("currency", "product", "reserve", "ceded_reserve", "net_reserve")
        yield Section("reinsurance", say("Reinsurance"), note, net, total="added")
    if manifest.configuration.takaful_products:
        note = say("The tabarru' fund's reserve and the company's, before reinsurance. Each has its own floors.")
        parts = store.read("summary").select("currency", "product", *TAKAFUL_RESERVES, "unit_reserve", "reserve")
        yield Section("takaful", say("Sharia reserves"), note, parts.drop_nulls(), total="added")
    if by:
        yield _by_group(store, by)
    yield low_reserves(store, manifest)
