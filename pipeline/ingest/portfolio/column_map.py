"""Which of a portfolio file's columns is which."""

from dataclasses import dataclass
from difflib import get_close_matches

from pipeline.ingest.formats.tabular import Meaning, Table
from pipeline.ingest.values.vocabulary import FIELD_OF_HEADER, plain
from schemas.config import Config
from schemas.errors import Finding, InputError, Place
from schemas.policies import FIELDS, REQUIRED


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # Of the fields and kept columns that the file has.
    ignored: list[str]
    warnings: list[Finding]


def _spellings(config: Config) -> dict[str, set[str]]:
    """The columns that each plain header feeds. A `[columns]` entry replaces the known names of its field."""
    mapped = {plain(header) for column, header in config.columns.items() if column in FIELDS}
    feeds = {
        header: {field}
        for header, field in FIELD_OF_HEADER.items()
        if field not in config.columns and header not in mapped
    }
    for column, header in ({name: name for name in config.keep if name not in FIELDS} | config.columns).items():
        feeds.setdefault(plain(header), set()).add(column)
    return feeds


def header_meaning(config: Config) -> Meaning:
    feeds = _spellings(config)
    return lambda header: min(feeds.get(plain(header), ()), default=None)


def find_layout(table: Table, config: Config) -> Layout:
    """Raises an `InputError` that lists every missing or doubled column."""
    feeds, names = _spellings(config), table.names
    place = Place(table.source.name, table.header[0] or None)
    candidates: dict[str, list[int]] = {}
    for position, name in enumerate(names):
        for column in feeds.get(plain(name), ()) if name else ():
            candidates.setdefault(column, []).append(position)
    for column, header in config.columns.items():
        exact = [position for position in candidates.get(column, ()) if names[position] == header]
        candidates.update({column: exact} if exact else {})
    used = {position for positions in candidates.values() for position in positions}
    ignored = [name for position, name in enumerate(names) if name and position not in used]

    faults = []
    for column, positions in candidates.items():
        if len(positions) > 1:
            rivals = " and ".join(f'"{names[position]}"' for position in positions[:4])
            reason = f"could be any of the columns {rivals}. Choose one under [columns], or rename the others"
            faults.append(Finding("two_candidates", reason, column, (place,)))
    available = {*candidates, *config.defaults} - (config.columns.keys() - candidates.keys())
    needed = [*REQUIRED, *config.columns, *config.keep, *([] if "birth_date" in available else ["issue_age"])]
    for column in dict.fromkeys(needed):
        if column not in available:
            faults.append(Finding("missing_column", _missing(column, config, ignored), column, (place,)))
    if faults:
        raise InputError("The portfolio's columns were refused.", faults)

    absent = {header: field for header, field in FIELD_OF_HEADER.items() if field not in candidates}
    warnings = []
    for name in ignored:
        if field := _resembled(plain(name), absent, {plain(column) for column in candidates}):
            reason = f'is not read from the column "{name}", which looks like it. If it is, set [columns] {field}'
            warnings.append(Finding("misspelt_column", reason, field, (place,), severity="warning"))
    return Layout({column: positions[0] for column, positions in candidates.items()}, ignored, warnings)


def _resembled(header: str, absent: dict[str, str], present: set[str]) -> str | None:
    """The absent field whose name this header is nearly, or starts with."""
    near = get_close_matches(header, [*absent, *present], n=1, cutoff=0.85)
    near = near or [name for name in absent if len(name) >= 10 and header.startswith(name)]
    return absent.get(near[0]) if near else None


def _missing(column: str, config: Config, ignored: list[str]) -> str:
    if column in config.columns:
        problem = f'the file has no column "{config.columns[column]}". Correct it under [columns]'
    else:
        either = ", nor for birth_date" if column == "issue_age" else ""
        problem = f"the file has no column for it{either}. Name one under [columns], or give it under [defaults]"
    unused = ", ".join(name[:30] for name in ignored[:8])
    return f"{problem}. Columns not in use: {unused}" if ignored else problem
