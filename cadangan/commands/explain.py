from argparse import Namespace

from pipeline.analysis.calculation import NotValued, calculate
from pipeline.reports.adjustment_lines import adjustment_lines
from pipeline.reports.explanation import explanation
from pipeline.runtime.progress import progress
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import find_run
from pipeline.warehouse.store import FolderStore
from schemas.errors import CadanganError


def main(arguments: Namespace) -> None:
    store = FolderStore.of(find_run(Warehouse(arguments.warehouse), arguments.run))
    found = calculate(store, arguments.policy_id)
    print(explanation(arguments.policy_id, found, adjustment_lines(store, arguments.policy_id)))
    if arguments.xlsx:
        from pipeline.reports.policy_workbook import write_policy_workbook

        if isinstance(found, NotValued):
            raise CadanganError("The policy was not valued, so there is no workbook to write.")
        write_policy_workbook(found, arguments.xlsx)
        progress(f"Wrote {arguments.xlsx}")
