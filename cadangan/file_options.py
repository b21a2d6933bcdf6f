"""The flags that say how to read a table or a history. Each is a key of a file's settings in the configuration."""

import re
from argparse import ArgumentParser, ArgumentTypeError
from typing import Any


def _pairs(text: str) -> list[tuple[str, str]]:
    """NAME=TEXT, or several with commas between them."""
    parts = [part.partition("=") for part in re.split(",(?=[^,=]+=)", text)]
    if not all(name.strip() and sign for name, sign, _ in parts):
        raise ArgumentTypeError("must be a name, =, and a value, as in age=A")
    return [(name.strip(), value.strip()) for name, _, value in parts]


FLAGS: dict[str, dict[str, Any]] = {
    "sheet": {"help": "the workbook's sheet"},
    "header_row": {"type": int, "metavar": "N", "help": "the row of the header"},
    "encoding": {"help": "of a text file"},
    "separator": {"metavar": "MARK", "help": "a comma, semicolon or bar, or the word tab or space"},
    "decimal": {"choices": (".", ","), "metavar": "MARK", "help": "the decimal mark, where the file leaves doubt"},
    "date_order": {"choices": ("dmy", "mdy"), "help": "where the file leaves doubt"},
    "timezone": {"metavar": "TZ", "help": "in which the file's instants become dates"},
    "columns": {"type": _pairs, "action": "extend", "metavar": "OURS=THEIRS", "help": "a column, by header or letter"},
    "where": {"type": _pairs, "action": "extend", "metavar": "COLUMN=VALUE", "help": "read only such rows"},
    "unit": {"choices": ("fraction", "percent", "per_mille"), "help": "of the rates"},
    "ages": {"choices": ("issue", "attained"), "help": "what the rows of a select table are"},
    "close": {"action": "store_const", "const": True, "help": "accept certain death after a table that stops young"},
    "bands": {"choices": ("yearly",), "help": "the rate of a band of ages is for each year in it"},
}


def add_file_options(command: ArgumentParser) -> ArgumentParser:
    group = command.add_argument_group("how to read the file")
    for key, settings in FLAGS.items():
        flags = [f"--{key}"]
        if key == "ages":  # `fit --ages` is the range to fit.
            flags = ["--table-ages", "--ages"] if command.prog.endswith("tables") else ["--table-ages"]
        group.add_argument(*(flag.replace("_", "-") for flag in flags), dest=f"file_{key}", **settings)
    return command
