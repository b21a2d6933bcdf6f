"""Which of a portfolio file's columns is which."""

from dataclasses import dataclass
from difflib import get_close_matches

from pipeline.ingest.formats.tabular import Meaning, Table
from pipeline.ingest.values.vocabulary import FIRST_HEADERS, field_of, plain
from schemas.config import Config
from schemas.errors import Finding, InputError, Place
from schemas.policies import FIELDS, FIRST_FIELDS, REQUIRED, STANDS_IN_FOR
from schemas.view_columns import KEPT


@dataclass(frozen=True)
class Layout:
    positions: dict[str, int]  # Of the fields that the file has, and of its kept columns, which start with KEPT.
    defaults: list[str]  # The keys of [defaults] that apply.
    ignored: list[str]
    warnings: list[Finding]


def header_meaning(config: Config) -> Meaning:
    named = {
        plain(header): column for column, header in ({name: name for name in config.keep} | config.columns).items()
    }
    return lambda header: named.get(plain(header) or "?") or field_of(header)


def _candidates(names: list[str], config: Config) -> dict[str, list[int]]:
    """The positions that may feed each column. A `[columns]` entry replaces the known names of its field."""

    def called(header: str) -> list[int]:
        exact = [i for i, name in enumerate(names) if name and name == header]
        return exact or [i for i, name in enumerate(names) if name and header and plain(name) == plain(header)]

    found = {column: called(header) for column, header in config.columns.items()}
    mapped = {i for column, positions in found.items() if column in FIRST_FIELDS for i in positions}
    mapped |= {
        i for column, positions in found.items() if column in FIELDS and column not in config.kept for i in positions
    }
    for field in FIELDS.keys() - found.keys():
        known = [i for i, name in enumerate(names) if i not in mapped and field_of(name) == field]
        found[field] = [i for i in known if plain(names[i]) in FIRST_HEADERS] or known
    for column in config.kept:
        own = [] if column in config.columns or column in FIRST_FIELDS else called(column)
        found[KEPT + column] = own or found.get(column, [])
    kept = {i for column in config.kept if plain(column) in map(plain, STANDS_IN_FOR) for i in found[KEPT + column]}
    for field, primary in STANDS_IN_FOR.items():
        if found[primary] and kept & set(found[field]):
            del found[field]  # Only kept, as before it was a field.
    sought = filter(config.seeks, FIELDS)
    return {column: found[column] for column in (*sought, *(KEPT + name for name in config.kept)) if found.get(column)}


def find_layout(table: Table, config: Config) -> Layout:
    """Raises an `InputError` that lists every missing or doubled column."""
    names, place = table.names, Place(table.source.name, table.header[0] or None)
    candidates, faults, warnings = _candidates(names, config), [], []
    for column, positions in list(candidates.items()):
        if len(positions) > 1:
            rivals = " and ".join(f'"{names[position]}"' for position in positions[:4])
            reason = f"could be any of the columns {rivals}. Choose one under [columns], or rename the others"
            if STANDS_IN_FOR.get(column) in candidates:
                warnings.append(Finding("two_candidates", reason, column, (place,), severity="warning"))
                del candidates[column]
            else:
                faults.append(Finding("two_candidates", reason, column.removeprefix(KEPT), (place,)))
    used = {position for positions in candidates.values() for position in positions}
    ignored = [name for position, name in enumerate(names) if name and position not in used]

    found = {column.removeprefix(KEPT) for column in candidates}
    replaced = {STANDS_IN_FOR[field] for field in candidates if field in STANDS_IN_FOR and field != "end_date"}
    defaults = [column for column in config.defaults if column not in found | replaced]
    named = [column for column, header in config.columns.items() if header]
    available = found | ({*defaults} - {*named})
    available |= {STANDS_IN_FOR[field] for field in available & STANDS_IN_FOR.keys()} - {*named}
    for column in dict.fromkeys(
        [*REQUIRED, *named, *config.keep, *([] if "birth_date" in available else ["issue_age"])]
    ):
        if column not in available:
            faults.append(Finding("missing_column", _missing(column, config, ignored), column, (place,)))
    if faults:
        raise InputError("The portfolio's columns were refused.", list(dict.fromkeys(faults)))

    settled = {*found, *replaced, *config.columns}
    absent = {header: field for header, field in FIRST_HEADERS.items() if field not in settled}
    for name in ignored:
        if field := _resembled(plain(name), absent, {plain(column) for column in found}):
            reason = f'is not read from the column "{name}", which looks like it. If it is, set [columns] {field}'
            warnings.append(Finding("misspelt_column", reason, field, (place,), severity="warning"))
    return Layout({column: positions[0] for column, positions in candidates.items()}, defaults, ignored, warnings)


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
