"""The report of a profit run."""

import polars as pl

from pipeline.reports.audit_sections import audit_trail, faults
from pipeline.reports.charts import Columns
from pipeline.reports.profit.summary import described, headline_totals, profits, title
from pipeline.reports.reserve_sections import counts, totals
from pipeline.reports.section import Report, Section
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    manifest = store.manifest()
    tests = pl.DataFrame([{"test": name} | described(test) for name, test in manifest.profit_tests.items()])
    note = say("The experience basis says what is expected to happen, and what the assets earn.")
    sections = [
        profits(store),
        Section("tests", say("Tests"), note, tests),
        Section(
            "signatures",
            say("Signatures"),
            say(
                "Each year's profit, at that year's end, from all the policies of a product. Year 0 is the expenses at "
                "issue. In force, year 1 is the rest of each policy's year in progress."
            ),
            store.read("profit_years"),
            chart=Columns("year", ["signature"], panels=("test", "product"), x_title=say("Year")),
            headings=("test", "product"),
            is_folded=True,
        ),
        *totals(store, manifest),
        counts(store, manifest),
        faults(manifest),
        *audit_trail(warehouse, run, manifest),
    ]
    return Report.of(run, manifest, title(manifest), headline_totals(store), sections)
