from argparse import Namespace

from pipeline.reports.terminal import printable
from pipeline.warehouse import database
from pipeline.warehouse.folders import Warehouse


def main(arguments: Namespace) -> None:
    warehouse = Warehouse(arguments.warehouse)
    database.remove(warehouse, arguments.run_id)
    print(printable(f"Removed run {arguments.run_id}"))
