"""The shapes that mortality tables come in, each turned into one list of entries."""

import re
from dataclasses import dataclass

import polars as pl

from pipeline.ingest.assumptions.assumption_file import scale_in
from pipeline.ingest.formats.tabular import Table
from pipeline.ingest.values.vocabulary import FIELD_OF_HEADER, SEXES, plain

_AGES = ("age", "x", "agex", "usia", "usiax", "umur", "umurx", "attainedage", "row", "rowcolumn")
_MEASURES = ("qx", "px", "lx")  # In order of preference.
_RATE_WORDS = {"q", "qx", "rate", "rates", "mortality", "mortalita"}
_FILLER = {
    "per",
    "mille",
    "mil",
    "permil",
    "permille",
    "thousand",
    "seribu",
    "percent",
    "persen",
    "x",
    "death",
    "tingkat",
}

# One entry for each figure. `offset` leads from the row's age to the attained age.
ENTRY = {
    "row": pl.Int64,
    "column": pl.String,
    "text:age": pl.String,
    "text:sex": pl.String,
    "text:value": pl.String,
    "offset": pl.Int16,
    "is_select": pl.Boolean,
    "scale": pl.Int32,
}


@dataclass(frozen=True)
class Heading:
    """What a column of figures holds."""

    measure: str = "qx"
    sex: str | None = None
    duration: int | None = None
    is_ultimate: bool = False


def meaning(header: str) -> Heading | str | None:
    name = plain(header)
    if name in _AGES or FIELD_OF_HEADER.get(name) == "issue_age":
        return "age"
    if FIELD_OF_HEADER.get(name) == "sex":
        return "sex"
    if name in ("ult", "ultimate"):
        return Heading(is_ultimate=True)
    if found := re.fullmatch(r"(?:duration|dur|year|tahun|durasi)? ?_?([0-9]{1,2})\+?", header.lower()):
        return Heading(duration=int(found[1]))
    words = set(re.findall("[a-z]+", re.sub(r"(?<![a-z])([qpl])[_ (]x", r"\1x", header.lower()))) - _FILLER
    sexes = {word for word in words if word in SEXES or word == "p"}
    measures = {"qx" if word in _RATE_WORDS else word for word in words - sexes}
    if not words or len(sexes) > 1 or len(measures) > 1 or not measures <= set(_MEASURES):
        return None
    return Heading(min(measures, default="qx"), min(sexes, default=None))


def header_meaning(header: str) -> Heading | str | None:
    """Bare numbers count once, or a row of data could outrank the header."""
    found = meaning(header)
    return Heading(duration=0) if isinstance(found, Heading) and found.duration is not None else found


def entries(table: Table) -> tuple[pl.DataFrame, str, list[str]]:
    """The entries of a wide, long or select table, their measure, and notices."""
    source, names, row = table.source, table.names, table.header[0]
    meanings = [meaning(name) if name else None for name in names]
    headings = {position: found for position, found in enumerate(meanings) if isinstance(found, Heading)}
    if "age" not in meanings:
        raise source.fault("not_a_table", 'This is no mortality table: it has no ages. Head their column "age"', row)
    if not headings:
        reason = 'This is no mortality table: it has no rates. Head their column "qx", "px", "lx", "male" or "female"'
        raise source.fault("not_a_table", reason, row)
    measure = next(measure for measure in _MEASURES if any(h.measure == measure for h in headings.values()))
    headings = {position: heading for position, heading in headings.items() if heading.measure == measure}
    if any(heading.sex for heading in headings.values()):
        headings = {position: heading for position, heading in headings.items() if heading.sex}
    for position, found in enumerate(meanings):
        if (found in ("age", "sex") or position in headings) and meanings.index(found) != position:
            reason = f'means the same as "{names[meanings.index(found)]}". Keep one, or name each sex in its header'
            raise source.fault("two_candidates", reason, row, names[position])

    age, sex = meanings.index("age"), meanings.index("sex") if "sex" in meanings else None
    text = table.whole({age, *headings, *([] if sex is None else [sex])}, age)
    offsets, notices = _offsets(table, headings)
    frames = [
        text.select(
            "row",
            pl.lit(names[position]).alias("column"),
            pl.col(str(age)).alias("text:age"),
            (pl.lit(headings[position].sex) if sex is None else pl.col(str(sex)).fill_null("?")).alias("text:sex"),
            pl.col(str(position)).alias("text:value"),
            offset=offset,
            is_select=is_select,
            scale=scale_in(names[position]),
        ).cast(pl.Schema(ENTRY))
        for position, offset, is_select in offsets
    ]
    return pl.concat(frames), measure, notices


def _offsets(table: Table, headings: dict[int, Heading]) -> tuple[list[tuple[int, int, bool]], list[str]]:
    """Each column's position, offset and whether it is select. In a grid, the last column is the ultimate."""
    durations = sorted((h.duration, position) for position, h in headings.items() if h.duration is not None)
    if not durations:
        return [(position, 0, False) for position in headings], []
    first = durations[0][0]
    if first > 1 or [duration for duration, _ in durations] != list(range(first, first + len(durations))):
        reason = "The durations must run from 0 or 1 without a gap. Add the missing columns"
        raise table.source.fault("gap", reason, table.header[0])
    columns = [position for _, position in durations] + [p for p, heading in headings.items() if heading.is_ultimate]
    notice = (
        f"{table.source.name}: read as issue age by duration. "
        f'The column "{table.names[columns[-1]]}" is the ultimate rate at the issue age plus {len(columns) - 1}.'
    )
    return [(position, offset, position != columns[-1]) for offset, position in enumerate(columns)], [notice]
