"""A run in a few lines of text, and the tables that the reports share with it."""

from decimal import Decimal

import polars as pl
import polars.selectors as cs

from pipeline.files.formats.source import listed
from pipeline.reports.provisions import provision_totals
from pipeline.reports.terminal import findings_text, printable, table
from pipeline.runtime.language import say
from pipeline.valuation.totals import with_converted
from pipeline.warehouse.store import Store
from schemas.results.manifest import InputFile, Manifest, RunRecord
from schemas.results.tables import MONEY, TOTAL

NEGATIVE_NET = "negative after reinsurance"


def scenario_remark(manifest: Manifest) -> str:
    return say(", SCENARIO {name} (not the base valuation)", name=manifest.scenario) if manifest.scenario else ""


def title(manifest: Manifest) -> str:
    return say("Valuation at {day}", day=manifest.valuation_date) + scenario_remark(manifest)


def with_run(title: str, record: RunRecord) -> str:
    return f"{title}, {say('run')} {record.run_id}" + (f" ({record.label})" if record.label else "")


def run_title(manifest: Manifest) -> str:
    return with_run(title(manifest), manifest)


def counts_text(manifest: Manifest) -> str:
    return (
        f"{manifest.rows_read:,} rows read: {manifest.valued:,} valued, "
        f"{manifest.excluded:,} excluded, {manifest.rejected:,} rejected"
    )


def how_read(file: InputFile) -> tuple[str, str]:
    """What was detected in a file, and which columns were used as what."""
    detected = ", ".join(f"{key.replace('_', ' ')} {value!r}" for key, value in file.detected.items())
    used = ", ".join(ours if ours == theirs else f'"{theirs}" as {ours}' for ours, theirs in file.columns.items())
    return detected, used


def file_notes(file: InputFile) -> list[str]:
    detected, used = how_read(file)
    ignored = listed(file.ignored, 20)
    notes = (detected, used and f"read {used}.", ignored and f"ignored the columns {ignored}.")
    name = f"Extract {file.extract}: {file.file}" if file.extract else file.file
    return [printable(f"{name}: {note}") for note in notes if note]


def reading_notes(manifest: RunRecord) -> list[str]:
    """How each of the user's files was read, and the notices."""
    alike: dict[object, list[InputFile]] = {}
    for file in (file for file in manifest.inputs if not file.is_builtin):
        alike.setdefault((file.role, file.extract, *how_read(file), *file.ignored), []).append(file)
    notes = []
    for first, *others in alike.values():  # A folder may have hundreds of parts.
        if len(others) > 2:
            first, others = first.model_copy(update={"file": f"{first.file} and {len(others):,} more files"}), []
        notes += [note for file in (first, *others) for note in file_notes(file)]
    return notes + [printable(notice) for notice in manifest.notices]


def remarks(manifest: RunRecord) -> str:
    """For standard error: how the files were read, and the faults and warnings that did not stop the run."""
    return "\n".join(filter(None, [*reading_notes(manifest), findings_text(manifest.all_findings)]))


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


def headline_totals(store: Store) -> dict[str, Decimal]:
    """The reserve, and with a treaty the ceded and the net one: in the reporting currency, or else in each."""
    config, totals, headlines = store.manifest().configuration, product_totals(store), {}
    if config.exchange:
        converted = cs.starts_with("converted_").sum().name.map(lambda name: name.removeprefix("converted_"))
        totals = totals.select(converted, currency=pl.lit(config.exchange.into))
    for total in totals.group_by("currency").agg(cs.ends_with("reserve").sum()).sort("currency").to_dicts():
        currency, gross = total["currency"], total["reserve"]
        headlines[say("Total reserve in {currency}", currency=currency)] = gross
        if config.is_reinsured:
            headlines[say("Ceded reserve in {currency}", currency=currency)] = gross - total["net_reserve"]
            headlines[say("Net reserve in {currency}", currency=currency)] = total["net_reserve"]
    return headlines


def _converted_lines(store: Store) -> list[str]:
    manifest = store.manifest()
    if not manifest.configuration.exchange:
        return []
    rates = ", ".join(f"{currency} {rate:,.10g}" for currency, rate in manifest.exchange_rates.items() if rate != 1)
    gross, *others = (f"{name}: {amount:,.2f}" for name, amount in headline_totals(store).items())
    return [printable(line) for line in (f"{gross}, at {rates}" if rates else gross, *others)]


def with_totals(summary: pl.DataFrame) -> pl.DataFrame:
    """Each currency's products, and then its total, whose `product` is null."""
    totals = summary.drop("product").group_by("currency").sum()
    return pl.concat([summary, totals], how="diagonal_relaxed").sort("currency", "product", nulls_last=True)


def scenario_totals(store: Store) -> pl.DataFrame:
    scenarios = store.read("scenario_summary").group_by("currency", "scenario").agg(pl.sum("reserve", "change"))
    order = {name: place for place, name in enumerate(store.manifest().configuration.scenarios)}
    return scenarios.sort("currency", pl.col("scenario").replace_strict(order, default=None, return_dtype=pl.Int32))


def shortfalls(store: Store) -> pl.DataFrame:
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


def extract_counts(manifest: Manifest) -> pl.DataFrame:
    return pl.DataFrame([{"extract": name} | counts for name, counts in manifest.extract_counts.items()])


def summary_text(store: Store) -> str:
    manifest = store.manifest()
    lines = [printable(run_title(manifest)), counts_text(manifest)]
    if manifest.excluded:
        lines.append("Excluded: " + ", ".join(f"{rows:,} {reason}" for reason, rows in exclusions(store).rows()))
    products = with_totals(product_totals(store).drop("converted_net_reserve", strict=False))
    products = products.with_columns(pl.col("product").fill_null("Total"))
    claims = provision_totals(store) if manifest.configuration.claims else pl.DataFrame()
    for frame in (extract_counts(manifest), products, claims, shortfalls(store), scenario_totals(store)):
        if frame.height:
            lines += ["", table(frame.columns, frame.rows())]
        if frame is products:
            lines += _converted_lines(store)
    return "\n".join(lines)
