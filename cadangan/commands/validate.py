from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from pipeline.files.configuration import from_working_folder
from pipeline.reports.findings import FORMATS, Outcome
from pipeline.reports.summary import reading_notes
from pipeline.runtime.progress import progress
from pipeline.valuation.run import Job, value_into
from pipeline.valuation.runner import Runner
from pipeline.warehouse.export import export_frame
from pipeline.warehouse.store import FolderStore, Store
from schemas.errors import CheckError, Finding, InputError, RefusedError
from schemas.results import TABLES


def main(arguments: Namespace) -> int:
    """Values the portfolio in a temporary folder, which is the one sure way to know that `run` would."""
    outcome = Outcome(strict=arguments.strict, folder=Path.cwd())
    with TemporaryDirectory(prefix="cadangan-") as folder:
        store, apart = FolderStore(Path(folder)), list[Finding]()
        try:
            portfolio = from_working_folder(arguments.portfolio, arguments.config)
            job = Job.load(arguments.config, valuation_date=arguments.date, portfolio=portfolio)
            outcome.folder = job.folder
            value_into(store, job, Runner())
        except RefusedError as error:
            outcome.refusal = error.message
        except InputError as error:
            outcome.refusal, apart = error.message, list(error.findings)
        except CheckError as error:
            outcome.refusal, apart = "The valuation would fail.", [Finding("check", str(error))]
        outcome.findings = apart
        if not apart:
            outcome.manifest = manifest = store.manifest()
            outcome.findings, apart = manifest.all_findings, manifest.refusals + manifest.warnings
            for note in reading_notes(manifest):
                progress(note)
        if arguments.faults:
            progress(
                f"Wrote {export_frame(_every_fault(store, apart), arguments.faults):,} faults to {arguments.faults}"
            )
    print(FORMATS[arguments.format](outcome))
    return 0 if outcome.passed else 1


def _every_fault(store: Store, of_files: list[Finding]) -> pl.LazyFrame:
    schema = TABLES["rejects"] | {"severity": pl.String}
    rows = [
        (at.file, at.row, at.policy_id, x.field, at.value, x.reason, x.rule, at.extract, x.severity)
        for x in of_files
        for at in x.places
    ]
    of_rows = [
        store.scan(table).with_columns(severity=pl.lit(severity))
        for table, severity in (("rejects", "error"), ("warnings", "warning"))
        if store.parts(table)
    ]
    every = pl.concat([pl.LazyFrame(rows, schema=schema, orient="row"), *of_rows])
    return every.select(pl.exclude("extract"), "extract")
