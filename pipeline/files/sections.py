"""Loads the section of a configuration that sets up another kind of run than a valuation."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError, create_model

from pipeline.files.configuration import read_configuration, toml_text
from schemas.configuration.config import Config
from schemas.configuration.joins import TableFiles
from schemas.configuration.reading import InputOptions
from schemas.configuration.section import Section, describe
from schemas.errors import Finding, InputError, Place
from schemas.kinds import OTHER_SECTIONS
from schemas.results.manifest import InputFile

S = TypeVar("S")


@dataclass(frozen=True)
class Setup(Generic[S]):
    settings: S
    folder: Path  # Where the configuration's paths start.
    warehouse: Path
    input: InputOptions
    inputs: tuple[InputFile, ...]  # The configuration's own file, if it has one.
    label: str | None
    tables: TableFiles


def _line_of(key: str, text: str) -> int | None:
    """The line that sets a dotted key, or else the nearest table around it."""
    lines, table = dict[str, int](), ""
    for number, line in enumerate(text.splitlines(), 1):
        if header := re.match(r"\s*\[+\s*([\w.]+)\s*\]", line):
            table = header[1]
            lines.setdefault(table, number)
        elif name := re.match(r"\s*([\w.]+)\s*=", line):
            lines[f"{table}.{name[1]}".lstrip(".")] = number
    around = [outer for outer in lines if f"{key}.".startswith(f"{outer}.")]
    return lines[max(around, key=len)] if around else None


def refusal(source: str | Path | Mapping[str, Any], faults: Iterable[tuple[str, str]]) -> InputError:
    """Of a configuration, for these dotted keys and reasons. It gives the line of each."""
    _, file = read_configuration(source)
    text, name = (toml_text(file), file.name) if file else ("", "configuration")
    findings = [
        Finding("configuration", reason, key, (Place(name, _line_of(key, text)),))
        for key, reason in dict.fromkeys(faults)
    ]
    return InputError("The configuration was refused.", findings)


def load_section(
    source: str | Path | Mapping[str, Any],
    name: str,
    model: type[S],
    *,
    warehouse: str | None = None,
    label: str | None = None,
) -> Setup[S]:
    """Of the keys of a valuation, which may stand beside it, only `warehouse`, `[input]` and `[tables]` are read."""
    data, file = read_configuration(source)
    unread = {*Config.model_fields, *OTHER_SECTIONS} - {name, "warehouse", "input", "tables"}
    fields: dict[str, Any] = {name: (model, ...), "warehouse": (str, "warehouse"), "tables": (TableFiles, {})}
    top = create_model("Top", __base__=Section, input=(InputOptions, InputOptions()), **fields)
    try:
        read = dict(top.model_validate({key: value for key, value in data.items() if key not in unread}))
    except ValidationError as error:
        raise refusal(source, map(describe, error.errors())) from None
    folder = file.path.parent if file else Path.cwd()
    inputs = (InputFile(role="configuration", file=file.path.name, sha256=file.sha256()),) if file else ()
    return Setup(
        read[name], folder, folder / (warehouse or read["warehouse"]), read["input"], inputs, label, read["tables"]
    )
