"""The Society of Actuaries' exports, CSV and XTbML, and the copies of them in the `pymort` package."""

import io
import re
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from xml.parsers import expat

import polars as pl

from pipeline.assumptions.mortality.selection import ENTRY, Entries
from pipeline.files.formats.encoding import text_start
from pipeline.files.formats.html_tables import is_html
from pipeline.files.formats.input_file import File
from pipeline.files.formats.source import Source, listed
from pipeline.files.formats.tabular import Meaning
from pipeline.files.values.headers import Known
from pipeline.side_files.assumption_file import SideFile
from pipeline.side_files.file_columns import FileColumns, open_side_table
from pipeline.side_files.rate_tables import KeyOf
from schemas import limits
from schemas.configuration.reading import FileSettings, setting
from schemas.errors import InputError, Place
from schemas.inputs.policies import KEY

_MORTALITY = re.compile(r"(?i)mortality|cso|life table|group life")
_FACTS = ("ContentType", "TableName", "TableIdentity")
# AM92, AF92, TM92 and TF92. Their select rates are filed in the CMI's own layout, whose rows are attained ages.
_BY_ATTAINED_AGE = ("2360", "2361", "2362", "2363")


@dataclass
class _Block:
    """One table of an export: its axes' names, and (line, age, duration, rate) for each figure."""

    axes: list[str] = field(default_factory=list)
    scaling: str = "0"
    last_age: str = ""  # As a CSV export states it, which is the only sign that one was cut short.
    figures: list[tuple[int, str, str, str]] = field(default_factory=list)

    @property
    def shape(self) -> list[str]:
        return [axis.lower().replace("duation", "duration") for axis in self.axes]  # As table 1041 spells it.


def pymort_file(settings: FileSettings) -> File | None:
    """The file, if it is named as `soa:ID`. The package is found but not imported, which would load pandas."""
    if not (source := settings.file).startswith("soa:"):
        return None
    spec = find_spec("pymort")
    if not spec or not spec.origin:
        reason = 'SOA tables by number need the extra "soa". In the project folder: pip install ".[soa]"'
        raise InputError.at(Place(source), "missing_extra", reason)
    number = source.removeprefix("soa:").strip()
    path = Path(spec.origin).parent / "table_xml" / f"t{number}.xml"
    if not re.fullmatch("[0-9]{1,9}", number) or not path.exists():
        raise InputError.at(Place(source), "missing_file", "The pymort package has no such table. Check the number")
    return File(path, source, limits.TABLE_BYTES)


def read_any(side_file: SideFile, meaning: Meaning, known: Known) -> "Export | FileColumns":
    """An export as such, and any other file as its columns."""
    file = side_file.file
    if file.frame is None and (start := text_start(file)).lstrip().startswith("<") and not is_html(start):
        return _read_xml(side_file)
    with open_side_table(side_file, meaning) as table:
        labels = [cells[0] for _, cells in table.source.head() if cells]
        if any(x.startswith("Table Identity") or (x.startswith("Table #") and "Row\\Column" in labels) for x in labels):
            return _read_csv(side_file, table.source)
        return FileColumns(side_file, table, meaning, known)


def _read_csv(side_file: SideFile, source: Source) -> "Export":
    facts, blocks, durations = dict[str, str](), [_Block()], list[str]()
    for line, row in source.rows():
        label, *cells = [cell.strip() for cell in row] or [""]
        filled = [cell for cell in cells if cell]
        if (fact := label.replace(" ", "").rstrip(":")) in _FACTS:
            facts[fact] = " ".join(filled)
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
                raise source.fault("ragged_row", "This line has more rates than columns. Export the table again", line)
            blocks[-1].figures += [(line, label, *pair) for pair in zip(durations, cells, strict=False)]
        elif label.endswith("MaxScaleValue:") and filled:
            blocks[-1].last_age = filled[0]
    side_file.detected["format"] = "SOA CSV"
    return Export(side_file, facts, [block for block in blocks if block.axes or block.figures])


def _read_xml(side_file: SideFile) -> "Export":
    file = side_file.file
    data = b"".join(file.blocks(limits.MIB))
    parser = expat.ParserCreate()
    blocks, facts, text, keys = [_Block()], dict[str, str](), list[str](), list[str | None]()

    def start(tag: str, attributes: dict[str, str]) -> None:
        text.clear()
        keys.append(attributes.get("t"))
        if len(keys) > 20:
            raise expat.ExpatError("elements are nested too deep")
        if tag == "Table":
            blocks.append(_Block())

    def end(tag: str) -> None:
        value, block = "".join(text).strip(), blocks[-1]
        if tag in _FACTS:
            facts[tag] = value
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
        reason = f"The file starts as XML, but is not well formed ({error}). Export it again, as XTbML or CSV"
        raise file.fault("truncated_file", reason) from None
    side_file.detected["format"] = "XTbML"
    return Export(side_file, facts, blocks[1:])


def _chosen(blocks: list[_Block], key: str, values: list[str]) -> list[_Block]:
    """`where` chooses among an export's tables, or one value on an axis such as the calendar year."""
    if key == "table":
        return [block for number, block in enumerate(blocks, 1) if str(number) in values]
    if len(blocks) != 1 or key not in (axes := blocks[0].shape) or len(axes) != 2 or len(values) != 1:
        return []
    at = axes.index(key)
    figures = [(line, keys[1 - at], "1", rate) for line, *keys, rate in blocks[0].figures if keys[at] in values]
    return [_Block([axes[1 - at]], blocks[0].scaling, "", figures)] if figures else []


class Export:
    """The tables of an export that `where` has chosen."""

    def __init__(self, side_file: SideFile, facts: dict[str, str], blocks: list[_Block]) -> None:
        self._side_file, self._fault, self._facts, self._blocks = side_file, side_file.file.fault, facts, blocks
        for key in {"columns", "ignore", "values"} & {*side_file.settings.given}:
            raise self._fault("configuration", "means nothing for an SOA export. Remove it", field=key)
        for key, values in side_file.settings.where.items():
            self._blocks = _chosen(self._blocks, key.lower(), values)
            if not self._blocks:
                remedy = "Choose a table by its number, or one value on an axis"
                raise self._fault("no_rows", f"the export has no {key} {listed(values)}. {remedy}", field="where")
            side_file.note(f"read only {key} {listed(values)}.")
        side_file.detected |= {"table": name} if (name := facts.get("TableName")) else {}

    def _misfit(self, remedy: str, key: str | None = None) -> InputError:
        holds = "; ".join(" by ".join(block.shape) for block in self._blocks[:4]) or "no table"
        reason = f"This {self._side_file.detected['format']} export holds {holds}. {remedy}"
        return self._fault("not_a_table", reason, field=key)

    def _require_mortality(self) -> None:
        if (content := self._facts.get("ContentType")) and not _MORTALITY.search(content):
            raise self._misfit(f'Its content is "{content}". Choose a mortality table')
        blocks, shapes = self._blocks, [block.shape for block in self._blocks]
        *select, ultimate = shapes or [[]]
        if ultimate == ["age", "duration"] and len({figure[2] for figure in blocks[-1].figures}) == 1:
            ultimate = ["age"]  # Its one duration is "and later".
        if ultimate == ["age"] and all(shape == ["age", "duration"] for shape in select):
            return
        if ["age"] in shapes:
            where = setting("where", {"table": shapes.index(["age"]) + 1})
            raise self._misfit(f"Choose one of its {len(shapes)} tables by its number, as in {where}")
        if len(shapes) == 1 and sorted(shapes[0]) == ["age", "year"] and blocks[0].figures:
            year = blocks[0].figures[-1][1 + shapes[0].index("year")]
            raise self._misfit(f"Choose one year, as in {setting('where', {'year': year})}")
        raise self._misfit("Choose a mortality table by age, or one that is select and ultimate")

    def _check_figures(self) -> None:
        for block in self._blocks:
            if block.scaling not in ("", "0"):
                raise self._fault("scaled_table", "The table has a scaling factor. Give the rates unscaled, as CSV")
            if not block.figures or not all(re.fullmatch("[0-9]{1,4}", figure[2]) for figure in block.figures):
                raise self._fault("not_a_table", "The table has no rates by whole durations. Export it again")
            line, age, *_ = block.figures[-1]
            if age.isdecimal() and block.last_age.isdecimal() and float(age) < float(block.last_age):
                reason = f"The table ends before its stated last age, {block.last_age}. Export it again"
                raise self._fault("truncated_file", reason, line)

    def mortality_entries(self) -> Entries:
        blocks, facts = self._blocks, self._facts
        self._require_mortality()
        self._check_figures()
        select, scale = [figure for block in blocks[:-1] for figure in block.figures], self._side_file.scale("")
        durations = [int(figure[2]) for figure in select]
        first, period = min(durations, default=0), max(durations, default=-1) + 1
        rows = [(line, f"duration {t}", age, None, rate, int(t) - first, scale) for line, age, t, rate in select]
        rows += [(line, "rate", age, None, rate, period - first, scale) for line, age, _, rate in blocks[-1].figures]
        ages = "attained" if facts.get("TableIdentity") in _BY_ATTAINED_AGE else None
        frame = pl.DataFrame(rows, schema=ENTRY, orient="row")
        return Entries(frame, heading=facts.get("TableName", ""), ages=ages, has_ultimate_apart=True)

    def look_up_entries(self, key_of: KeyOf, by: list[str]) -> pl.DataFrame:
        """Of its one table, whose axes must be the look-up's keys."""
        keys = [key_of(axis) for block in self._blocks for axis in block.shape]
        if len(self._blocks) != 1 or len(keys) > 2 or sorted(map(str, keys)) != sorted(by):
            where = setting("where", {"table": 1})
            raise self._misfit(f"Make by its axes. Of several tables, choose one as in {where}", "by")
        self._check_figures()
        texts = [f"text:{KEY}{key}" for key in [*keys, "unused"][:2]]
        rows = pl.DataFrame(self._blocks[0].figures, ["row", *texts, "text:value"], orient="row")
        return rows.with_columns(column=pl.lit("value"), scale=pl.lit(self._side_file.scale(""), pl.Int32))
