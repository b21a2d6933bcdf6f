"""Renders a report, or a few of its sections, as text."""

from collections.abc import Iterable
from pathlib import Path

from pipeline.reports.first_page import as_lines
from pipeline.reports.formats import Format, view_name
from pipeline.reports.section import Headline, Report, Section
from pipeline.reports.terminal import printable, table
from pipeline.warehouse.folders import output_file


def _table(section: Section) -> str:
    def cells(name: str) -> list[str]:
        column = section.table[name]
        written = section.format_of(column)
        return [view_name(value) if value and written is Format.WORD else written(value) for value in column]

    names = section.table.columns
    return table([*map(view_name, names)], zip(*map(cells, names), strict=True))


def tables_text(*sections: Section) -> str:
    """The tables alone, as a command prints them. An empty one is left out."""
    return "\n\n".join(_table(section) for section in sections if section.table.height)


def headline_lines(headlines: Iterable[Headline]) -> list[str]:
    """As a command prints them, which is to the cent."""
    return [printable(f"{headline.name}: {headline.format(headline.value)}") for headline in headlines]


def write_text(report: Report, path: Path) -> None:
    def underlined(heading: str) -> list[str]:
        return ["", printable(heading), "=" * len(heading)]

    lines = []
    for kind, line in as_lines(report):
        if isinstance(line, Headline):
            line = f"{line.name}: {line.text}" + (f" ({line.detail})" if line.detail else "")
        lines += underlined(line) if kind == "heading" else [printable(line)]
    for section in report.sections:
        lines += [*underlined(section.title), printable(section.note)]
        lines += ["", _table(section)] if section.table.height else []
    with output_file(path) as draft:
        draft.write_text("\n".join(lines[1:]) + "\n", encoding="utf-8")
