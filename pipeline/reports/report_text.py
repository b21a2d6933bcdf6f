"""Renders a report, or a few of its sections, as text."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from pipeline.reports.first_page import all_answers, counts
from pipeline.reports.formats import Format, label, view_name
from pipeline.reports.section import Headline, Report, Section, with_run
from pipeline.reports.terminal import printable, table
from pipeline.runtime.language import say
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


def _parts(report: Report) -> Iterator[tuple[str, list[str], str]]:
    """Each heading, with its sentences and its table."""
    yield with_run(report.title, report.record), [f"{say('Digest')} {report.digest}"] if report.digest else [], ""
    figures = [f"{x.name}: {x.text}" + (f" ({x.detail})" if x.detail else "") for x in report.headlines]
    yield say("How much?"), figures, ""
    for answer in all_answers(report):
        yield answer.question, [*answer.alerts, *answer.sentences], tables_text(answer.steps) if answer.steps else ""
    yield "", [f"{label(name)}: {Format.COUNT(count)}" for name, count in counts(report.record).items()], ""
    yield from ((section.title, [section.note], tables_text(section)) for section in report.sections)


def write_text(report: Report, path: Path) -> None:
    paragraphs = []
    for heading, sentences, figures in _parts(report):
        lines = [heading, "=" * len(heading), *sentences] if heading else sentences
        paragraphs += ["\n".join(map(printable, lines)), figures]
    with output_file(path) as draft:
        draft.write_text("\n\n".join(filter(None, paragraphs)) + "\n", encoding="utf-8")
