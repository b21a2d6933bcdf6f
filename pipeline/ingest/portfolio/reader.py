"""Reads a portfolio's rows into typed chunks."""

from collections.abc import Iterator
from datetime import date
from functools import partial

import polars as pl

from pipeline.ingest.formats.source import TYPED, cell_text
from pipeline.ingest.formats.tabular import Table
from pipeline.ingest.portfolio.column_map import find_layout
from pipeline.ingest.values import vocabulary
from pipeline.ingest.values.columns import Column, Reader, trimmed
from pipeline.ingest.values.conventions import Readings, date_convention, decimal_convention, sex_convention
from pipeline.ingest.values.dates import read_dates
from pipeline.ingest.values.numbers import divided, read_numbers, read_whole_numbers
from schemas.config import Config
from schemas.errors import Finding
from schemas.policies import FIELDS, RATIOS, read_dtypes
from schemas.view_columns import KEPT

_YEARS_AHEAD = {"issue_date": 10, "end_date": 70}  # How far past the valuation date a two-digit year may lie.
_PLAIN_UP_TO = {"mortality_multiplier": 10, "loan_rate": 0}  # Under a % header, a multiplier of 1.5 is still 150%.


def _read_percentages(text: pl.Series, above: float) -> Readings:
    """Numbers under a header that says percent, with or without a % sign of their own."""
    readings, is_bare = read_numbers(text, percent=True), ~text.str.ends_with("%")
    first, second = (
        divided(side, 100).zip_with(is_bare & (side > above), side) for side in (readings.first, readings.second)
    )
    return Readings(first, second)


class Portfolio:
    """One file's policies. After `chunks`, ask `must_reread`, and then for `problems`."""

    def __init__(self, table: Table, config: Config, valuation_date: date) -> None:
        self._table, self._config, self._year = table, config, valuation_date.year
        self.name = table.source.name
        self.layout = find_layout(table, config)
        positions = self.layout.positions
        defaults = [column for column in self.layout.defaults if column == "basis" or config.seeks(column)]
        self.present = [column for column in FIELDS if column in (*positions, *defaults)]
        self.in_percent = [
            field for field in RATIOS if field in positions and vocabulary.says_percent(table.names[positions[field]])
        ]
        self._decimal = decimal_convention(config.input.decimal)
        self._dates = date_convention(config.input.date_order)
        self._sex = sex_convention()
        self._conventions = (self._decimal, self._dates, self._sex)

    def _codes(self, column: str) -> dict[str, str]:
        values = self._config.values
        codes = values.get(column, values.get(column.removesuffix("_2"), {}) if column in FIELDS else {})
        return {code.strip().lower(): cell_text(value) for code, value in codes.items()}

    def _reader(self, field: str) -> Reader:
        reader = partial(Reader, codes=self._codes(field))
        match FIELDS[field], field.removesuffix("_2"):
            case "number", _:
                read = partial(read_numbers, percent=field in RATIOS)
                if field in self.in_percent:
                    read = partial(_read_percentages, above=_PLAIN_UP_TO[field])
                return reader(read, self._decimal, is_numeric=True)
            case "whole", _:
                return reader(read_whole_numbers, self._decimal, is_numeric=True)
            case "date", name:
                last_year = self._year + _YEARS_AHEAD.get(name, 0)
                return reader(partial(read_dates, last_year=last_year), self._dates)
            case _, "sex":
                return reader(vocabulary.read_sexes, self._sex)
            case _, "currency":
                return reader(vocabulary.read_currencies)
            case _, "product":
                return reader(partial(vocabulary.read_names, names=self._config.products), blanks=("",))
            case _, "basis":
                return reader(partial(vocabulary.read_names, names=self._config.bases))
        return reader(vocabulary.read_statuses if field == "status" else vocabulary.read_frequencies)

    def _text(self, chunk: pl.DataFrame, column: str) -> pl.Series:
        if column in self.layout.positions:
            return chunk[str(self.layout.positions[column])]
        return pl.Series([cell_text(self._config.defaults[column.removeprefix(KEPT)])]).new_from_index(0, chunk.height)

    def _as_text(self, chunk: pl.DataFrame, column: str) -> pl.Series:
        text = trimmed(self._text(chunk, column)).str.strip_prefix(TYPED)
        if codes := self._codes(column.removeprefix(KEPT)):
            mapped = text.str.to_lowercase().fill_null("").replace_strict(codes, default=None)
            return trimmed(mapped.str.strip_prefix(TYPED).fill_null(text))
        return text

    def chunks(self) -> Iterator[pl.DataFrame]:
        """`file`, `row`, the kept columns and every field, with `text:FIELD` and `unreadable:FIELD`."""
        positions = self.layout.positions
        anchor = positions.get("issue_date", positions.get("issue_age", min(positions.values(), default=0)))
        dtypes = read_dtypes(self._config.products)
        readers = {field: self._reader(field) for field in self.present if field != "policy_id"}
        for chunk in self._table.chunks({*positions.values(), anchor}, anchor):
            texts = {field: self._text(chunk, field) for field in self.present}
            columns = [Column(field, texts[field], chunk["row"], self.name, readers[field]) for field in readers]
            yield (
                chunk.select("row")
                .with_columns(
                    *(series for column in columns for series in column.values()),
                    *(pl.lit(None, dtype=dtypes[field]).alias(field) for field in FIELDS if field not in texts),
                    *(pl.lit(False).alias(f"unreadable:{field}") for field in FIELDS if field not in readers),
                    *(text.alias(f"text:{field}") for field, text in texts.items()),
                    *(self._as_text(chunk, KEPT + column).alias(KEPT + column) for column in self._config.kept),
                    file=pl.lit(self.name),
                    policy_id=self._as_text(chunk, "policy_id"),
                )
                .cast({"basis": pl.String})
            )

    def must_reread(self) -> bool:
        """Whether a late row settled a convention against the reading of an earlier chunk."""
        return any([convention.assumed_wrongly() for convention in self._conventions])  # noqa: C419 (asks each)

    @property
    def problems(self) -> list[Finding]:
        return [problem for convention in self._conventions if (problem := convention.problem())]

    @property
    def detected(self) -> dict[str, str]:
        decided = {convention.name: convention.decided for convention in self._conventions if convention.decided}
        header = {"header_row": str(self._table.header[0])} if self._table.header[0] > 1 else {}
        return self._table.source.detected | header | decided

    @property
    def notices(self) -> list[str]:
        notices = self._table.notices
        if ignored := self.layout.ignored:
            more = f" and {len(ignored) - 20} more" if len(ignored) > 20 else ""
            notices.append(f"{self.name}: ignored the columns {', '.join(ignored[:20])}{more}.")
        if unused := [column for column in self._config.defaults if column not in self.layout.defaults]:
            notices.append(f"{self.name}: has its own {', '.join(unused)}, so [defaults] does not apply to that.")
        return notices
