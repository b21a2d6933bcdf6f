from argparse import Namespace

from pipeline.runtime.progress import progress
from pipeline.warehouse import database
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.lookup import no_run_error
from schemas.errors import WarehouseBusyError


def main(arguments: Namespace) -> int:
    warehouse = Warehouse(arguments.warehouse)
    if not warehouse.database.exists() and not warehouse.sweep() and not warehouse.run_folders():
        raise no_run_error(warehouse)
    database.check_format(warehouse)
    try:
        published = database.publish(warehouse)
    except WarehouseBusyError as error:
        progress(f"The runs are saved, but {error}")
        return 3
    print("\n".join(f"Loaded run {run_id}" for run_id in published.loaded) or "No run was waiting to be loaded.")
    for fault in published.faults:
        progress(str(fault))
    return min((fault.exit_status for fault in published.faults), default=0)
