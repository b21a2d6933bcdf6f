import shutil
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.analysis import conversion
from pipeline.analysis.movement import across, bridge, by_currency, detail_of
from pipeline.reports.changed_assumptions import changed_assumptions
from pipeline.reports.summary import run_title
from pipeline.reports.terminal import printable, table, write_rows
from pipeline.runtime.progress import progress
from pipeline.warehouse.export import export_frame
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import choice_of, find_run
from pipeline.warehouse.store import FolderStore
from schemas.wording import count_of

_AMOUNTS = {"amount": "Reserves", "ceded_amount": "Ceded reserves", "net_amount": "Net reserves"}


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    choice, names = choice_of(warehouse), (arguments.opening, arguments.closing)
    opening, closing = (FolderStore.of(find_run(warehouse, name, choice=choice)) for name in names)
    heading = "\n".join(
        printable(f"{side}: {run_title(run.manifest())}") for side, run in (("Opening", opening), ("Closing", closing))
    )
    changes = changed_assumptions(opening, closing)
    heading += f"\n\nChanged assumptions\n{_text(changes)}" if changes.height else "\nNo assumption has changed."
    with TemporaryDirectory(prefix="cadangan-") as folder:
        detail = FolderStore(Path(folder)) if arguments.detail else None
        steps = bridge(opening, closing, detail, by=arguments.by, split=arguments.split)
        if detail:
            rows = export_frame(detail_of(detail, steps), arguments.detail)
            progress(f"Wrote {count_of(rows, 'row')} to {arguments.detail}")
    if arguments.converted:
        steps = conversion.converted_movement(steps, opening.manifest(), closing.manifest())
    if arguments.format == "table":
        print(heading, _text(by_currency(steps)), sep="\n\n")
        for amount in filter(steps.columns[2:].__contains__, _AMOUNTS):
            title = printable(f"{_AMOUNTS[amount]} by {arguments.by or 'product'}")
            print(f"\n{title}", "\n\n".join(_panels(across(steps, amount))), sep="\n")
    else:
        progress(heading)
        write_rows(sys.stdout, arguments.format, steps.columns, steps.rows())


def _text(frame: pl.DataFrame) -> str:
    return table(frame.columns, frame.rows())


def _panels(wide: pl.DataFrame) -> Iterator[str]:
    """As many steps side by side as a terminal has room for, and the rest below, after the first two columns again."""
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    keys, shown = wide.columns[:2], list[str]()
    for step in wide.columns[2:]:
        rule = _text(wide[[*keys, *shown, step]]).split("\n")[1]
        if shown and len(rule) > room:
            yield _text(wide[[*keys, *shown]])
            shown = []
        shown.append(step)
    yield _text(wide[[*keys, *shown]])
