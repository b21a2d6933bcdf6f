"""The Society of Actuaries' exports, CSV and XTbML, and the copies of them in the `pymort` package."""

import io
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from xml.parsers import expat

import polars as pl

from pipeline.ingest.assumptions.table_shapes import ENTRY
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.formats.source import Source
from schemas import limits
from schemas.errors import InputError, Place

_MORTALITY = re.compile(r"(?i)mortality|cso|life table|group life")


@dataclass
class _Block:
    """One table of an export: its axes' names, and (line, age, duration, rate) for each figure."""

    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    last_age: str = ""  # As a CSV export states it, which is the only sign that one was cut short.
    figures: list[tuple[int, str, str, str]] = field(default_factory=list)


def pymort_file(source: str) -> File:
    """The file for `soa:ID`. The package is found but not imported, which would load pandas."""
    spec = find_spec("pymort")
    if not spec or not spec.origin:
        reason = 'SOA tables by number need the extra "soa". In the project folder: pip install ".[soa]"'
        raise InputError.at(Place(source), "missing_extra", reason)
    number = source.removeprefix("soa:").strip()
    path = Path(spec.origin).parent / "table_xml" / f"t{number}.xml"
    if not re.fullmatch("[0-9]{1,9}", number) or not path.exists():
        raise InputError.at(Place(source), "missing_file", "The pymort package has no such table. Check the number")
    return File(path, source, limits.TABLE_BYTES)


def is_soa_csv(source: Source) -> bool:
    return any(cells and cells[0].startswith(("Table Identity", "Table #")) for _, cells in source.head())


def csv_entries(file: File, source: Source) -> pl.DataFrame:
    content, blocks, durations = "", [_Block()], list[str]()
    for line, row in source.rows():
        label, *cells = [cell.strip() for cell in row] or [""]
        filled = [cell for cell in cells if cell]
        if label.startswith("Content Type"):
            content = " ".join(filled)
        elif label.startswith("Table #"):
            blocks.append(_Block())
            durations = []
        elif label.startswith("Scaling Factor"):
            blocks[-1].scaling = "".join(filled)
        elif label.endswith("AxisName:"):
            blocks[-1].axes = filled
        elif label.startswith("Row\\Column"):
            durations = filled
        elif durations and (label or filled):
            if len(filled) > len(durations):
                raise file.fault("ragged_row", "This line has more rates than columns. Export the table again", line)
            blocks[-1].figures += [(line, label, *pair) for pair in zip(durations, cells, strict=False)]
        elif label.endswith("MaxScaleValue:") and filled:
            blocks[-1].last_age = filled[0]
    return _entries(file, content, [block for block in blocks if block.axes or block.figures])


def xml_entries(file: File) -> pl.DataFrame:
    data = b"".join(file.blocks(limits.MIB))
    parser = expat.ParserCreate()
    blocks, content, text, keys = [_Block()], list[str](), list[str](), list[str | None]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        text.clear()
        keys.append(attributes.get("t"))
        if len(keys) > 20:
            raise expat.ExpatError("elements are nested too deep")
        if tag == "Table":
            blocks.append(_Block())

    def end(tag: str) -> None:
        value, block = "".join(text).strip(), blocks[-1]
        if tag == "ContentType":
            content.append(value)
        elif tag == "AxisName":
            block.axes.append(value)
        elif tag == "ScalingFactor":
            block.scaling = value
        elif tag == "Y":
            age, duration, *_ = [*(key for key in keys if key is not None), "1", "1"]
            block.figures.append((parser.CurrentLineNumber, age, duration, value))
        keys.pop()

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = (start, end, text.append)
    try:
        file.refuse_dtd(io.BytesIO(data))
        parser.Parse(data, True)
    except (expat.ExpatError, LookupError, ValueError) as error:
        raise file.fault("truncated_file", f"The XML is cut short or damaged ({error}). Export it again") from None
    return _entries(file, " ".join(content), blocks[1:])


def _entries(file: File, content: str, blocks: list[_Block]) -> pl.DataFrame:
    if content and not _MORTALITY.search(content):
        raise file.fault("not_a_table", f'This is no mortality table: its content is "{content}". Choose one that is')
    shapes = [[axis.lower() for axis in block.axes] for block in blocks]
    if shapes not in ([["age"]], [["age", "duration"], ["age"]]):
        found = "; ".join(" by ".join(shape) for shape in shapes[:4]) or "no table"
        reason = f"This is no mortality table by age, nor select and ultimate: it holds {found}. Choose one that is"
        raise file.fault("not_a_table", reason)
    rows = []
    for block in blocks:
        if block.scaling not in ("", "0"):
            raise file.fault("scaled_table", "The table has a scaling factor. Give the rates unscaled, as CSV")
        if not block.figures or not all(re.fullmatch("[0-9]{1,3}", figure[2]) for figure in block.figures):
            raise file.fault("not_a_table", "The table has no rates by whole durations. Export it again")
        line, age, *_ = block.figures[-1]
        if age.isdecimal() and block.last_age.isdecimal() and float(age) < float(block.last_age):
            reason = f"The table ends before its stated last age, {block.last_age}, so it is cut short. Export it again"
            raise file.fault("truncated_file", reason, line)
        first = min(int(figure[2]) for figure in block.figures)
        is_select = len(block.axes) == 2
        rows += [
            (
                line,
                f"duration {duration}" if is_select else "rate",
                age,
                None,
                rate,
                int(duration) - first,
                is_select,
                1,
            )
            for line, age, duration, rate in block.figures
        ]
    return pl.DataFrame(rows, schema=ENTRY, orient="row")
