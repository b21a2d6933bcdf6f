from argparse import Namespace

from pipeline.audit.verification import verify
from pipeline.reports.terminal import printable
from pipeline.warehouse.folders import Warehouse


def main(arguments: Namespace) -> int:
    verdicts = verify(
        Warehouse(arguments.warehouse),
        arguments.run,
        every=arguments.all,
        again=arguments.reperform,
        kind=arguments.kind,
    )
    for verdict in verdicts:
        print(*map(printable, verdict.lines), sep="\n")
    return int(any(verdict.faults for verdict in verdicts))
