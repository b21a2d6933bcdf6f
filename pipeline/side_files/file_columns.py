"""A small file's columns as text: which is which, by the settings or by their headers, and which rows count."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import date

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.files.formats.tabular import Meaning, Table, open_table
from pipeline.files.values.columns import as_shown
from pipeline.files.values.numbers import read_numbers
from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import SideFile, may_be_a_unit
from pipeline.side_files.extent import find_extent, to_the_end
from schemas.errors import InputError, did_you_mean
from schemas.reading import setting


def letter(position: int) -> str:
    return (letter(position // 26 - 1) if position >= 26 else "") + chr(ord("A") + position % 26)


def headed(pattern: str) -> Callable[[str], object]:
    """A test of whether a header, without case, spaces or punctuation, is of this pattern."""
    return lambda header: re.fullmatch(pattern, plain(header))


@contextmanager
def open_side_table(side_file: SideFile, meaning: Meaning) -> Iterator[Table]:
    settings = side_file.settings
    named = {plain(header) for header in (*settings.columns.values(), *settings.where) if not _is_letter(header)}

    def known(header: str) -> object:
        return meaning(header) or (plain(header) if plain(header) in named else None)

    with ExitStack() as stack:
        try:
            table = stack.enter_context(open_table(side_file.file, settings, known))
        except InputError as error:
            if error.findings[0].rule != "ambiguous_sheet" or side_file.fallback.sheet is None:
                raise
            try:
                by_input = settings.model_copy(update={"sheet": side_file.fallback.sheet})
                table = stack.enter_context(open_table(side_file.file, by_input, known))
            except InputError:
                raise error from None
        side_file.detected = table.source.detected | side_file.detected
        yield table
        side_file.notices[:0] = table.notices
        side_file.warnings[:0] = table.source.warnings


@contextmanager
def open_columns(side_file: SideFile, meaning: Meaning, ours: Collection[str]) -> Iterator["FileColumns"]:
    with open_side_table(side_file, meaning) as table:
        yield FileColumns(side_file, table, meaning, ours)


def _is_letter(text: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,2}", text))


class FileColumns:
    """Columns go by position. `ours` are the names that the setting `columns` may give them.

    A file that `is_long` has one row of header, and only data below it. Its `dates` are the columns that must hold one.
    """

    def __init__(
        self,
        side_file: SideFile,
        table: Table,
        meaning: Meaning,
        ours: Collection[str],
        *,
        is_long: bool = False,
        dates: Collection[str] = (),
    ) -> None:
        self._side_file = side_file
        headers = {plain(header) for header in side_file.settings.columns.values()}

        def known(header: str) -> object:
            return meaning(header) or (plain(header) in headers and header) or None

        extent = to_the_end(table) if is_long else find_extent(table, known)
        if table.is_stated and any(map(_is_letter, side_file.settings.columns.values())):
            # The stated header may head too few columns.
            extent.labels.extend([] for _ in range(extent.width - len(extent.labels)))
        self.is_header_stated = table.is_stated
        self.labels, self.titles, self.row = extent.labels, extent.titles, extent.header_end or None
        self.names = [" ".join(labels) for labels in self.labels]
        if extent.header_row > 1:
            side_file.detected["header_row"] = str(extent.header_row)
        table.source.last_row = extent.last_row
        header = self.names if any(self.names) else [*map(letter, range(len(self.names)))]
        below = table if is_long else Table(table.source, (extent.header_end, header), [], table.known)
        anchor = next((i for i, name in enumerate(self.names) if name), 0)
        if is_long:  # Its first column may be of names, and a date tells data from a title or a total far sooner.
            anchor = next((i for i, name in enumerate(self.names) if meaning(name) in dates), anchor)
        text = below.whole(range(len(below.names)), anchor, is_long=is_long)
        self._text = text.filter(~pl.col("row").is_in(extent.repeated_headers))
        # Not the empty columns, nor that of Prophet's marks.
        self._positions = [i for i in range(len(below.names)) if self.names[i] or (self.shown(i) != "*").any()]
        self.filters = {self._position(header, "where"): values for header, values in side_file.settings.where.items()}
        for name in side_file.settings.columns:
            if name not in ours:
                raise self.fault("configuration", f'has no use for "{name}". {did_you_mean(name, ours)}', "columns")
        self.named = {
            name: self._position(header, name) for name, header in side_file.settings.columns.items() if header
        }
        self._absent = side_file.settings.columns.keys() - self.named.keys()
        self._used: set[int] = set()
        self._figures: dict[int, pl.Series] = {}
        self._record()
        for position, values in self.filters.items():
            self._filter(position, values)

    def fault(self, rule: str, reason: str, field: str | None = None) -> InputError:
        return self._side_file.file.fault(rule, reason, self.row, field)

    def title(self, position: int) -> str:
        """A column as a message or the record names it."""
        name = self.names[position]
        return name if name and self.names.count(name) == 1 else f"{name} (column {letter(position)})".strip()

    def listed(self, positions: Sequence[int]) -> str:
        return listed([f'"{self.title(i)}"' if self.names[i] else f"column {letter(i)}" for i in positions])

    def key(self, position: int) -> str:
        """A column as a setting names it."""
        name = self.names[position]
        return name if name and self.names.count(name) == 1 else letter(position)

    def scale(self, position: int) -> int | None:
        """What a column's figures are per, if the settings or its labels say."""
        *upper, lowest = self.labels[position] or [""]
        return self._side_file.scale(" ".join([*filter(may_be_a_unit, upper), lowest]))

    def _position(self, header: str, field: str) -> int:
        """By the exact header, else by letter, else by the header in any case and spacing."""
        wanted = " ".join(header.split())
        tests: tuple[Callable[[int], bool], ...] = (
            lambda i: self.names[i] == wanted,
            lambda i: letter(i) == wanted,
            lambda i: wanted in self.labels[i],
            lambda i: bool(plain(wanted)) and plain(wanted) in map(plain, [self.names[i], *self.labels[i]]),
        )
        for test in tests:
            if len(matches := [*filter(test, self._positions)]) > 1:
                reason = f'the columns {listed([*map(letter, matches)])} are all "{header}". Name one by its letter'
                raise self.fault("two_candidates", reason, field)
            if matches:
                return matches[0]
        hint = did_you_mean(header, map(self.key, self._positions))
        raise self.fault("missing_column", f'the file has no column "{header}". {hint}', field)

    def _record(self) -> None:
        self._side_file.ignored = [
            self.title(i) for i in self._positions if i not in self._used and i not in self.filters
        ]

    def use(self, ours: str, position: int) -> pl.Expr:
        """Records what a column is read as, and gives its text."""
        columns, title = self._side_file.columns, self.title(position)
        if position not in self._used or ours not in columns:
            columns[ours] = f"{columns[ours]}, {title}" if ours in columns else title
        self._used.add(position)
        self._record()
        return pl.col(str(position))

    def select(self, **texts: pl.Expr) -> pl.DataFrame:
        return self._text.select("row", **texts)

    def texts(self, positions: Mapping[str, int | None]) -> pl.DataFrame:
        """`row`, and `text:FIELD` for each field, which is null for a field with no column."""
        blank = pl.lit(None, pl.String)
        return self.select(
            **{f"text:{ours}": blank if i is None else self.use(ours, i) for ours, i in positions.items()}
        )

    def shown(self, position: int) -> pl.Series:
        """A column's cells as the user sees them, and null where blank."""
        return self._text.select(as_shown(pl.col(str(position))).str.strip_chars().replace("", None)).to_series()

    def figures(self, position: int) -> pl.Series:
        """A column's figures, roughly: enough to tell what kind of column it is. Null where a row has none."""
        if position not in self._figures:
            readings = read_numbers(self._text[str(position)].str.strip_chars(), percent=True)
            self._figures[position] = readings.first.fill_null(readings.second)
        return self._figures[position]

    def numbers(self, position: int) -> pl.Series:
        return self.figures(position).drop_nulls()

    def dates(self, position: int) -> pl.Series:
        reader = self._side_file.dates(years_ahead=10)
        return self._side_file.parse(self.select(**{"text:date": pl.col(str(position))}), {"date": reader})["date"]

    @property
    def free(self) -> list[int]:
        """The columns that are neither in use nor named in `columns`."""
        return [i for i in self._positions if i not in self._used and i not in self.named.values()]

    def keep(self, rows: pl.Series) -> None:
        self._text, self._figures = self._text.filter(rows), {}

    def _filter(self, position: int, values: list[str]) -> None:
        shown, title = self.shown(position).fill_null(""), self.title(position)
        matches = shown.str.to_lowercase().is_in([value.strip().lower() for value in values])
        for value in values:
            if re.fullmatch(r"-?[0-9]+\.[0-9]+", value):
                matches |= shown.str.replace(",", ".").cast(pl.Float64, strict=False).eq_missing(float(value))
            elif re.fullmatch("[0-9]{4}-[0-9]{2}-[0-9]{2}", value):
                with suppress(ValueError):
                    matches |= self.dates(position).eq_missing(date.fromisoformat(value))
        if not matches.any():
            known = listed(shown.unique(maintain_order=True).to_list(), 10)
            raise self.fault("no_rows", f'no row has {listed(values)} in "{title}". Choose from: {known}', "where")
        self._side_file.note(
            f"read only the {matches.sum():,} of {len(shown):,} rows where {title} is {listed(values)}."
        )
        self.keep(matches)

    def find(self, ours: str, *tests: Callable[[str], object], among: Collection[int] | None = None) -> int | None:
        """The column that the settings name, else the only one whose header passes the first test that any passes."""
        if ours in self.named or ours in self._absent:
            return self.named.get(ours)
        free = [i for i in self.free if among is None or i in among]
        for test in tests:
            matches = [i for i in free if any(map(test, [self.names[i], *self.labels[i]]))]
            if len(matches) > 1:
                raise self.rivals(ours, matches)
            if matches:
                return matches[0]
        return None

    def need(self, ours: str, *tests: Callable[[str], object]) -> int:
        if (position := self.find(ours, *tests)) is None:
            raise self.fault("missing_column", f"the file has no column known for it. {self.to_name(ours)}", ours)
        self.use(ours, position)
        return position

    def naming(self, **positions: int | None) -> str:
        """The setting that names these columns, beside those named already."""
        keys = {ours: "…" if i is None else self.key(i) for ours, i in positions.items()}
        return setting("columns", self._side_file.settings.columns | keys)

    def to_name(self, ours: str) -> str:
        choice = listed([self.key(i)[:40] for i in self.free], 12) or "none"
        return f"Name it by its header or letter: {self.naming(**{ours: None})}. Columns not in use: {choice}"

    def rivals(self, ours: str, positions: Sequence[int], **others: int) -> InputError:
        """`others` are the columns that must be named with it."""
        remedy = f"Choose one, as in {self.naming(**others | {ours: positions[0]})}"
        reason = f"could be any of {self.listed(positions)}. {remedy}"
        return self.fault("two_candidates", reason, ours)

    def refuse_stacked(self, *keys: int | None) -> None:
        """Refuses tables one on another, such as one for each year, which columns not in use tell apart."""
        frame = self._text.with_columns(pl.exclude("row").str.strip_chars())
        key = [str(position) for position in dict.fromkeys(keys) if position is not None]
        if key:
            frame = frame.filter(pl.any_horizontal(pl.col(key).fill_null("") != ""))
        frame, key = frame.with_columns(all=0), ["all", *key]
        most = max(frame.group_by(key).len()["len"], default=0)

        def tell_apart(positions: Sequence[int]) -> bool:
            return frame.select(*key, *map(str, positions)).n_unique() == frame.height

        telling = [i for i in self.free if 1 < frame[str(i)].n_unique() <= most and not self.has_rates(i)]
        if not telling or not tell_apart(telling):
            return
        for position in sorted(telling, key=lambda i: (frame[str(i)].n_unique(), i), reverse=True):
            if tell_apart(others := [i for i in telling if i != position]):  # As a column of remarks adds nothing.
                telling = others
        choices = (self.shown(i).fill_null("").unique(maintain_order=True).to_list() for i in telling)
        tables = " and ".join(
            f"{self.key(i)} ({listed(values, 10)})" for i, values in zip(telling, choices, strict=True)
        )
        earlier = {name: x[0] if len(x) == 1 else x for name, x in self._side_file.settings.where.items()}
        remedy = f"Choose yours, as in {setting('where', earlier | dict.fromkeys(map(self.key, telling), '…'))}"
        raise self.fault("stacked_tables", f"The file holds a table for each {tables}. {remedy}")

    def refuse_stray_numbered(self, across: Collection[int], example: str) -> None:
        """Where terms or years run across, none may be dropped for a header such as "20*"."""
        for position in self.free:
            is_beside = position - 1 in across or position + 1 in across
            if is_beside and re.search(r"^$|\d", "".join(self.labels[position][-1:])) and len(self.numbers(position)):
                remedy = f'Head it like "{example}", or in words alone to have it ignored'
                raise self.fault(
                    "unreadable", f"has figures, but no header that is known. {remedy}", self.title(position)
                )

    def are_alike(self, one: int, other: int) -> bool:
        """Whether most figures are within a factor of four, as those of two tables or two curves are."""
        ratios = (self.figures(one) / self.figures(other)).drop_nulls().drop_nans()
        return ratios.is_between(0.25, 4).sum() > 0.8 * len(ratios) and not (ratios == 1).all()

    def has_rates(self, position: int) -> bool:
        """Whether most of a column is figures with a fractional part."""
        numbers = self.numbers(position)
        return (numbers != numbers.floor()).sum() > self._text.height / 2
