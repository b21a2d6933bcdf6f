"""Reads the file that a command names, as its flags say, and tells how it was read."""

import tomllib
from argparse import Namespace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from cadangan.file_options import FLAGS
from pipeline.assumptions.resolving import FileReader
from pipeline.reports.summary import file_notes
from pipeline.reports.terminal import findings_text, printable
from pipeline.runtime.progress import progress
from pipeline.runtime.system import shell_word
from pipeline.side_files.assumption_file import SideFile
from schemas.configuration.reading import FileSettings, InputOptions
from schemas.configuration.section import describe
from schemas.errors import UsageError

_WHERE_IN_DOUBT = ("decimal", "date_order")


def _flag(key: str) -> str:
    return "--table-ages" if key == "ages" else "--" + key.replace("_", "-")


class Flags(FileSettings):
    """Settings that came as flags, so that advice names a flag."""

    def advice(self, key: str, value: str | None) -> str:
        match tomllib.loads(f"value = {value}")["value"] if value else True:
            case True:
                return _flag(key)
            case dict() as pairs:
                each = ((name, x) for name, some in pairs.items() for x in (some if isinstance(some, list) else [some]))
                return " ".join(f"{_flag(key)} {shell_word(f'{name}={x}')}" for name, x in each)
            case other:
                return f"{_flag(key)} {shell_word(str(other))}"


def given_flags(arguments: Namespace) -> dict[str, Any]:
    return {key: value for key in FLAGS if (value := getattr(arguments, f"file_{key}")) is not None}


def read_flagged(arguments: Namespace, read: FileReader, fallback: InputOptions | None = None) -> SideFile:
    """`fallback` serves where the file and the flags leave doubt."""
    given = given_flags(arguments)
    stated = {key: given.pop(key) for key in _WHERE_IN_DOUBT if key in given}
    where: dict[str, list[str]] = {}
    for column, value in given.get("where", ()):
        where.setdefault(column, []).append(value)
    try:
        columns = dict(given.get("columns", ()))
        settings = Flags.model_validate(given | {"file": arguments.source, "columns": columns, "where": where})
    except ValidationError as error:
        key, reason = describe(error.errors()[0])
        raise UsageError(f"{'The source' if key == 'file' else _flag(key)}: {reason}.") from None
    side_file = read(settings, Path.cwd(), (fallback or InputOptions()).model_copy(update=stated))
    record = side_file.record("")
    notes = [] if record.is_builtin else file_notes(record)
    for line in filter(None, [*notes, *map(printable, side_file.notices), findings_text(side_file.warnings)]):
        progress(line)
    return side_file
