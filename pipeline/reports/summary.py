"""A run in a few lines of text, and the tables that the reports share with it."""

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.reports.terminal import findings_text, printable, table
from pipeline.warehouse.store import Store
from schemas.manifest import InputFile, Manifest
from schemas.results import MONEY, TOTAL


def title(manifest: Manifest) -> str:
    scenario = f", SCENARIO {manifest.scenario} (not the base valuation)" if manifest.scenario else ""
    return f"Valuation at {manifest.valuation_date}{scenario}"


def run_title(manifest: Manifest) -> str:
    return f"{title(manifest)}, run {manifest.run_id}" + (f" ({manifest.label})" if manifest.label else "")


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
    return [printable(f"{file.file}: {note}") for note in notes if note]


def reading_notes(manifest: Manifest) -> list[str]:
    """How each of the user's files was read, and the notices."""
    alike: dict[object, list[InputFile]] = {}
    for file in (file for file in manifest.inputs if not file.is_builtin):
        alike.setdefault((file.role, *how_read(file), *file.ignored), []).append(file)
    notes = []
    for first, *others in alike.values():  # A folder may have hundreds of parts.
        if len(others) > 2:
            first, others = first.model_copy(update={"file": f"{first.file} and {len(others):,} more files"}), []
        notes += [note for file in (first, *others) for note in file_notes(file)]
    return notes + [printable(notice) for notice in manifest.notices]


def remarks(manifest: Manifest) -> str:
    """For standard error: how the files were read, and the faults and warnings that did not stop the run."""
    return "\n".join(filter(None, [*reading_notes(manifest), findings_text(manifest.all_findings)]))


def product_totals(store: Store) -> pl.DataFrame:
    """The run's `summary`, without the columns that its configuration has no use for."""
    config = store.manifest().configuration
    unused = ["ceded_reserve", "net_reserve"] * (not config.is_reinsured) + ["converted_reserve"] * (
        not config.exchange
    )
    return store.read("summary").drop(unused)


def converted_total(store: Store) -> str | None:
    """The one total in the reporting currency, with its rates, if there is an `exchange`."""
    manifest = store.manifest()
    if not (exchange := manifest.configuration.exchange):
        return None
    rates = ", ".join(f"{currency} {rate:,.10g}" for currency, rate in manifest.exchange_rates.items() if rate != 1)
    total = sum(store.read("summary")["converted_reserve"])
    return f"Total reserve in {exchange.into}: {total:,.2f}" + (f", at {rates}" if rates else "")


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

    An amount is the sum of what they fall short by.
    """
    before, zero = pl.coalesce("unfloored_reserve", "reserve"), pl.lit(0, MONEY)
    kinds = {"negative": zero, "below surrender value": pl.col("surrender_value")}

    def figures(least: pl.Expr) -> pl.Expr:
        found = []
        for suffix, reserve in (("", before), ("_after_floors", pl.col("reserve"))):
            found.append((pl.col("policy_count").cast(pl.Int64) * (reserve < least)).sum().alias(f"policies{suffix}"))
            found.append(pl.when(reserve < least).then((least - reserve).cast(TOTAL)).sum().alias(f"amount{suffix}"))
        return pl.struct(found)

    short = store.scan("booked").filter(pl.any_horizontal(before < least for least in kinds.values()))
    booked = store.scan("cells").select("cell", "currency").join(short, on="cell", how="left")
    totals = booked.group_by("currency").agg(**{kind: figures(least) for kind, least in kinds.items()}).collect()
    return (
        totals.unpivot(index="currency", variable_name="reserves").unnest("value").sort("currency", maintain_order=True)
    )


def exclusions(store: Store) -> pl.DataFrame:
    return store.scan("excluded").group_by("reason").len("rows").sort("reason").collect()


def summary_text(store: Store) -> str:
    manifest = store.manifest()
    lines = [printable(run_title(manifest)), counts_text(manifest)]
    if manifest.excluded:
        lines.append("Excluded: " + ", ".join(f"{rows:,} {reason}" for reason, rows in exclusions(store).rows()))
    products = with_totals(product_totals(store)).with_columns(pl.col("product").fill_null("Total"))
    for frame in (products, shortfalls(store), scenario_totals(store)):
        if frame.height:
            lines += ["", table(frame.columns, frame.rows())]
        if frame is products and (total := converted_total(store)):
            lines.append(printable(total))
    return "\n".join(lines)
