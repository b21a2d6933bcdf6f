"""What a valuation report holds. The HTML and the workbook show the same tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from pipeline.actuarial.bases.vasicek import forecast
from pipeline.analysis import movement, simulation
from pipeline.analysis.run_off import reserve_curves, run_off
from pipeline.reports.settings_text import settings
from pipeline.reports.summary import exclusions, reading_notes, run_title, scenario_totals, with_totals
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.basis import Basis
from schemas.errors import EXAMPLES
from schemas.manifest import BASE, Manifest
from schemas.product import Product
from schemas.view_columns import CASH_FLOWS

PATHS, SEED = 10_000, 1


@dataclass(frozen=True)
class Section:
    name: str  # Also its sheet's name.
    note: str
    table: pl.DataFrame


@dataclass(frozen=True)
class Report:
    manifest: Manifest
    sections: dict[str, Section]
    path_values: pl.DataFrame | None


def _texts(rows: Sequence[tuple[str, ...]], *names: str) -> pl.DataFrame:
    return pl.DataFrame(rows, schema=dict.fromkeys(names, pl.String), orient="row")


def _counts(store: Store, manifest: Manifest) -> pl.DataFrame:
    lines = [
        ("Valued", manifest.valued),
        *((f"Excluded: {reason.replace('_', ' ')}", rows) for reason, rows in exclusions(store).rows()),
        ("Rejected", manifest.rejected),
        ("Total read", manifest.rows_read),
    ]
    return pl.DataFrame(lines, schema=["outcome", "rows"], orient="row")


def _base_runs(warehouse: Warehouse, run: Run) -> list[Run]:
    """The run that stands for each valuation date up to this run's."""
    choice, events = warehouse.choice(), warehouse.log().events
    stands_in = not run.record["scenario"] and run.valuation_date not in choice.signed
    ids = choice.by_date | ({run.valuation_date: run.id} if stands_in else {})
    return [warehouse.open_run(run_id, events) for day, run_id in ids.items() if day <= run.valuation_date]


def _movement(store: Store, opening: Run | None) -> list[Section]:
    if opening is None:
        return [Section("Movement", "The warehouse has no earlier valuation date to start from.", pl.DataFrame())]
    start = FolderStore.of(opening)
    steps = movement.bridge(start, store)
    note = f"From: {run_title(start.manifest())}. Each step is a revaluation, or a sum over named policies."
    return [
        Section("Movement", note, movement.by_currency(steps)),
        Section("Movement by product", "The same steps for each product.", steps),
    ]


def _trend(runs: list[Run]) -> pl.DataFrame:
    totals = [
        FolderStore.of(run, "summary").read("summary").drop("product").group_by("currency").sum()
        .select(pl.lit(run.valuation_date).alias("valuation_date"), pl.all())
        for run in runs
    ]  # fmt: skip
    return pl.concat(totals).sort("currency", "valuation_date") if totals else pl.DataFrame()


def _sensitivities(store: Store) -> list[Section]:
    totals = scenario_totals(store)
    base = (pl.col("reserve") - pl.col("change")).cast(pl.Float64)
    table = totals.with_columns(share=pl.when(base != 0).then(pl.col("change").cast(pl.Float64) / base.abs()))
    note = "The reserve under each scenario, and its change from the base. These are no part of the totals."
    return [Section("Sensitivities", note, table)] if totals.height else []


def _interest_risk(manifest: Manifest, cash_flows: pl.DataFrame) -> tuple[list[Section], pl.DataFrame | None]:
    if not (found := simulation.configured_model(manifest)) or cash_flows.is_empty():
        return [], None
    where, model = found
    values = simulation.path_values(cash_flows, model, PATHS, SEED)
    note = (
        f"The cash flows above, discounted along {PATHS:,} paths of that model (seed {SEED}). It is not the booked "
        "reserve: the rates differ, and flows move in yearly steps. "
        "A tail mean averages the paths above its percentile."
    )
    return [
        Section("Rate forecast", f"The Vasicek model of {where}: its expected rate and 95% band.", forecast(model, 30)),
        Section("Liability distribution", note, simulation.statistics(values)),
    ], values


def _faults(manifest: Manifest) -> Section:
    rows = [
        (found.severity, found.field, found.reason, found.count, "; ".join(map(str, found.places[:EXAMPLES])))
        for found in manifest.all_findings
    ]
    table = pl.DataFrame(rows, schema=["severity", "field", "fault", "rows", "examples"], orient="row")
    note = (
        "Rows with an error are in no total. The view rejects lists them all."
        if rows
        else "No row was rejected, and no warning was raised."
    )
    return Section("Data faults", note, table)


def _identity(warehouse: Warehouse, run: Run) -> Section:
    digest = run.digest or "None: a run of format 1 has no hashes"
    facts = {"Run": run.id, "Label": run.record.get("label"), "User": run.record.get("user"), "Digest": digest}
    rows = [(item, value) for item, value in facts.items() if value]
    return Section("Run", warehouse.standing(run), _texts(rows, "item", "value"))


def _audit_trail(manifest: Manifest) -> list[Section]:
    def described(sections: Mapping[str, Basis | Product]) -> list[tuple[str, ...]]:
        return [
            (name, "; ".join(f"{key}: {value}" for key, value in settings(section).items()))
            for name, section in sections.items()
        ]

    bases, products = described(manifest.bases[BASE]), described(manifest.configuration.products)
    packages = ", ".join(f"{name} {version}" for name, version in manifest.packages.items())
    inputs = [(file.role, file.file, file.sha256) for file in manifest.inputs]
    return [
        Section("Bases", "As applied, with any model fitted.", _texts(bases, "basis", "assumptions")),
        Section("Products", "Benefits are multiples of the sum assured.", _texts(products, "product", "terms")),
        Section(
            "Inputs",
            " ".join([f"Cadangan {manifest.version}, with {packages}.", *reading_notes(manifest)]),
            _texts(inputs, "role", "file", "sha256"),
        ),
    ]


def build_report(warehouse: Warehouse, run: Run, opening: Run | None = None) -> Report:
    store = FolderStore.of(run)
    manifest, summary, flows = store.manifest(), store.read("summary"), store.read("cash_flows")
    base_runs = _base_runs(warehouse, run)
    earlier = [other for other in base_runs if other.valuation_date < run.valuation_date]
    risk, values = _interest_risk(manifest, flows)
    sections = [
        Section(
            "Totals",
            "Currencies are never added together.",
            with_totals(summary).filter(pl.col("product").is_null()).drop("product"),
        ),
        Section("Control counts", "Every row read is valued, excluded or rejected.", _counts(store, manifest)),
        Section("Reserves by product", "Booked at the valuation date, with the unearned premium.", summary),
        *_movement(store, opening or (earlier[-1] if earlier else None)),
        Section("Trend", "The signed run of each valuation date, or else its last base run.", _trend(base_runs)),
        *_sensitivities(store),
        Section(
            "Run-off",
            "The reserve expected at each later anniversary, after deaths and any lapses, with no new business.",
            run_off(store),
        ),
        Section(
            "Reserve curves",
            "By policy year, per 1,000 of sum assured, for the commonest contract of each product and method.",
            reserve_curves(store),
        ),
        Section(
            "Cash flows",
            "Expected, undiscounted. Year 0 is the rest of the policy year in progress. "
            "Net premium bases show their valuation premiums.",
            flows.group_by("currency", "year").agg(pl.sum(*CASH_FLOWS)).sort("currency", "year"),
        ),
        *risk,
        _faults(manifest),
        _identity(warehouse, run),
        *_audit_trail(manifest),
    ]
    return Report(manifest, {section.name: section for section in sections}, values)
