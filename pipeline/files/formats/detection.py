"""Tells a file's format, and gives the ways in which it can be read."""

from contextlib import ExitStack

from pipeline.files.formats.delimited import delimited_sources
from pipeline.files.formats.encoding import text_start
from pipeline.files.formats.html_tables import html_sources, is_html
from pipeline.files.formats.input_file import File
from pipeline.files.formats.parquet import Frame, Parquet
from pipeline.files.formats.source import Source
from pipeline.files.formats.xls import xls_sources
from pipeline.files.formats.xlsx import xlsx_sources
from schemas.configuration.reading import InputOptions


def sources_of(file: File, options: InputOptions, stack: ExitStack) -> list[Source]:
    """The format is told by the file's first bytes, since names mislead: many an .xls is text."""
    if file.frame is not None:
        return [Frame(file.name, file.frame.lazy(), options.timezone)]
    start = file.start()
    if start.startswith(b"PAR1"):
        file.check_size(size := file.path.stat().st_size, size, file.limit)
        return [Parquet(file, options.timezone, stack)]
    if start.startswith(b"PK\x03\x04"):
        return xlsx_sources(file, stack)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return xls_sources(file)
    file.check_packing()
    if is_html(text := text_start(file)):
        return html_sources(file, options.encoding)
    if "urn:schemas-microsoft-com:office:spreadsheet" in text:
        raise file.fault("unreadable_file", "This is an XML spreadsheet of Excel 2003. Open it, and save it as xlsx")
    return delimited_sources(file, options)
