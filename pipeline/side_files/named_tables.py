"""Reads the files of `[tables]`, and answers queries of them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from textwrap import shorten

import polars as pl

from pipeline.files.configuration import with_date
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import TOTAL_LABEL, TYPED, is_totals
from pipeline.files.values.columns import trimmed
from pipeline.files.values.readers import Readers
from pipeline.files.values.vocabulary import plain
from pipeline.runtime.parallel import map_ahead
from pipeline.side_files.assumption_file import SideFile, reading
from pipeline.side_files.file_columns import open_side_table
from schemas.configuration.joins import TableFile, TableFiles
from schemas.configuration.reading import FileSettings, FileSource, InputOptions
from schemas.errors import Finding, InputError, NoRowsError, NotReadyError, Place, did_you_mean
from schemas.results.manifest import RunRecord

_BLANKS = ("", "-", "null", "\\n", "NULL", "\\N")  # Not "n/a": a sum must not pass over an amount that is not known.
_CODE = r"^[-+]?(0[0-9]+([.,][0-9]+)?|[0-9]{19,})$"  # A number would lose its leading zero, or its last digits.
_DOLLARS = r"(?i)usd|\$"  # The one currency besides the rupiah that a number may be written with.
_BARE_TOTALS = ("total", "totals", "subtotal", "grandtotal", "jumlah")
_SORTED_ROWS = 100_000  # A longer table is put in the order of its hashes, which is far quicker.
_MOST_PLACES = 8  # A product of a few such decimals still fits in 38 digits.


def name_of(source: FileSource, day: date) -> str:
    """As messages and the run's record show it."""
    settings = FileSettings.of(source)
    if settings.query:
        return f'the query "{shorten(settings.query, 80, placeholder="…")}"'
    return with_date(settings.file, day)


def _is_plainly_totals(cells: Sequence[str | None]) -> bool:
    """A full row under a longer label may be data, as that of a fund named Total Return is."""
    is_full = all(cell and cell.strip() for cell in cells)
    return is_totals(cells) and (not is_full or any(plain(x or "") in _BARE_TOTALS for x in cells))


def _texts(side_file: SideFile) -> pl.DataFrame:
    """`row`, and `text:HEADER` for each column. The header is the first row with the most words."""
    with open_side_table(side_file, lambda cell: cell if cell[:1].isalpha() else None) as table:
        table.source.skips_as_totals = _is_plainly_totals
        named = {str(position): name for position, name in enumerate(table.names) if name}
        headers = [name.lower() for name in named.values()]
        if twice := [name for name in named.values() if headers.count(name.lower()) > 1]:
            raise table.source.fault("two_candidates", "heads two columns. Rename one", table.header[0], twice[0])
        text = pl.DataFrame(schema={"row": pl.Int64} | dict.fromkeys(named, pl.String))
        with suppress(NoRowsError):
            text = table.whole([*map(int, named)], min(map(int, named)), is_long=True)
    return pl.DataFrame([text["row"], *(trimmed(text[i]).alias(f"text:{x}") for i, x in named.items())]).rechunk()


def _kind_of(cells: pl.Series, readers: Readers) -> tuple[str | None, str | None]:
    """The kind that most of the first cells are, and the first of all the cells that is not of it."""
    read = {kind: readers.holding(kind).roughly(cells.head(100)).count() for kind in ("number", "rate", "date")}
    if 2 * read[kind := max(read, key=read.__getitem__)] < len(cells.head(100)):
        return None, None
    if kind != "date":  # Most are plain, which is far quicker to see.
        cells = cells.filter(cells.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False).is_null())
    cells = cells.unique(maintain_order=True)
    return kind, next(iter(cells.filter(readers.holding(kind).roughly(cells).is_null())), None)


def _exact(values: pl.Series) -> pl.Series:
    """Floats as whole numbers or decimals where that loses nothing, since the sums of those are exact."""
    for places in range(_MOST_PLACES + 1) if values.dtype == pl.Float64 and (values.abs() < 1e18).all() else ():
        if all((part.round(places) == part).all() for part in (values.head(1_000), values)):
            return values.cast(pl.Decimal(38, places) if places else pl.Int64)
    return values


def _with_codes_as_text(table: pl.DataFrame, codes: Collection[str]) -> pl.DataFrame:
    """DuckDB would compare a number with a text as numbers, and so match 1 with 01."""
    return table.with_columns(x.cast(pl.String) for x in table if x.name.lower() in codes and x.dtype == pl.Int64)


def _wanted(view: pl.LazyFrame, query: str) -> pl.DataFrame:
    """A view may have a row for each policy, so only the columns that the query could mean are read."""
    from schemas.configuration import sql

    names = view.collect_schema().names()
    named = [name for name in names if name.lower().replace('"', '""') in query.lower()]
    return view.select(named if named and sql.names_its_columns(query) else names).collect()


@dataclass
class Tables:
    """Each table that a query names is read whole, and recorded with the run."""

    files: TableFiles
    folder: Path
    fallback: InputOptions
    record: RunRecord
    views: Mapping[str, Callable[[], pl.LazyFrame]] = field(default_factory=dict)  # A file of the same name hides one.
    _misfits: dict[str, Place] = field(default_factory=dict)  # The cell that keeps a column as text, by its header.

    def resolved(self, source: FileSource, key: str, day: date | None = None) -> FileSettings:
        """The settings with their date filled in, or with their query's result as the file."""
        settings, day = FileSettings.of(source), day or self.record.valuation_date
        dated = settings.model_copy(update={"file": name_of(settings, day)})
        if settings.query:
            dated._answer = File(self.folder, dated.file, frame=self.answer(settings.query, key, day))
        return dated

    def answer(self, query: str, key: str, day: date, matched_on: Collection[str] = ()) -> pl.DataFrame:
        """`key` says where the query stands. The columns that its result is `matched_on` keep their spelling.

        Such a result comes sorted, which DuckDB does far sooner than a join could.
        """
        from schemas.configuration import sql  # DuckDB takes a while to import.

        self._misfits = {}
        try:
            views = [name for name in self.views if name not in map(str.lower, self.files)]
            names, has_date = sql.needs_of(query, [*self.files, *views])
            tables = {name: self._read(name, day, matched_on, query) for name in names if name in self.files}
            tables |= {name: _wanted(self.views[name](), query) for name in names if name in views}
            codes = {x.name.lower() for table in tables.values() for x in table if x.dtype == pl.String}
            tables = {name: _with_codes_as_text(table, codes) for name, table in tables.items()}
            with sql.connected(tables) as connection:
                return sql.fetched(connection, query, {"date": day} if has_date else None, sort=bool(matched_on))
        except ValueError as error:
            cells = [place for header, place in sorted(self._misfits.items()) if header.lower() in query.lower()]
            reason = f"{error}. A column is text if one cell is no number or date, as here" if cells else str(error)
            places = (Place(name_of(FileSettings(query=query), day)), *cells)
            raise InputError("The input was refused.", [Finding("query", reason, key, places)]) from None

    def _read(self, name: str, day: date, matched_on: Collection[str], query: str) -> pl.DataFrame:
        """The order of its rows follows from their cells, so that no result depends on their order in the file."""
        settings = self.files[name]
        file = File.at(Path(with_date(settings.file, day)), self.folder)
        if not file.path.exists():  # It may come with the extracts, so a scheduled run waits for it too.
            reason = "There is no such file. Check the path"
            raise NotReadyError.at(Place(file.name), "missing_file", reason, f"tables.{name}")
        as_side_file = FileSettings(**settings.model_dump(exclude={"text"}))
        with file.unchanged():
            with reading(file, as_side_file, self.fallback) as side_file:
                table = self._typed(side_file, settings, matched_on, query)
            side_file.record_in(self.record, f"tables.{name}")
        return table.sort(pl.all()) if table.height < _SORTED_ROWS else table[table.hash_rows().arg_sort()]

    def _typed(self, side_file: SideFile, settings: TableFile, matched_on: Collection[str], query: str) -> pl.DataFrame:
        text = _texts(side_file)
        cells = {column.name.removeprefix("text:"): column for column in text.drop("row")}
        for name in (name for name in settings.text if plain(name) not in map(plain, cells)):
            reason = f'the file has no column "{name}". {did_you_mean(name, cells)}'
            raise side_file.file.fault("missing_column", reason, field="text")
        readers = side_file.readers()

        def doubt(name: str, is_odd: pl.Series, reason: str) -> None:
            for row, cell in text.filter(is_odd).select("row", f"text:{name}").head(1).rows():
                remedy = f'Or else list "{name}" under the table\'s text'
                side_file.warn("odd_cell", f'"{cell.removeprefix(TYPED)}" {reason}. {remedy}', row, name)

        def typed(name: str) -> pl.Series | str:
            """The column, or else the kind that it is to be read as."""
            column = cells[name]
            filled = column.filter(~column.is_in(_BLANKS))
            if plain(name) in map(plain, settings.text):
                return column.str.strip_prefix(TYPED)
            if not filled.str.contains(_CODE).any():
                if all(part.str.contains("^-?[0-9]+$").all() for part in (filled.head(100), filled)):
                    return column.cast(pl.Int64, strict=False) if len(filled) else pl.Series([None] * len(column))
                kind, misfit = (None, None) if plain(name) in map(plain, matched_on) else _kind_of(filled, readers)
                if misfit:
                    self._misfits[name] = Place(side_file.file.name, text["row"].filter(column == misfit)[0], misfit)
                    if name.lower() in query.lower():
                        doubt(name, column == misfit, "is no number or date, so its whole column is text. Correct it")
                elif kind:
                    doubt(name, column.str.contains(_DOLLARS), "is read without its currency. Give that a column")
                    return kind
            doubt(name, column.str.contains(TOTAL_LABEL), "is read as data. If it is a total, remove its row")
            return column.str.strip_prefix(TYPED)

        columns = dict(zip(cells, map_ahead(typed, cells), strict=True))
        side_file.warnings.sort(key=lambda finding: finding.field or "")  # The threads gave them in any order.
        read = side_file.parse(text, {name: x for name, x in columns.items() if isinstance(x, str)}, _BLANKS)
        return pl.DataFrame({name: _exact(read[name]) if isinstance(x, str) else x for name, x in columns.items()})
