from argparse import Namespace

from pipeline.audit.signing import unsign
from pipeline.warehouse.folders import Warehouse


def main(arguments: Namespace) -> None:
    withdrawal = unsign(Warehouse(arguments.warehouse), arguments.run, arguments.by, arguments.note, arguments.kind)
    print(f"Run {withdrawal.run_id} is no longer signed. The last base run now stands for {withdrawal.valuation_date}.")
