"""Cuts the XML of an xlsx into cells, a block at a time.

A parser that calls Python for each cell takes ten times as long. The fast libraries give only values, and not
whether a cell is an error, a formula without a result, a percentage or a number with leading zeros.
"""

import codecs
import html
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO

import polars as pl

from pipeline.files.formats.encoding import encoding_of
from pipeline.files.formats.source import TYPED
from pipeline.files.formats.workbooks import CELLS, RANGES, Style, number_text

_ASIDES = re.compile(r"<!--.*?-->|<\?.*?\?>|<!\[CDATA\[(.*?)\]\]>", re.DOTALL)
_ATTRIBUTE = re.compile(r"""([\w:]+)\s*=\s*["']([^"']*)""")
_ESCAPED = re.compile(r"_x(00[0-9A-F]{2})_")
_PREFIX = r"(?:[\w.-]+:)?"
_MERGED = re.compile(
    rb"""mergeCell\s+ref\s*=\s*["']\$?([A-Z]{1,3})\$?([0-9]{1,7}):\$?([A-Z]{1,3})\$?([0-9]{1,7})["']"""
)


def column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters.upper()))) - 1


def _texts(stream: IO[bytes], size: int) -> Iterator[str]:
    blocks = iter(partial(stream.read, size), b"")
    for block in blocks:
        if block.isascii():
            yield block.decode()
        else:
            ahead = [block, *islice(blocks, 1)]
            yield from codecs.iterdecode(chain(ahead, blocks), encoding_of(ahead))


def _elements(stream: IO[bytes], tag: str, parent: str, size: int) -> Iterator[pl.Series]:
    """The text of each element after `<tag`, without comments or prefixes. Raises if the parent never ends."""
    rest, closing = "", re.compile(rf"</{_PREFIX}{tag}\s*>|<{_PREFIX}{tag}\s*/>")
    for text in _texts(stream, size):
        rest += text
        for reach in (20_000, len(text) + 100):  # The last end is nearly always close by.
            if ends := [match.end() for match in closing.finditer(rest, len(rest) - reach)]:
                yield _split(rest[: ends[-1]], tag)
                rest = rest[ends[-1] :]
                break
    if closing.search(rest) or not re.search(rf"</{_PREFIX}{parent}\s*>|<{_PREFIX}{parent}\b[^>]*/>", rest):
        raise ValueError(f"{parent} has no end")


def _split(text: str, tag: str) -> pl.Series:
    if "<!" in text or "<?" in text:
        text = _ASIDES.sub(lambda match: html.escape(match[1] or "", quote=False), text)
    block = pl.Series([text.replace("\r\n", "\n")])  # As XML reads a line end.
    if f":{tag}" in text:
        block = block.str.replace_all(r"<(/?)[\w.-]+:", "<${1}")
    return block.str.split(f"<{tag}").explode()[1:]


def _unescaped(text: pl.Series) -> pl.Series:
    if (odd := text.str.contains("&|_x00").arg_true()).len():
        plain = [_ESCAPED.sub(lambda code: chr(int(code[1], 16)), html.unescape(cell)) for cell in text.gather(odd)]
        return text.scatter(odd, plain)
    return text


def _content(xml: pl.Series, usual: str, otherwise: pl.Expr) -> pl.Series:
    """The text after the `usual` start, which is quick to find, or else what `otherwise` finds in the `xml`."""
    text = xml.str.strip_prefix(usual).str.splitn("<", 2).struct[0]
    odd = (~xml.str.starts_with(usual)).fill_null(True).arg_true()
    return (
        text.scatter(odd, pl.DataFrame({"xml": xml.gather(odd)}).select(otherwise).to_series()) if odd.len() else text
    )


def _strings(xml: pl.Series, usual: str) -> pl.Series:
    """The runs of a text, joined, without their phonetic guides."""
    runs = pl.col("xml").str.replace_all(r"(?s)<rPh\b.*?</rPh>", "").str.extract_all(r"<t(?:\s[^>]*)?>[^<]*")
    return _unescaped(_content(xml, usual, runs.list.join("").str.replace_all("<[^>]*>", "")))


def shared_strings(stream: IO[bytes], size: int) -> pl.Series:
    parts = [_strings(items, "><t>") for items in _elements(stream, "si", "sst", size)]
    return pl.concat([pl.Series(dtype=pl.String), *parts], rechunk=True)


def merged_ranges(stream: IO[bytes], size: int) -> pl.DataFrame:
    corners, tail = set[tuple[bytes, ...]](), b""
    while block := stream.read(size):
        if b"mergeCell" in (block := tail + block):
            corners.update(_MERGED.findall(block))
        tail = block[-200:]
    ranges = [(int(r), column_number(c.decode()), int(s), column_number(d.decode())) for c, r, d, s in corners]
    return pl.DataFrame(ranges, schema=RANGES, orient="row")


def _counted_on(stated: str, start: int) -> pl.Expr:
    """A row or a cell that states no place follows the one before it."""
    index = pl.int_range(pl.len())
    return index + (pl.col(stated) - index).forward_fill().fill_null(start)


def _tags(tags: pl.Series, styles: Sequence[Style]) -> pl.DataFrame:
    """Each cell's `column`, `style`, `note` and `kind`. Without their row numbers, few tags differ."""
    before, place, after = tags.str.splitn('"', 3).struct.unnest()
    if (before == "r=").fill_null(False).all():
        keys = 'r="' + place.str.strip_chars_end("0123456789") + '"' + after
    else:
        keys = tags.str.replace(r"""(\br\s*=\s*["'][A-Za-z]+)[0-9]+""", "${1}")
    distinct, facts = keys.unique(), []
    for attributes in (dict(_ATTRIBUTE.findall(key)) for key in distinct):
        number, kind = int(attributes.get("s") or 0), attributes.get("t", "n")
        style = styles[number] if number < len(styles) else Style()
        column = column_number(attributes["r"].rstrip("0123456789")) if "r" in attributes else None
        facts.append((column, style.shown, style.note if kind == "n" else None, kind))
    kinds = pl.Enum(["n", "s", "b", "inlineStr", "str", "e", "d"])
    table = pl.DataFrame(
        facts, schema={"column": pl.Int64, "style": pl.Int32, "note": pl.String, "kind": kinds}, orient="row"
    )
    return table[keys.cast(pl.Enum(distinct)).to_physical()]


def cell_blocks(
    stream: IO[bytes], size: int, strings: pl.Series, styles: Sequence[Style], epoch: str
) -> Iterator[pl.DataFrame]:
    last = 0
    for xml in _elements(stream, "row", "worksheet", size):
        if xml.str.contains(r"<c[>/\t\r\n]").any():
            xml = xml.str.replace_all(r"<c([>/\t\r\n])", "<c ${1}")
        rows = pl.DataFrame({"xml": xml, "row": xml.str.extract(r"""^[^>]*?\sr\s*=\s*["']([0-9]+)""").cast(pl.Int64)})
        rows = rows.select(pl.col("xml").str.split("<c ").list.slice(1), row=_counted_on("row", last + 1))
        last, cells = rows["row"][-1], rows.explode("xml").drop_nulls()
        if cells.is_empty():
            continue
        tags, body = cells["xml"].str.splitn(">", 2).struct.unnest()
        cells = _tags(tags, styles).with_columns(cells["row"], body=body)
        if cells["column"].has_nulls():
            cells = cells.with_columns(column=_counted_on("column", 0).over("row"))
        yield _valued(cells, strings, epoch).select(CELLS.names())


def _with_long_digits(stored: pl.Series, shown: pl.Series) -> pl.Series:
    """A library may write more digits than Excel keeps. They stay TYPED where a double may have cut them."""
    if not (is_long := stored.str.len_bytes() > 15).any():
        return shown
    whole = stored.cast(pl.Int128, strict=False)
    is_written_out = (is_long & whole.is_not_null() & ~stored.str.ends_with("0")).fill_null(False)
    may_be_a_double = (whole >= 2**53) & (whole < 10**17)  # Which a library writes to 16 or 17 digits.
    return (TYPED + stored).zip_with(may_be_a_double, stored).zip_with(is_written_out, shown)


def _valued(cells: pl.DataFrame, strings: pl.Series, epoch: str) -> pl.DataFrame:
    body, kind = cells["body"], cells["kind"]
    value = _content(body, "<v>", pl.col("xml").str.extract(r"<v\b[^>]*>([^<]*)").str.strip_chars())
    text = pl.Series("text", dtype=pl.String).clear(cells.height)
    for name in kind.unique():
        of_kind = ((kind == name) & ((value != "") | (name in ("str", "inlineStr")))).arg_true()
        stored = value.gather(of_kind)
        match name:
            case "n":
                stored = stored.str.strip_chars()
                shown = number_text(stored.cast(pl.Float64), cells["style"].gather(of_kind), epoch)
                shown = _with_long_digits(stored, shown)
            case "s":
                shown = strings.gather(stored.str.strip_chars().cast(pl.UInt32))
            case "b":
                shown = stored.replace({"0": "False", "1": "True"})
            case "d":
                shown = stored.str.head(10)
            case "inlineStr":
                shown = _strings(body.gather(of_kind), "<is><t>")
            case _:
                shown = _unescaped(stored)
        text = text.scatter(of_kind, shown)
    formula = pl.Series("formula", dtype=pl.String).clear(cells.height)
    if (with_formula := body.str.contains("<f", literal=True).arg_true()).len():
        written = body.gather(with_formula).str.extract(r"<f(?:\s[^>]*|/)?>=?([^<]*)")
        formula = formula.scatter(with_formula, _unescaped(written))
    return cells.with_columns(text, formula)
