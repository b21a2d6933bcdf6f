"""The report of a profit run."""

import polars as pl

from pipeline.reports.audit_sections import audit_trail, faults
from pipeline.reports.first_page import what_is_wrong
from pipeline.reports.profit.summary import described, headline_totals, product_totals, title
from pipeline.reports.reserve_sections import counts, totals
from pipeline.reports.section import Report, Section
from pipeline.reports.summary import with_run
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.lookup import choice_of
from pipeline.warehouse.store import FolderStore


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    manifest, standing = store.manifest(), choice_of(warehouse).of(run.kind).standing(run.listed)
    tests = pl.DataFrame([{"test": name} | described(test) for name, test in manifest.profit_tests.items()])
    sections = [
        Section(
            "Profits",
            "The net present value (NPV) of each product's profits, before tax, capital and reinsurance. The margin is "
            "the NPV over the value of the premiums. Only new business has a strain, rates of return (IRR) and a "
            "payback year. The strain is the capital that is needed at issue, and the strain IRR is the return on it.",
            product_totals(store),
            headings=("test",),
        ),
        Section("Tests", "The experience basis says what is expected to happen, and what the assets earn.", tests),
        Section(
            "Signatures",
            "Each year's profit, at that year's end, from all the policies of a product. Year 0 is the expenses at "
            "issue. In force, year 1 is the rest of each policy's year in progress.",
            store.read("profit_years"),
            is_folded=True,
            headings=("test", "product"),
        ),
        *totals(store, manifest),
        counts(store, manifest),
        faults(manifest),
        *audit_trail(run, manifest, standing),
    ]
    run_title = with_run(title(manifest), manifest)
    named = {section.name: section for section in sections}
    answers = [what_is_wrong(manifest, standing)]
    return Report(manifest, title(manifest), run_title, run.digest, standing, headline_totals(store), named, answers)
