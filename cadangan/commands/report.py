from argparse import Namespace

from pipeline.reports.writing import write_report
from pipeline.runs.kind import run_kind
from pipeline.runtime.language import written_in
from pipeline.runtime.progress import progress, stage
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from schemas.errors import UsageError
from schemas.kinds import KINDS

_FLAGS = {"opening": "--opening", "by": "--by", "split": "--split", "since": "--from"}


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    run = find_run(warehouse, arguments.run, arguments.kind)
    options = {name: value for name in _FLAGS if (value := getattr(arguments, name))}
    for option in (option for option in options if option not in run_kind(run.kind).report_options):
        kinds = " or ".join(name for name in KINDS if option in run_kind(name).report_options)
        raise UsageError(f"{_FLAGS[option]} is for a report of the kind {kinds}. Give that --kind, or leave it out.")
    with stage(f"Preparing the report of run {run.id}"), written_in(arguments.language):
        write_report(run_kind(run.kind).report(warehouse, run, **options), arguments.out)
    progress(f"Wrote {arguments.out}")
