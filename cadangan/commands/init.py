import shlex
from argparse import Namespace

from pipeline.reports.terminal import printable
from pipeline.starter.draft import write_draft
from pipeline.starter.example import write_example


def main(arguments: Namespace) -> None:
    folder = arguments.folder
    config = shlex.quote(str(folder / "valuation.toml"))
    if arguments.files:
        lines = write_draft(folder, arguments.files).splitlines()[1:]
        open_points, guesses = (sum(mark in line for line in lines) for mark in ("TODO", "CHECK"))
        print(
            printable(f"Wrote a draft to {config}. It has {open_points} lines marked TODO, and {guesses} marked CHECK.")
        )
        print(printable(f"Fill in the first and confirm the second. Then: cadangan validate {config}"))
    else:
        write_example(folder, arguments.policies)
        print(printable(f"Wrote valuation.toml and {arguments.policies:,} synthetic policies to {folder}."))
        print(printable(f"Next: cadangan run {config}"))
