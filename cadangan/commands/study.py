import sys
from argparse import Namespace

from cadangan.running import make_and_show, request_of, to_output
from pipeline.reports.study.summary import write_summary
from pipeline.runtime.language import written_in
from pipeline.runtime.progress import progress, stage
from pipeline.study.kind import StudyKind
from pipeline.warehouse.folders import require_writable
from pipeline.warehouse.store import FolderStore


def main(arguments: Namespace) -> None:
    kind = StudyKind(request_of(arguments))
    if arguments.report:
        require_writable(arguments.report)
    # A program that reads CSV or JSON is to get nothing else on standard output.
    say = to_output if arguments.format == "table" else progress

    def show(store: FolderStore) -> str:
        if arguments.report:
            from pipeline.reports.writing import write_report  # Plotly is slow to import.

            warehouse = kind.request.warehouse
            with stage("Preparing the report"), written_in(arguments.language):
                write_report(kind.report(warehouse, warehouse.open_run(store.folder.name)), arguments.report)
            progress(f"Wrote {arguments.report}")
        say(kind.summary(store) + "\n")
        write_summary(sys.stdout, arguments.format, store)
        return ""

    make_and_show(kind, arguments, show, say)
