"""The flags that say how to read a table or a history."""

from argparse import ArgumentParser
from typing import Any

_FLAGS: dict[str, dict[str, Any]] = {
    "--decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, where the file leaves doubt"},
    "--date-order": {"choices": ("dmy", "mdy"), "help": "where the file leaves doubt"},
    "--sheet": {"help": "the workbook's sheet, where it leaves doubt"},
}


def add_file_options(command: ArgumentParser) -> ArgumentParser:
    for flag, settings in _FLAGS.items():
        command.add_argument(flag, **settings)
    return command
