"""The one model of a report: a first page and a list of sections. Text, HTML and a workbook each render it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from decimal import Decimal
from typing import Literal, Self

import polars as pl

from pipeline.reports.charts import Chart
from pipeline.reports.formats import Format, unit_of
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run
from schemas.results.manifest import RunRecord

_BILLION = 1e9


@dataclass(frozen=True)
class Section:
    id: str  # The same in every language and release. It is the section's anchor in the page.
    title: str  # Also its sheet's name.
    note: str
    table: pl.DataFrame = field(default_factory=pl.DataFrame)
    _: KW_ONLY
    formats: Mapping[str, Format] = field(default_factory=dict)  # Where a column's type does not say enough.
    # The rest is for the page alone.
    chart: Chart | None = None
    total: Literal["last", "added"] | None = None  # Whether the last row is a total, or one is to follow it.
    headings: tuple[str, ...] = ()  # Columns that head a small table for each of their values.
    is_folded: bool = False

    def format_of(self, column: pl.Series) -> Format:
        if column.name in self.formats:
            return self.formats[column.name]
        return Format.COUNT if column.dtype.is_integer() else Format.MONEY if column.dtype.is_numeric() else Format.TEXT


@dataclass(frozen=True)
class Headline:
    name: str
    value: Decimal | float
    format: Format = Format.MONEY
    remark: str = ""

    @property
    def is_rounded(self) -> bool:
        return self.format is Format.MONEY and unit_of(self.value)[0] == _BILLION

    @property
    def text(self) -> str:
        return (Format.ROUNDED if self.is_rounded else self.format)(self.value)

    @property
    def detail(self) -> str:
        """What stands beside the figure. One that is rounded is also given to the cent."""
        return f"{self.format(self.value) if self.is_rounded else ''} {self.remark}".strip()


@dataclass(frozen=True)
class Answer:
    """To a question that the first page asks."""

    question: str
    sentences: Sequence[str]
    alerts: Sequence[str] = ()  # Sentences that come first, and stand out.
    steps: Section | None = None  # A column of names and one of amounts, with their chart.


@dataclass(frozen=True)
class Report:
    record: RunRecord
    title: str
    digest: str | None
    standing: str
    headlines: Sequence[Headline]
    sections: Sequence[Section]
    answers: Sequence[Answer]
    # What this kind of run adds to the last answer, which is whether anything is wrong.
    alerts: Sequence[str]
    remarks: Sequence[str]

    @classmethod
    def of(
        cls,
        run: Run,
        record: RunRecord,
        title: str,
        headlines: Sequence[Headline],
        sections: Sequence[Section],
        answers: Sequence[Answer] = (),
        alerts: Sequence[str] = (),
        remarks: Sequence[str] = (),
    ) -> Self:
        standing = by_id(sections)["run"].note
        return cls(record, title, run.digest, standing, headlines, sections, answers, alerts, remarks)

    def __getitem__(self, section_id: str) -> Section:
        return by_id(self.sections)[section_id]


def by_id(sections: Iterable[Section]) -> dict[str, Section]:
    return {section.id: section for section in sections}


def with_run(title: str, record: RunRecord) -> str:
    return f"{title}, {say('run')} {record.run_id}" + (f" ({record.label})" if record.label else "")


def words(*names: str) -> dict[str, Format]:
    """The formats of columns that hold our own words."""
    return dict.fromkeys(names, Format.WORD)


def percentages(*names: str) -> dict[str, Format]:
    return dict.fromkeys(names, Format.PERCENT)


def texts(rows: Iterable[tuple[str | None, ...]], *names: str) -> pl.DataFrame:
    return pl.DataFrame([*rows], schema=dict.fromkeys(names, pl.String), orient="row")
