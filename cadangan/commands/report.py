from argparse import Namespace

from pipeline.reports.ifrs17 import disclosures
from pipeline.reports.profit import sections as profit
from pipeline.reports.report_page import write_html
from pipeline.reports.report_sections import build_report
from pipeline.reports.report_workbook import write_xlsx
from pipeline.reports.study import report as study
from pipeline.runtime.language import written_in
from pipeline.runtime.progress import progress, stage
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from schemas.errors import UsageError
from schemas.kinds import IFRS17, PROFIT, STUDY, VALUATION

_OTHER_REPORTS = {IFRS17: disclosures.build_report, PROFIT: profit.build_report, STUDY: study.build_report}


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    run = find_run(warehouse, arguments.run, arguments.kind)
    if run.kind != VALUATION and (arguments.opening or arguments.by or arguments.split):
        raise UsageError("--opening, --by and --split are for the report of a valuation. Leave them out.")
    if run.kind != IFRS17 and arguments.since:
        raise UsageError("--from is for the report of IFRS 17 runs. Add --kind ifrs17, or leave it out.")
    opening = find_run(warehouse, arguments.opening) if arguments.opening else None
    with stage(f"Preparing the report of run {run.id}"), written_in(arguments.language):
        if run.kind == VALUATION:
            report = build_report(warehouse, run, opening, by=arguments.by, split=arguments.split)
        elif arguments.since:
            report = disclosures.build_report(warehouse, run, arguments.since)
        else:
            report = _OTHER_REPORTS[run.kind](warehouse, run)
        (write_html if arguments.out.suffix.lower() == ".html" else write_xlsx)(report, arguments.out)
    progress(f"Wrote {arguments.out}")
