"""A small file's columns as text: which is which, by the settings or by their headers, and which rows count."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import cache

import polars as pl
import polars.selectors as cs

from pipeline.files.formats.source import NOTE, TYPED, listed
from pipeline.files.formats.tabular import Meaning, Table, open_table
from pipeline.files.formats.workbooks import shortened_by, shows_in
from pipeline.files.values.columns import recoded, trimmed
from pipeline.files.values.header_units import multiple_in, unit_words_in
from pipeline.files.values.headers import Headers, Known, Test, known_as, letter
from pipeline.files.values.numbers import multiplied, read_numbers
from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import SideFile
from pipeline.side_files.extent import find_extent, to_the_end
from schemas.configuration.reading import setting
from schemas.errors import InputError, did_you_mean
from schemas.wording import count_of


@contextmanager
def open_side_table(side_file: SideFile, meaning: Meaning) -> Iterator[Table]:
    settings = side_file.settings
    named = {plain(header) for header in (*settings.columns.values(), *settings.where) if not _is_letter(header)}

    def known(header: str) -> object:
        return meaning(header) or (plain(header) if plain(header) in named else None)

    with open_table(side_file.file, settings, known, likely_sheet=side_file.fallback.sheet) as table:
        side_file.detected = table.source.detected | side_file.detected
        yield table
        side_file.notices[:0] = table.notices
        side_file.warnings[:0] = table.source.warnings


def meaning_of(known: Known, is_across: Test | None = None) -> Meaning:
    """To find the header by. The labels of a key that runs across count once, or a row of data could outrank it."""

    def meaning(cell: str) -> str | None:
        may_be_known = cell in known or not re.fullmatch("[-0-9.,/]+", cell)  # Most cells that are tried are figures.
        return (may_be_known and known_as(known, cell)) or ("across" if is_across and is_across(cell) else None)

    return cache(meaning)


def read_columns(
    side_file: SideFile, known: Known, is_across: Test | None = None, *, long_by: Collection[str] | None = None
) -> "FileColumns":
    with open_side_table(side_file, meaning := meaning_of(known, is_across)) as table:
        return FileColumns(side_file, table, meaning, known, long_by)


def _is_letter(text: str) -> bool:
    return bool(re.fullmatch("[A-Z]{1,2}", text))


class FileColumns(Headers):
    """`known` has the names that the setting `columns` may give them.

    With `long_by`, the columns that must hold a date, a file has one row of header and any number of rows below it.
    """

    def __init__(
        self, side_file: SideFile, table: Table, meaning: Meaning, known: Known, long_by: Collection[str] | None = None
    ) -> None:
        self.side_file, self._known, settings, is_long = side_file, known, side_file.settings, long_by is not None
        named = {plain(header) for header in settings.columns.values()}
        extent = to_the_end(table) if is_long else find_extent(table, lambda x: meaning(x) or (plain(x) in named and x))
        if table.is_stated and any(map(_is_letter, settings.columns.values())):
            # The stated header may head too few columns.
            extent.labels.extend([] for _ in range(extent.width - len(extent.labels)))
        super().__init__(extent.labels)
        self.is_header_stated, self.row = table.is_stated, extent.header_end or None
        self.titles = side_file.titles = extent.titles
        if extent.header_row > 1:
            side_file.detected["header_row"] = str(extent.header_row)
        table.source.last_row = extent.last_row
        header = self.names if any(self.names) else [*map(letter, range(len(self.names)))]
        below = table if is_long else Table(table.source, (extent.header_end, header), [], table.known)
        # The first column may be of names, and a date tells data from a title or a total far sooner.
        dates = (i for i, name in enumerate(self.names) if long_by and meaning(name) in long_by)
        anchor = next(dates, next((i for i, name in enumerate(self.names) if name), 0))
        text = below.whole(range(len(below.names)), anchor, is_long=is_long, notes=True)
        self._text = text.filter(~pl.col("row").is_in(extent.repeated_headers))
        # Not the empty columns, nor that of Prophet's marks.
        self._positions = [i for i in range(len(below.names)) if self.names[i] or (self.shown(i) != "*").any()]
        self.filters = {self._position(header, "where"): values for header, values in settings.where.items()}
        side_file.require_names("columns", known)
        side_file.require_names("values", known)
        self.named = {name: self._position(header, name) for name, header in settings.columns.items() if header}
        self._ignored = {i for header in settings.ignore for i in self.called(header, by_letter=True)}
        if not self._ignored.isdisjoint(self.named.values()):
            raise self.fault("configuration", "lists a column that columns names. Remove one of the two", "ignore")
        self.read_as: dict[str, int] = {}  # The last column that was used for each of our names.
        self._used: set[int] = set()
        self._figures: dict[int, pl.Series] = {}
        side_file.ignored = [self.title(i) for i in self._positions if i not in self.filters]
        for position, values in self.filters.items():
            self._filter(position, values)

    def fault(self, rule: str, reason: str, field: str | None = None) -> InputError:
        return self.side_file.file.fault(rule, reason, self.row, field)

    def warn(self, rule: str, reason: str, field: str | None = None) -> None:
        self.side_file.warn(rule, reason, self.row, field)

    def warn_of_unread_rates(self, rivals: Sequence[int], **read: int) -> None:
        doubt = f"The figures in {self.listed(rivals)} were not read, and may be the rates"
        self.warn("unnamed_rates", f"{doubt}. Name the right columns. Those read now are {self.naming(**read)}")

    def scale(self, position: int, *keys: str) -> int | None:
        """What a column's figures are per, if the settings or its labels say. The `keys` in its header are no unit."""
        *upper, lowest = self.labels[position] or [""]
        for key in keys:
            lowest = lowest.replace(key, "", 1)
        units = (unit_words_in(label) if re.search("[0-9]", label) else label for label in upper)
        return self.side_file.scale(" ".join([*units, lowest]))

    def in_full(self, frame: pl.DataFrame, name: str, position: int) -> pl.DataFrame:
        """Multiplies amounts as the header of their column says, as in "claims (Rp juta)"."""
        if (unit := multiple_in(self.names[position])) == 1:
            return frame
        notes = self._text.select("row", cs.by_name(f"{NOTE}{position}", require_all=False))
        for note in notes.drop("row").unique().drop_nulls().to_series() if notes.width > 1 else ():
            if shortened_by(note) > 1 and not shows_in(note, unit):
                reason = f"is multiplied by {unit:,.0f}, but its format may show it in full. If so, head it anew"
                self.warn("cell_format", reason, self.title(position))
        notes = frame.select("row").join(notes, on="row", how="left", maintain_order="left")
        return frame.with_columns(multiplied(frame[name], unit, notes, position))

    def _position(self, header: str, field: str) -> int:
        matches = [i for i in self.called(header, by_letter=True) if i in self._positions]
        if len(matches) > 1:
            reason = f'the columns {listed([*map(letter, matches)])} are all "{header}". Name one by its letter'
            raise self.fault("two_candidates", reason, field)
        if not matches:
            hint = did_you_mean(header, map(self.key, self._positions))
            raise self.fault("missing_column", f'the file has no column "{header}". {hint}', field)
        return matches[0]

    def use(self, ours: str, position: int) -> pl.Series:
        """Records what a column is read as, and gives its text."""
        columns, title = self.side_file.columns, self.title(position)
        if position not in self._used or ours not in columns:
            columns[ours] = f"{columns[ours]}, {title}" if ours in columns else title
        self._used.add(position)
        self.read_as[ours] = position
        self.side_file.ignored = [name for name in self.side_file.ignored if name != title]
        return self.coded(ours, position)

    def coded(self, ours: str, position: int) -> pl.Series:
        """A column's text, after the setting `values`."""
        return recoded(self._text[str(position)], self.side_file.settings.values.get(ours))

    def select(self, **texts: pl.Expr | pl.Series) -> pl.DataFrame:
        return self._text.select("row", **texts)

    def texts(self, positions: Mapping[str, int | None]) -> pl.DataFrame:
        """`row`, and `text:FIELD` for each field, which is null for a field with no column."""
        blank = pl.lit(None, pl.String)
        return self.select(
            **{f"text:{ours}": blank if i is None else self.use(ours, i) for ours, i in positions.items()}
        )

    def entries(
        self, keys: Mapping[str, int | None], values: Mapping[int, Mapping[str, str]], ours: str = "value"
    ) -> pl.DataFrame:
        """A row for each figure of a long or a wide table: its `texts`, its `column` and that column's `scale`.

        `values` has each column of figures, with the keys that its header gives.
        """
        text, frames = self.texts(keys), []
        for position, stated in values.items():
            figures = self.use(ours, position).alias(f"text:{ours}")
            of_column = {f"text:{key}": pl.lit(label) for key, label in stated.items()}
            scale = pl.lit(self.scale(position, *stated.values()), pl.Int32)
            frames.append(text.with_columns(figures, **of_column, column=pl.lit(self.title(position)), scale=scale))
        self.refuse_stacked(*keys.values())
        return pl.concat(frames, how="diagonal")

    def constants(self) -> dict[int, str]:
        """The unread columns that have one value for the whole table."""
        cells = {i: self.shown(i).drop_nulls().unique() for i in self.free}
        return {i: values[0] for i, values in cells.items() if len(values) == 1}

    def shown(self, position: int) -> pl.Series:
        """A column's cells as the user sees them, and null where blank."""
        return trimmed(self._text[str(position)].str.strip_prefix(TYPED))

    def figures(self, position: int) -> pl.Series:
        """A column's figures, roughly: enough to tell what kind of column it is. Null where a row has none."""
        if position not in self._figures:
            readings = read_numbers(self._text[str(position)].str.strip_chars(), percent=True)
            self._figures[position] = readings.first.fill_null(readings.second)
        return self._figures[position]

    def numbers(self, position: int) -> pl.Series:
        return self.figures(position).drop_nulls()

    def dates(self, position: int) -> pl.Series:
        text = self.select(**{"text:date": pl.col(str(position))})
        return self.side_file.parse(text, {"date": "month_end"}, years_ahead=10)["date"]

    @property
    def unread(self) -> list[int]:
        """The `free` columns by which no rows were chosen."""
        return [i for i in self.free if i not in self.filters]

    @property
    def free(self) -> list[int]:
        """The columns that are neither in use, nor named in `columns` or `ignore`."""
        taken = {*self._used, *self._ignored, *self.named.values()}
        return [i for i in self._positions if i not in taken]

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
        self.side_file.note(
            f"read only the {matches.sum():,} of {count_of(len(shown), 'row')} where {title} is {listed(values)}."
        )
        self.keep(matches)

    def find(self, ours: str, among: Collection[int] | None = None) -> int | None:
        """The column that the settings name or that is in use for it, else the only one with its best header."""
        if ours in self.side_file.settings.columns:
            return self.named.get(ours)
        if ours in self.read_as:
            return self.read_as[ours]
        matches = self.passing(self._known.get(ours, ()), (i for i in self.free if among is None or i in among))
        if len(matches) > 1:
            raise self.rivals(ours, matches)
        return matches[0] if matches else None

    def need(self, ours: str) -> int:
        if (position := self.find(ours)) is None:
            raise self.fault("missing_column", f"the file has no column known for it. {self.to_name(ours)}", ours)
        self.use(ours, position)
        return position

    def naming(self, **positions: int | None) -> str:
        """The setting that names these columns, beside those named already."""
        keys = {ours: "…" if i is None else self.key(i) for ours, i in positions.items()}
        return setting("columns", self.side_file.settings.columns | keys)

    def to_name(self, ours: str) -> str:
        choice = listed([self.key(i)[:40] for i in self.free], 12) or "none"
        return f"Name it by its header or letter: {self.naming(**{ours: None})}. Columns not in use: {choice}"

    def rivals(self, ours: str, positions: Sequence[int], **others: int) -> InputError:
        """`others` are the columns that must be named with it."""
        remedy = f"Choose one, as in {self.naming(**others | {ours: positions[0]})}"
        return self.fault("two_candidates", f"could be any of {self.listed(positions)}. {remedy}", ours)

    def refuse_stacked(self, *keys: int | None) -> None:
        """Refuses tables one on another, such as one for each year, which columns not in use tell apart."""
        if not self.free:
            return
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
        earlier = {name: x[0] if len(x) == 1 else x for name, x in self.side_file.settings.where.items()}
        remedy = f"Choose yours, as in {setting('where', earlier | dict.fromkeys(map(self.key, telling), '…'))}"
        raise self.fault("stacked_tables", f"The file holds a table for each {tables}. {remedy}")

    def refuse_stray_numbered(self, across: Collection[int], example: str) -> None:
        """Where terms or years run across, none may be dropped for a header such as "20*"."""
        for position in (i for i in self.free if i not in across):
            is_beside = position - 1 in across or position + 1 in across
            if is_beside and re.search(r"^$|\d", "".join(self.labels[position][-1:])) and len(self.numbers(position)):
                raise self.stray(position, example)

    def stray(self, position: int, example: str, lacking: str = "term or year") -> InputError:
        remedy = f'Head it like "{example}", or pass over it with {setting("ignore", [self.key(position)])}'
        return self.fault("unreadable", f"has figures, but is headed by no {lacking}. {remedy}", self.title(position))

    def are_alike(self, one: int, other: int) -> bool:
        """Whether most figures are within a factor of four, as those of two tables or two curves are."""
        ratios = (self.figures(one) / self.figures(other)).drop_nulls().drop_nans()
        return ratios.is_between(0.25, 4).sum() > 0.8 * len(ratios) and not (ratios == 1).all()

    def has_rates(self, position: int) -> bool:
        """Whether most of a column is figures with a fractional part."""
        numbers = self.numbers(position)
        return (numbers != numbers.floor()).sum() > self._text.height / 2
