import sys
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

from pipeline.analysis.movement import MOVEMENT, bridge, by_currency
from pipeline.progress import progress
from pipeline.reports.summary import run_title
from pipeline.reports.terminal import printable, table, write_rows
from pipeline.warehouse.export import export_frame
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.store import FolderStore


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    opening, closing = (FolderStore.of(warehouse.find(name)) for name in (arguments.opening, arguments.closing))
    heading = "\n".join(
        printable(f"{side}: {run_title(run.manifest())}") for side, run in (("Opening", opening), ("Closing", closing))
    )
    with TemporaryDirectory(prefix="cadangan-") as folder:
        detail = FolderStore(Path(folder)) if arguments.detail else None
        steps = bridge(opening, closing, detail)
        if detail:
            rows = export_frame(detail.scan("movements", schema=MOVEMENT), arguments.detail)
            progress(f"Wrote {rows:,} rows to {arguments.detail}")
    if arguments.format == "table":
        totals = by_currency(steps)
        print(heading, table(totals.columns, totals.rows()), table(steps.columns, steps.rows()), sep="\n\n")
    else:
        progress(heading)
        write_rows(sys.stdout, arguments.format, steps.columns, steps.rows())
