import sys
from argparse import Namespace
from pathlib import Path

from cadangan.running import in_flow, make_and_show, to_output
from pipeline.reports.study.summary import exits_text, heading, write_summary
from pipeline.reports.summary import remarks
from pipeline.runtime.language import written_in
from pipeline.runtime.progress import progress, stage
from pipeline.study.job import StudyJob
from pipeline.study.run import run
from pipeline.valuation.runner import Runner
from pipeline.warehouse.folders import Warehouse, require_writable
from pipeline.warehouse.store import FolderStore
from schemas.configuration.study import StudyRecord
from schemas.kinds import STUDY


def main(arguments: Namespace) -> None:
    job = StudyJob.load(arguments.config, arguments.warehouse, arguments.label)
    warehouse, propose = job.valuation.warehouse, arguments.propose
    if arguments.report:
        require_writable(arguments.report)
    # A program that reads CSV or JSON is to get nothing else on standard output.
    say = to_output if arguments.format == "table" else progress

    def make() -> str:
        if arguments.direct:
            return run(job, Runner(), propose)
        chosen = {"warehouse": arguments.warehouse, "dask": arguments.dask, "label": arguments.label}
        return in_flow(STUDY, str(arguments.config.absolute()), propose=propose and str(propose.absolute()), **chosen)

    def show(store: FolderStore) -> str:
        record = store.record(StudyRecord)
        progress(remarks(record) + "\n")
        if arguments.report:
            _write_report(warehouse, record.run_id, arguments.report, arguments.language)
        say(f"{heading(record)}\n{exits_text(record)}\n")
        write_summary(sys.stdout, arguments.format, store)
        return ""

    make_and_show(warehouse, make, show, say)


def _write_report(warehouse: Warehouse, study_id: str, path: Path, language: str) -> None:
    from pipeline.reports.report_page import write_html  # Plotly is slow to import.
    from pipeline.reports.study.report import build_report

    with stage("Preparing the report"), written_in(language):
        write_html(build_report(warehouse, warehouse.open_run(study_id)), path)
    progress(f"Wrote {path}")
