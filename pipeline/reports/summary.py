"""A valuation in a few lines of text, and how any run read its files."""

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.reports.formats import Format
from pipeline.reports.report_text import headline_lines, tables_text
from pipeline.reports.reserve_sections import (
    counts_by_extract,
    exclusions,
    headline_totals,
    loan_remarks,
    low_reserves,
    product_totals,
    provisions,
    scenario_totals,
    with_totals,
)
from pipeline.reports.section import Section, with_run
from pipeline.reports.terminal import findings_text, printable
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.results.manifest import InputFile, Manifest, RunRecord
from schemas.wording import count_of


def scenario_remark(manifest: Manifest) -> str:
    return say(", SCENARIO {name} (not the base valuation)", name=manifest.scenario) if manifest.scenario else ""


def title(manifest: Manifest) -> str:
    return say("Valuation at {day}", day=manifest.valuation_date) + scenario_remark(manifest)


def run_title(manifest: Manifest) -> str:
    return with_run(title(manifest), manifest)


def counts_text(manifest: Manifest) -> str:
    return (
        f"{count_of(manifest.rows_read, 'row')} read: {manifest.valued:,} valued, "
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


def _converted_lines(store: Store) -> list[str]:
    manifest = store.manifest()
    if not manifest.configuration.exchange:
        return []
    rates = ", ".join(f"{currency} {Format.EXACT(x)}" for currency, x in manifest.exchange_rates.items() if x != 1)
    gross, *others = headline_lines(headline_totals(store))
    return [printable(f"{gross}, at {rates}") if rates else gross, *others]


def summary_text(store: Store) -> str:
    manifest = store.manifest()
    lines = [printable(run_title(manifest)), counts_text(manifest)]
    if manifest.excluded:
        lines.append("Excluded: " + ", ".join(f"{rows:,} {reason}" for reason, rows in exclusions(store).rows()))
    products = with_totals(product_totals(store).drop("converted_net_reserve", strict=False))
    products = products.with_columns(pl.col("product").fill_null("Total"))
    booked = tables_text(*counts_by_extract(manifest), Section("products", "", "", products))
    claims = [provisions(store, manifest)] if manifest.configuration.claims else []
    others = tables_text(*claims, low_reserves(store, manifest), Section("scenarios", "", "", scenario_totals(store)))
    totals = [booked, *_converted_lines(store), *map(printable, loan_remarks(store))]
    paragraphs = ("\n".join(lines), "\n".join(filter(None, totals)), others)
    return "\n\n".join(filter(None, paragraphs))
