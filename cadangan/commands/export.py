from argparse import Namespace

from pipeline.runtime.progress import progress
from pipeline.warehouse.export import export, scope
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.query import reading


def main(arguments: Namespace) -> None:
    with reading(Warehouse(arguments.warehouse), arguments.run) as reader:
        rows = export(reader, arguments.view, arguments.out, arguments.columns, verbatim=arguments.verbatim)
    progress(f"Wrote {rows:,} rows of {scope(reader, arguments.view)} to {arguments.out}")
