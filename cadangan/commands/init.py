from argparse import Namespace

from pipeline.reports.terminal import printable
from pipeline.runtime.system import shell_word
from pipeline.starter.company import write_company
from pipeline.starter.draft import write_draft
from pipeline.starter.example import write_example
from schemas.errors import UsageError
from schemas.wording import count_of


def main(arguments: Namespace) -> None:
    folder = arguments.folder
    config = shell_word(str(folder / "valuation.toml"))
    if arguments.files and arguments.company:
        raise UsageError("--company writes an example, and --from drafts for your own files. Give one of them.")
    if arguments.company:
        write_company(folder, arguments.policies)
        print(printable(f"Wrote a synthetic company, in seven extracts at two month ends, to {folder}."))
        print(printable(f"Next: cadangan run {config} --date 2025-11-30, and then: cadangan close {config}"))
    elif arguments.files:
        lines = write_draft(folder, arguments.files).splitlines()[1:]
        open_points, guesses = (sum(mark in line for line in lines) for mark in ("TODO", "CHECK"))
        marked = f"{count_of(open_points, 'line')} marked TODO, and {guesses} marked CHECK"
        print(printable(f"Wrote a draft to {config}. It has {marked}."))
        print(printable(f"Fill in the first and confirm the second. Then: cadangan validate {config}"))
    else:
        write_example(folder, arguments.policies)
        policies = count_of(arguments.policies, "synthetic policy", "synthetic policies")
        print(printable(f"Wrote valuation.toml and {policies} to {folder}."))
        print(printable(f"Next: cadangan run {config}"))
