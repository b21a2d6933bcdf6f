from argparse import Namespace

from pipeline.audit.signing import sign
from pipeline.reports.terminal import printable
from pipeline.runtime.progress import progress
from pipeline.warehouse.choice import signed_text
from pipeline.warehouse.folders import Warehouse


def main(arguments: Namespace) -> None:
    signing = sign(Warehouse(arguments.warehouse), arguments.run, arguments.by, arguments.note, arguments.kind)
    print(printable(f"Run {signing.run_id} is the one for {signing.valuation_date}, {signed_text(signing)}."))
    print(f"Digest {signing.digest}", flush=True)
    progress("Keep the digest outside the warehouse, such as in the signed memorandum.")
