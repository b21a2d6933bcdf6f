"""Finds which of a file's columns is which: by `[columns]`, or else by a known header."""

import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches, ndiff
from functools import cached_property
from typing import Literal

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


def our_name(column: str) -> str:
    return column.removeprefix(KEPT).removeprefix(TESTED)


def header_meaning(config: Config) -> Meaning:
    named = {plain(header): column for column in (*config.keep, *config.columns) for header in config.headers(column)}
    return lambda header: named.get(plain(header) or "?") or field_of(header)


class Layout(Headers):
    """Raises an `InputError` that lists every missing or doubled column. `more` columns follow the table's own."""

    def __init__(self, table: Table, config: Config, more: Sequence[str], extract: Extract | None) -> None:
        super().__init__([[name] for name in (*table.names, *more)])
        self._config, self._place = config, Place(table.source.name, table.header[0] or None)
        self.named_as: dict[str, str] = {}  # The key of [columns] for a field that its header's unit moved.
        self.rivals: dict[int, str] = {}  # Other columns that could be a field.
        self.positions: dict[str, list[int]] = {}  # Of each field, KEPT or TESTED column. Several are joined.
        findings = [*self._settle(self._candidates(extract.parent.headers if extract and extract.parent else []))]
        in_file = {column.removeprefix(KEPT) for column in self.positions} | {*self.named_as.values()}
        replaced = {STANDS_IN_FOR[field] for field in self.positions if field in STANDS_IN_FOR and field != "end_date"}
        self.defaults = [column for column in config.defaults if column not in in_file | replaced]  # Those that apply.
        findings += (Finding("missing_column", why, x, (self._place,)) for x, why in self._missing(in_file, extract))
        for field in (field for field in FIELDS if len(self.positions.get(field, ())) == 1):
            findings += unit_findings(field, self.header(field), config, self._place)
        if faults := [finding for finding in findings if finding.severity == "error"]:
            raise InputError("The portfolio's columns were refused.", list(dict.fromkeys(faults)))
        self.warnings = [*findings, *self._misspelt(in_file, replaced)]

    def places_of(self, columns: Iterable[str]) -> list[int]:
        return [position for column in columns for position in self.positions.get(column, ())]

    def header(self, column: str) -> str:
        return " + ".join(self.names[position] for position in self.positions.get(column, ()))

    def unit(self, field: str) -> float:
        return unit_of(field, self.header(field))

    @property
    def used(self) -> dict[str, str]:
        """Our name for each column in use, and the file's."""
        return {our_name(column): self.header(column) for column in self.positions}

    @property
    def unread(self) -> list[int]:
        """The columns that are no field and that no adjustment tests. They may be kept as text."""
        used = self.places_of(column for column in self.positions if not column.startswith(KEPT))
        return [position for position, name in enumerate(self.names) if name and position not in used]

    @property
    def ignored(self) -> list[str]:
        used = self.places_of(self.positions)
        return [name for position, name in enumerate(self.names) if name and position not in used]

    @cached_property
    def noted_exit(self) -> list[int]:
        """The one column of exit dates, if the configuration has `[study]` and does not name it. Otherwise none."""
        config = self._config
        if config.study is None or config.seeks("exit_date") or not config.headers("exit_date"):
            return []
        named = [i for i, name in enumerate(self.names) if field_of(name) == "exit_date" and not config.ignores(name)]
        return named if len(named) == 1 else []

    def _candidates(self, parent_id: Sequence[str]) -> dict[str, list[list[int]]]:
        """Each column has parts, mostly one, and each part the positions that it could have."""
        config = self._config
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
        return {column: parts for column, parts in located.items() if parts and all(parts)}

    def _fields(self, named: dict[str, list[list[int]]]) -> dict[str, list[list[int]]]:
        """A `[columns]` entry replaces the known names of its field."""
        config, located = self._config, {field: parts for field, parts in named.items() if field in FIELDS}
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

    def _settle(self, found: dict[str, list[list[int]]]) -> Iterator[Finding]:
        """Fills in `positions`. Two candidates are an error, unless the file can do without the field."""
        for column, parts in found.items():
            is_spare, first = STANDS_IN_FOR.get(column) in found, [positions[0] for positions in parts]
            doubled = [positions for positions in parts if len(positions) > 1]
            for positions in doubled:
                rivals = " and ".join(f'"{self.names[position]}"' for position in positions[:4])
                reason = f"could be any of the columns {rivals}. Choose one under [columns], or rename the others"
                severity: Literal["warning", "error"] = "warning" if is_spare else "error"
                yield Finding("two_candidates", reason, our_name(column), (self._place,), severity=severity)
            if not (doubled and is_spare):
                is_date = FIELDS.get(column.removeprefix(KEPT)) == "date"
                self.positions[column] = in_date_order(first, self.names) if is_date else first

    def _missing(self, in_file: set[str], extract: Extract | None) -> Iterator[tuple[str, str]]:
        """Each column that is needed and absent, with the reason."""
        config, parent = self._config, extract.parent if extract else None
        named = [column for column in config.columns if config.headers(column)]
        available = in_file | ({*self.defaults, *config.adjusted} - {*named})
        available |= {STANDS_IN_FOR[field] for field in available & STANDS_IN_FOR.keys()} - {*named}
        if extract:  # A kept column that it lacks is blank, and a base policy gives the life.
            inherited = ("sex", "birth_date", *parent.inherit) if parent else ()
            available |= {*config.kept, *inherited} - extract.columns.keys()
        if parent and (lacking := [header for header in parent.headers if not self.called(header)]):
            hint = did_you_mean(lacking[0], filter(None, self.names))
            yield "parent.id", f'the file has no column "{lacking[0]}". {hint}'
        needed = [*REQUIRED, *named, *config.keep, *([] if "birth_date" in available else ["issue_age"])]
        unused = f". Columns not in use: {', '.join(name[:30] for name in self.ignored[:8])}" if self.ignored else ""
        yield from ((column, self._lack(column) + unused) for column in needed if column not in available)
        for name in (name for name in config.tested if TESTED + name not in self.positions):
            hint = did_you_mean(name, [*filter(None, self.names), *FIELDS])
            yield name, f"is used under [[adjust]], but is no column of ours or of the file. {hint}"

    def _lack(self, column: str) -> str:
        headers = self._config.headers(column) if column in self._config.columns else []
        if lacking := [header for header in headers if not self.called(header)]:
            return f'the file has no column "{lacking[0]}". Correct it under [columns]'
        either = ", nor for birth_date" if column == "issue_age" else ""
        # One date of issue for all would give every policy one duration.
        other = "name the months in force as duration_months" if column == "issue_date" else "give it under [defaults]"
        return f"the file has no column for it{either}. Name one under [columns], or {other}"

    def _misspelt(self, in_file: set[str], replaced: set[str]) -> Iterator[Finding]:
        config, settled = self._config, {*in_file, *replaced, *self._config.columns}
        if all(product.lives == "single" for product in config.products.values()):
            settled |= {field for field in FIELDS if field.endswith("_2")}
        absent = {header: field for header, field in FIRST_HEADERS.items() if field not in settled}
        # A header about something else, such as a guarantee, is no misspelling however alike it looks.
        for name in (x for x in self.ignored if not config.ignores(x) and not HeaderWords(x)("other")):
            if like := _resembled(name, absent, {plain(column) for column in in_file}):
                reason = (
                    f'is not read from the column "{name}", which looks like it. '
                    f'Under [columns], set {like} = "{name}" if it is, or {like} = "" if it is not'
                )
                yield Finding("misspelt_column", reason, like, (self._place,), severity="warning")
                self.rivals.pop(self.names.index(name), None)


def _resembled(written: str, absent: dict[str, str], present: set[str]) -> str | None:
    """The absent field whose name this header is nearly, or starts with. `uw_status` is another thing than a status."""
    header, words = plain(written), spaced_words(written).split()
    if len(words) > 1 and words[-1] in absent:
        return None
    near = get_close_matches(header, [*absent, *present], n=1, cutoff=0.85)
    near = [name for name in near if sum(line[0] != " " for line in ndiff(header, name)) <= _MOST_SLIPS]
    near = near or [name for name in absent if len(name) >= 10 and header.startswith(name)]
    return absent.get(near[0]) if near else None
