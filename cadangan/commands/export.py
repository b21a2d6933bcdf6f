from argparse import Namespace

from pipeline.progress import progress
from pipeline.warehouse.export import export
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.query import reading


def main(arguments: Namespace) -> None:
    with reading(Warehouse(arguments.warehouse), arguments.run) as (connection, _):
        rows = export(connection, arguments.view, arguments.out, arguments.columns, verbatim=arguments.verbatim)
    progress(f"Wrote {rows:,} rows to {arguments.out}")
