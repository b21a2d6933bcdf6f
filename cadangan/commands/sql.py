import sys
from argparse import Namespace
from itertools import chain

from pipeline.reports.terminal import write_rows
from pipeline.warehouse.folders import Warehouse
from pipeline.warehouse.query import reading
from schemas.errors import CadanganError


def main(arguments: Namespace) -> None:
    with reading(Warehouse(arguments.warehouse), arguments.run) as reader:
        if not reader.connection.extract_statements(arguments.query):
            raise CadanganError('The query is empty. Try: cadangan sql "FROM summary"')
        result = reader.connection.execute(arguments.query)
        rows = chain.from_iterable(iter(lambda: result.fetchmany(10_000), []))
        write_rows(sys.stdout, arguments.format, [column[0] for column in result.description], rows)
