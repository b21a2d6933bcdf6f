import shlex
from argparse import Namespace

from pipeline.reports.terminal import printable
from pipeline.starter.example import write_example


def main(arguments: Namespace) -> None:
    folder = arguments.folder
    write_example(folder, arguments.policies)
    print(printable(f"Wrote valuation.toml and {arguments.policies:,} synthetic policies to {folder}."))
    print(printable(f"Next: cadangan run {shlex.quote(str(folder / 'valuation.toml'))}"))
