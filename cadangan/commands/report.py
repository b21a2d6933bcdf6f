from argparse import Namespace

from pipeline.reports.report_page import write_html
from pipeline.reports.report_sections import build_report
from pipeline.reports.report_workbook import write_xlsx
from pipeline.runtime.progress import progress, stage
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    run = find_run(warehouse, arguments.run)
    opening = find_run(warehouse, arguments.opening) if arguments.opening else None
    with stage(f"Preparing the report of run {run.id}"):
        report = build_report(warehouse, run, opening, by=arguments.by, split=arguments.split)
        (write_html if arguments.out.suffix.lower() == ".html" else write_xlsx)(report, arguments.out)
    progress(f"Wrote {arguments.out}")
