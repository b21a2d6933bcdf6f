"""The parts of an xlsx workbook, in its usual or its strict form."""

import posixpath
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO
from urllib.parse import unquote
from xml.etree import ElementTree

import polars as pl

from pipeline.files.formats import sheet_xml
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Source
from pipeline.files.formats.workbooks import DATE, PERCENT, Book, Sheet, Style, reading, style_of
from schemas import limits

_BLOCK = 8 * limits.MIB
_YES = ("1", "true")
_BUILT_IN_STYLES = {
    **dict.fromkeys((14, 15, 16, 17, 22, *range(27, 32), 36, *range(50, 59)), Style(DATE)),
    **dict.fromkeys((9, 10), Style(PERCENT)),
}


class _Package:
    def __init__(self, file: File, archive: zipfile.ZipFile) -> None:
        self._file, self._archive = file, archive
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in archive.infolist()}
        size = file.path.stat().st_size
        file.check_size(
            sum(part.file_size for part in self._parts.values()), size, min(file.limit, limits.WORKBOOK_BYTES)
        )
        held = sum(part.file_size for name, part in self._parts.items() if "worksheets/" not in name)
        file.check_size(held, size, limits.WORKBOOK_HELD_BYTES)

    def open(self, path: str) -> IO[bytes]:
        with self._archive.open(self._parts[path]) as stream:
            self._file.refuse_dtd(stream)
        return self._archive.open(self._parts[path])

    def tree(self, path: str) -> ElementTree.Element:
        with self.open(path) as stream:
            return ElementTree.parse(stream).getroot()

    def links(self, path: str) -> dict[str, tuple[str, str]]:
        """The kind and the path of each part that this one links to, by the link's id."""
        folder, name = posixpath.split(path)
        listing, by_id = posixpath.join(folder, "_rels", f"{name}.rels"), {}
        for link in self.tree(listing) if listing in self._parts else ():
            target = posixpath.normpath(posixpath.join("/", folder, unquote(link.attrib["Target"]))).lstrip("/")
            by_id[link.attrib["Id"]] = link.attrib["Type"].rpartition("/")[2], target.lower()
        return by_id

    def linked(self, path: str, kind: str) -> str | None:
        return next(
            (part for its_kind, part in self.links(path).values() if its_kind == kind and part in self._parts), None
        )


def _styles(tree: ElementTree.Element) -> list[Style]:
    formats = tree.iterfind("{*}numFmts/{*}numFmt")
    known = _BUILT_IN_STYLES | {
        int(element.attrib["numFmtId"]): style_of(element.get("formatCode", "")) for element in formats
    }
    return [known.get(int(style.get("numFmtId", 0)), Style()) for style in tree.iterfind("{*}cellXfs/{*}xf")]


def xlsx_sources(file: File, stack: ExitStack) -> list[Source]:
    def blocks(path: str, size: int) -> Iterator[pl.DataFrame]:
        with package.open(path) as stream:
            yield from sheet_xml.cell_blocks(stream, size, strings, styles, book.epoch)

    def merged(path: str) -> pl.DataFrame:
        with package.open(path) as stream:
            return sheet_xml.merged_ranges(stream, _BLOCK)

    with reading(file):
        package = _Package(file, stack.enter_context(zipfile.ZipFile(file.path)))
        main = package.linked("", "officeDocument") or ""
        if not main.endswith(".xml") or not (tree := package.tree(main)).tag.endswith("workbook"):
            reason = "This is a zip archive, but no xlsx workbook. Unpack it, or if it is ods or xlsb, save it as xlsx"
            raise file.fault("unreadable_file", reason)
        settings = {
            key: value
            for name in ("workbookPr", "calcPr")
            for element in tree.findall(f"{{*}}{name}")
            for key, value in element.items()
        }
        is_stale = settings.get("fullCalcOnLoad") in _YES or settings.get("calcCompleted", "1") not in _YES
        is_stale |= settings.get("calcMode") == "manual" and settings.get("calcOnSave", "1") not in _YES
        epoch = "1904" if settings.get("date1904") in _YES else "1900"
        book = Book(file, epoch, is_stale, limits.SHEET_ROWS, asks_for_calculation=is_stale)
        styles = _styles(package.tree(path)) if (path := package.linked(main, "styles")) else []
        strings = pl.Series(dtype=pl.String)
        if path := package.linked(main, "sharedStrings"):
            with package.open(path) as stream:
                strings = sheet_xml.shared_strings(stream, _BLOCK)
        sheets, links = list[Source](), package.links(main)
        for sheet in tree.iterfind("{*}sheets/{*}sheet"):
            kind, path = links.get(next((link for key, link in sheet.items() if key.endswith("}id")), ""), ("", ""))
            if kind == "worksheet":
                sheets.append(Sheet(book, sheet.attrib["name"], partial(blocks, path), partial(merged, path)))
    return sheets
