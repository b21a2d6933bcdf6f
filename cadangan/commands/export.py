from argparse import Namespace

from pipeline.runtime.progress import progress
from pipeline.warehouse.export import export, scope
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.query import reading
from schemas.wording import count_of


def main(arguments: Namespace) -> None:
    with reading(Warehouse(arguments.warehouse), arguments.run) as reader:
        rows = export(reader, arguments.view, arguments.out, arguments.columns, verbatim=arguments.verbatim)
    progress(f"Wrote {count_of(rows, 'row')} of {scope(reader, arguments.view)} to {arguments.out}")
