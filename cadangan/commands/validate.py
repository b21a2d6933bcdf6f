from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from cadangan.validation_api import as_rows, attempt
from pipeline.files.configuration import from_working_folder
from pipeline.reports.findings import FORMATS, Outcome
from pipeline.reports.summary import reading_notes
from pipeline.runs.runner import Runner
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, value_into
from pipeline.warehouse.export import export_frame
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import Finding
from schemas.wording import count_of


def main(arguments: Namespace) -> int:
    """Values the portfolio in a temporary folder, which is the one sure way to know that `run` would."""
    outcome = Outcome(strict=arguments.strict, folder=Path.cwd())
    with TemporaryDirectory(prefix="cadangan-") as folder:
        store = FolderStore(Path(folder))

        def value() -> None:
            portfolio = from_working_folder(arguments.portfolio, arguments.config)
            job = Job.load(arguments.config, valuation_date=arguments.date, portfolio=portfolio)
            outcome.folder = job.folder
            value_into(store, job, Runner())

        of_files = attempt(value, store, outcome)
        for note in reading_notes(outcome.manifest) if outcome.manifest else ():
            progress(note)
        if arguments.faults:
            count = export_frame(_every_fault(store, of_files), arguments.faults)
            progress(f"Wrote {count_of(count, 'fault')} to {arguments.faults}")
    print(FORMATS[arguments.format](outcome))
    return 0 if outcome.passed else 1


def _every_fault(store: Store, of_files: list[Finding]) -> pl.LazyFrame:
    of_rows = [
        store.scan(table).with_columns(severity=pl.lit(severity))
        for table, severity in (("rejects", "error"), ("warnings", "warning"))
        if store.parts(table)
    ]
    return pl.concat([as_rows(of_files).lazy(), *of_rows]).select(pl.exclude("extract"), "extract")
