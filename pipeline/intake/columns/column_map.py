"""Finds which of a file's columns is which: by `[columns]`, or else by a known header."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches, ndiff

from pipeline.files.formats.tabular import Meaning, Table
from pipeline.files.values.header_units import spaced_words
from pipeline.files.values.header_words import HeaderWords
from pipeline.files.values.headers import Headers
from pipeline.files.values.vocabulary import FIRST_HEADERS, field_of, plain
from pipeline.intake.columns.joining import date_parts, in_date_order
from pipeline.intake.columns.units import field_in_unit, unit_findings, unit_of
from schemas.configuration.config import Config
from schemas.configuration.extracts import Extract
from schemas.errors import Finding, InputError, Place, did_you_mean
from schemas.inputs.policies import FIELDS, FIRST_FIELDS, REQUIRED, STANDS_IN_FOR
from schemas.results.view_columns import KEPT

TESTED = "file:"  # Prefix of the file's own columns that an adjustment tests.
PARENT_ID = "parent_id"

_MOST_SLIPS = 2  # Letters left out or put in. With more, a header is another word and no misspelling.
_ENTRY = "entrydate"  # Alone it is the issue date. Beside one, a study takes it as the first day observed.
_DATING = ("issue_date", "duration_months")  # Without either, a year and a month of issue will do.
# Unknown headers that may hold a field whose blank is valid. Their values decide whether they are rivals.
_MAY_HOLD = {
    "status": r".*(status|state).*|stat|sts|keterangan|ket",
    "premium_frequency": r"(?!.*(annuity|anuitas|benefit|manfaat|payout|pensi|income|loan|angsuran|interest|bunga))"
    r".*(freq|frek|mode|carabayar|periodebayar).*",
}


@dataclass(frozen=True)
class Layout:
    names: list[str]
    positions: dict[str, list[int]]  # Of each field, KEPT or TESTED column that the file has. Several are joined.
    named_as: dict[str, str]  # The key of [columns] for a field that its header's unit moved.
    rivals: dict[int, str]  # Other columns that could be a field.
    defaults: list[str]  # The keys of [defaults] that apply.
    warnings: list[Finding]

    def header(self, column: str) -> str:
        return " + ".join(self.names[position] for position in self.positions.get(column, ()))

    def unit(self, field: str) -> float:
        return unit_of(field, self.header(field))

    @property
    def used(self) -> dict[str, str]:
        """Our name for each column in use, and the file's."""
        return {column.removeprefix(KEPT).removeprefix(TESTED): self.header(column) for column in self.positions}

    @property
    def unread(self) -> list[int]:
        """The columns that are no field and that no adjustment tests. They may be kept as text."""
        used = {i for column, positions in self.positions.items() if not column.startswith(KEPT) for i in positions}
        return [position for position, name in enumerate(self.names) if name and position not in used]

    @property
    def ignored(self) -> list[str]:
        used = {position for positions in self.positions.values() for position in positions}
        return [name for position, name in enumerate(self.names) if name and position not in used]


def header_meaning(config: Config) -> Meaning:
    named = {plain(header): column for column in (*config.keep, *config.columns) for header in config.headers(column)}
    return lambda header: named.get(plain(header) or "?") or field_of(header)


class _Search(Headers):
    """Each column has parts, mostly one, and each part the positions that it could have."""

    def __init__(self, table: Table, config: Config, more: Sequence[str], parent_id: Sequence[str]) -> None:
        super().__init__([[name] for name in (*table.names, *more)])
        self.config = config
        self.place = Place(table.source.name, table.header[0] or None)
        self.named_as: dict[str, str] = {}
        self.rivals: dict[int, str] = {}
        named = {column: [*map(self.called, config.headers(column))] for column in config.columns}
        located = self._fields(named)
        for column in config.kept:
            is_own = column in named or column not in FIRST_FIELDS
            by_name = named.get(column, [self.called(column)]) if is_own else []
            located[KEPT + column] = by_name if any(by_name) or column in named else located.get(column, [])
        kept = [located[KEPT + column] for column in config.kept if plain(column) in map(plain, STANDS_IN_FOR)]
        for field, primary in STANDS_IN_FOR.items():
            if any(located.get(primary, ())) and located.get(field) in kept:
                del located[field]  # Only kept, as before it was a field.
        located |= {TESTED + name: [self.called(name)] for name in config.tested}
        located[PARENT_ID] = [*map(self.called, parent_id)]
        self.found = {column: parts for column, parts in located.items() if parts and all(parts)}

    def _fields(self, named: dict[str, list[list[int]]]) -> dict[str, list[list[int]]]:
        """A `[columns]` entry replaces the known names of its field."""
        config, located = self.config, {field: parts for field, parts in named.items() if field in FIELDS}
        for field, parts in list(located.items()):
            if (
                len(parts) == 1
                and parts[0]
                and (meant := field_in_unit(field, self.names[parts[0][0]], config)) != field
            ):
                located[meant], located[field], self.named_as[meant] = parts, [], field
        # A column that is joined into an id may also be a field of its own, as a rider's code is its product.
        as_fields = (field for field in located if field in FIRST_FIELDS or field not in config.kept)
        mapped = {i for field in as_fields if len(located[field]) == 1 for i in located[field][0]}
        free = {i: name for i, name in enumerate(self.names) if name and i not in mapped and not config.ignores(name)}
        meanings = {i: field_of(name) for i, name in free.items()}
        for field in (field for field in FIELDS if field not in located and config.seeks(field)):
            known = [i for i, meaning in meanings.items() if meaning == field]
            best = [i for i in known if plain(free[i]) in FIRST_HEADERS] or known
            if field == "issue_date" and config.study is not None and len(best) > 1:
                known = [i for i in known if plain(free[i]) != _ENTRY]
                best = [i for i in best if i in known] or best
            if field == "entry_date":
                best = [i for i in free if plain(free[i]) == _ENTRY and [i] not in located.get("issue_date", ())]
            located[field] = [best] if best else [[i] for i in date_parts(field, self.names)]
            others = [i for i in known if i not in best and field != "policy_id"]
            if field in _MAY_HOLD:
                unknown = (i for i in free if not meanings[i] and not HeaderWords(free[i])("other"))
                others += [i for i in unknown if re.fullmatch(_MAY_HOLD[field], plain(free[i]))]
            self.rivals |= dict.fromkeys(others, field)
        if not any(located.get(x) or x in config.columns or x in config.defaults for x in _DATING):
            located["issue_date"] = [[i] for i in date_parts("issue_date", self.names, with_day=False)]
        return {field: located[field] for field in FIELDS if field in located and config.seeks(field)}

    def settle_doubles(self) -> Iterator[Finding]:
        """Two candidates are an error, unless the file can do without the field."""
        for column, parts in list(self.found.items()):
            for positions in (positions for positions in parts if len(positions) > 1):
                rivals = " and ".join(f'"{self.names[position]}"' for position in positions[:4])
                reason = f"could be any of the columns {rivals}. Choose one under [columns], or rename the others"
                if STANDS_IN_FOR.get(column) in self.found:
                    yield Finding("two_candidates", reason, column, (self.place,), severity="warning")
                    self.found.pop(column, None)
                else:
                    name = column.removeprefix(KEPT).removeprefix(TESTED)
                    yield Finding("two_candidates", reason, name, (self.place,))

    def positions(self, column: str) -> list[int]:
        first = [positions[0] for positions in self.found[column]]
        return in_date_order(first, self.names) if FIELDS.get(column.removeprefix(KEPT)) == "date" else first


def find_layout(table: Table, config: Config, more: Sequence[str] = (), extract: Extract | None = None) -> Layout:
    """`more` columns follow the table's own. Raises an `InputError` that lists every missing or doubled column."""
    parent = extract.parent if extract else None
    parent_id = parent.headers if parent else []
    search = _Search(table, config, more, parent_id)
    findings, place = [*search.settle_doubles()], search.place
    positions = {column: search.positions(column) for column in search.found}
    in_file = {column.removeprefix(KEPT) for column in positions} | {*search.named_as.values()}
    replaced = {STANDS_IN_FOR[field] for field in positions if field in STANDS_IN_FOR and field != "end_date"}
    defaults = [column for column in config.defaults if column not in in_file | replaced]
    layout = Layout(search.names, positions, search.named_as, search.rivals, defaults, [])

    named = [column for column in config.columns if config.headers(column)]
    available = in_file | ({*defaults, *config.adjusted} - {*named})
    available |= {STANDS_IN_FOR[field] for field in available & STANDS_IN_FOR.keys()} - {*named}
    if extract:  # A kept column that it lacks is blank, and a base policy gives the life.
        available |= {
            *config.kept,
            *(("sex", "birth_date", *parent.inherit) if parent else ()),
        } - extract.columns.keys()
    if parent_id and PARENT_ID not in positions:
        lacking = next(header for header in parent_id if not search.called(header))
        reason = f'the file has no column "{lacking}". {did_you_mean(lacking, filter(None, search.names))}'
        findings.append(Finding("missing_column", reason, "parent.id", (place,)))
    needed = [*REQUIRED, *named, *config.keep]
    if "birth_date" not in available:
        needed.append("issue_age")
    for column in dict.fromkeys(needed):
        if column not in available:
            findings.append(Finding("missing_column", _missing(column, search, layout.ignored), column, (place,)))
    for name in (name for name in config.tested if TESTED + name not in positions):
        hint = did_you_mean(name, [*filter(None, search.names), *FIELDS])
        reason = f"is used under [[adjust]], but is no column of ours or of the file. {hint}"
        findings.append(Finding("missing_column", reason, name, (place,)))
    for field in (field for field in FIELDS if len(positions.get(field, ())) == 1):
        findings += unit_findings(field, layout.header(field), config, place)
    if faults := [finding for finding in findings if finding.severity == "error"]:
        raise InputError("The portfolio's columns were refused.", list(dict.fromkeys(faults)))

    settled = {*in_file, *replaced, *config.columns}
    if all(product.lives == "single" for product in config.products.values()):
        settled |= {field for field in FIELDS if field.endswith("_2")}
    absent = {header: field for header, field in FIRST_HEADERS.items() if field not in settled}
    # A header about something else, such as a guarantee, is no misspelling however alike it looks.
    for name in (name for name in layout.ignored if not config.ignores(name) and not HeaderWords(name)("other")):
        if like := _resembled(name, absent, {plain(column) for column in in_file}):
            reason = (
                f'is not read from the column "{name}", which looks like it. '
                f'Under [columns], set {like} = "{name}" if it is, or {like} = "" if it is not'
            )
            findings.append(Finding("misspelt_column", reason, like, (place,), severity="warning"))
            layout.rivals.pop(search.names.index(name), None)
    layout.warnings.extend(findings)
    return layout


def _resembled(written: str, absent: dict[str, str], present: set[str]) -> str | None:
    """The absent field whose name this header is nearly, or starts with. `uw_status` is another thing than a status."""
    header, words = plain(written), spaced_words(written).split()
    if len(words) > 1 and words[-1] in absent:
        return None
    near = get_close_matches(header, [*absent, *present], n=1, cutoff=0.85)
    near = [name for name in near if sum(line[0] != " " for line in ndiff(header, name)) <= _MOST_SLIPS]
    near = near or [name for name in absent if len(name) >= 10 and header.startswith(name)]
    return absent.get(near[0]) if near else None


def _missing(column: str, search: _Search, ignored: list[str]) -> str:
    headers = search.config.headers(column) if column in search.config.columns else []
    if lacking := [header for header in headers if not search.called(header)]:
        problem = f'the file has no column "{lacking[0]}". Correct it under [columns]'
    elif column == "issue_date":  # One date for all would give every policy one duration.
        problem = (
            "the file has no column for it. Name one under [columns], or name the months in force as duration_months"
        )
    else:
        either = ", nor for birth_date" if column == "issue_age" else ""
        problem = f"the file has no column for it{either}. Name one under [columns], or give it under [defaults]"
    unused = ", ".join(name[:30] for name in ignored[:8])
    return f"{problem}. Columns not in use: {unused}" if ignored else problem
