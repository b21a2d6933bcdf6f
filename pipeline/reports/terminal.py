"""Text for a terminal or a pipe. Free of Polars, so that `cadangan sql` starts at once."""

import csv
import json
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import islice
from typing import Any, TextIO

from pipeline.files.csv_safety import inert
from pipeline.reports.formats import Figure, Format
from schemas.errors import EXAMPLES, CadanganError, Finding, InputError

Rows = Iterable[Sequence[Any]]

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_SCREEN_LINES = 20


def printable(text: str) -> str:
    """With control characters spelt out, so that users' text cannot move the cursor or forge a line."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _written(values: Sequence[Any]) -> list[str]:
    """A column whose format no one has stated, such as a query's. Beside money, a round number has its cents too."""
    has_cents = any(isinstance(x, Decimal) or (isinstance(x, float) and abs(x) >= 1_000) for x in values)
    may_be_years = all(abs(x) < 10_000 for x in values if type(x) is int)

    def format_of(value: Any) -> Format:
        if isinstance(value, float):
            is_money = abs(value) >= 1_000 or (has_cents and round(value, 2) == value)
            return Format.MONEY if is_money else Format.FACTOR
        if type(value) is int:
            return Format.WHOLE if may_be_years else Format.COUNT
        return Format.EXACT if isinstance(value, Decimal) else Format.TEXT

    return [x if isinstance(x, Figure) else format_of(x)(x) for x in values]


def _width(text: str) -> int:
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)


def table(names: Sequence[str], rows: Rows, indent: str = "", formats: Mapping[str, Format] | None = None) -> str:
    """Columns that never wrap or cut a figure. Numbers stand to the right."""
    formats, values = formats or {}, [*zip(*rows, strict=True)] or [()] * len(names)
    columns = [[*map(formats[x], y)] if x in formats else _written(y) for x, y in zip(names, values, strict=True)]
    numeric = [any(isinstance(cell, Figure) for cell in column) for column in columns]
    lines = [[*map(printable, line)] for line in (names, *zip(*columns, strict=True))]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])

    def padded(text: str, width: int, right: bool) -> str:
        gap = " " * (width - _width(text))
        return gap + text if right else text + gap

    return "\n".join((indent + "  ".join(map(padded, line, widths, numeric))).rstrip() for line in lines)


def indented_table(names: Sequence[str], rows: Rows, money: Iterable[str]) -> str:
    """For an explanation, whose headings have spaces between their words."""
    formats = {name.replace("_", " "): Format.MONEY for name in money}
    return table([name.replace("_", " ") for name in names], rows, "  ", formats)


def pairs(items: Iterable[tuple[str, Any]], indent: str = "  ") -> str:
    items = [(printable(label), value) for label, value in items]
    width = max((len(label) for label, _ in items), default=0)
    return "\n".join(f"{indent}{label:<{width}}  {printable(*_written([value]))}".rstrip() for label, value in items)


def to_json(value: Any) -> str:
    """JSON in which money keeps every digit."""
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(str(key))}: {to_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(to_json, value)) + "]"
    if isinstance(value, float) and not math.isfinite(value):
        return "null"
    return json.dumps(value, default=str)


def _csv_cell(value: Any, is_terminal: bool) -> Any:
    if not isinstance(value, str):
        return value
    return printable(inert(value)) if is_terminal else inert(value)


def write_rows(
    out: TextIO, form: str, names: Sequence[str], rows: Rows, formats: Mapping[str, Format] | None = None
) -> None:
    """Streams rows as "table", "csv" or "json". Only a table uses the `formats`, and the others keep every digit."""
    rows = iter(rows)
    if form == "csv":
        writer, is_terminal = csv.writer(out, lineterminator="\n"), out.isatty()
        writer.writerow(_csv_cell(name, is_terminal) for name in names)
        writer.writerows([_csv_cell(value, is_terminal) for value in row] for row in rows)
    elif form == "json":
        keys = [name if names.index(name) == i else f"{name}_{i + 1}" for i, name in enumerate(names)]
        out.write("[")
        for number, row in enumerate(rows):
            out.write((",\n" if number else "\n") + to_json(dict(zip(keys, row, strict=True))))
        out.write("\n]\n")
    else:
        print(table(names, islice(rows, 10_000), formats=formats), file=out)
        while page := list(islice(rows, 10_000)):
            print("\n" + table(names, page, formats=formats), file=out)


def findings_text(findings: Sequence[Finding]) -> str:
    """Each rule with its count and examples. With many rules, each gets one example, on a line of its own."""
    examples = max(1, min(EXAMPLES, _SCREEN_LINES // max(len(findings), 1) - 1))
    lines = []
    for finding in findings:
        rows = f" [{finding.count:,} rows]" if finding.count > 1 else ""
        lines.append(printable(f"{finding.severity}: {finding.title}{rows}"))
        least = 1 if finding.count > 1 else 2
        lines += [printable(f"    {place}") for place in finding.places[: max(examples, least)]]
    return "\n".join(lines)


def error_text(error: BaseException, *, is_of_valuation: bool = True) -> str:
    """What to tell the user about any fault."""
    if isinstance(error, InputError):
        hidden = len(error.findings) > _SCREEN_LINES or any(finding.count > EXAMPLES for finding in error.findings)
        more = (
            ["To list every fault: cadangan validate CONFIG --faults faults.csv"] if hidden and is_of_valuation else []
        )
        return "\n".join([findings_text(error.findings[:_SCREEN_LINES]), error.message, *more])
    text = "\n".join(map(printable, str(error).splitlines()))
    if isinstance(error, CadanganError):
        return text
    if isinstance(error, OSError) or "os error" in text or "No space left" in text:
        return f"A file could not be read or written: {text}\nCheck the free space, the path and its permissions."
    return f"Cadangan failed unexpectedly: {type(error).__name__}: {text}\nSet CADANGAN_DEBUG=1 to see where."
