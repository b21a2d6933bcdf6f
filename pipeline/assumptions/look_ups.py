"""Reads a look-up: a column for each of its keys, and one of values."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from pipeline.files.values import vocabulary
from pipeline.files.values.columns import Reader, as_shown
from pipeline.files.values.conventions import Convention, Readings, sex_convention
from pipeline.files.values.header_units import multiple_in
from pipeline.files.values.numbers import read_numbers, read_whole_numbers
from pipeline.files.values.vocabulary import field_of, plain
from pipeline.side_files.assumption_file import SideFile, as_fractions, locate, reading
from pipeline.side_files.file_columns import FileColumns, open_columns
from schemas.config import Config
from schemas.errors import Finding, Place, did_you_mean
from schemas.look_ups import LookUp, LookUpUse
from schemas.policies import FIELDS, KEY
from schemas.reading import FileSource, InputOptions, setting
from schemas.section import describe
from schemas.tables import look_up_rules

_CODES = {"status": vocabulary.read_statuses, "currency": vocabulary.read_currencies}
_HEADERS = {"age": ("usia", "umur"), "policy_year": ("tahunpolis",), "value": ("nilai",)}


def kind_of_key(key: str, kept: Collection[str]) -> str:
    """`text` matches in any letter case. A `number` or a `date` starts a band."""
    if key == "premium_frequency" or key not in (*FIELDS, *kept, "extract"):
        return "number"
    kind = "text" if key in kept else FIELDS.get(key)
    return "date" if kind == "date" else "number" if kind in ("whole", "number") else "text"


def _is_header_of(ours: str, header: str) -> bool:
    return plain(header) in (plain(ours), *_HEADERS.get(ours, ())) or field_of(header) == ours


def _is_value(header: str) -> bool:
    """Also with a unit, as in "Value (%)" or "value per mille"."""
    return plain(header).startswith(("value", "nilai"))


def _texts(columns: FileColumns, look_up: LookUp) -> pl.DataFrame:
    keys = {key: columns.need(key, partial(_is_header_of, key)) for key in look_up.by}
    value = columns.need("value", partial(_is_header_of, "value"), _is_value)
    if look_up.unit is None and multiple_in(columns.names[value]) != 1:
        reason = (
            f"has a multiple in its header. If its values are per mille, set {setting('unit', 'per_mille')}. If they "
            'count thousands, give it unit = "fraction" and scale = 1000'
        )
        raise columns.fault("ambiguous_unit", reason, columns.title(value))
    columns.refuse_stacked(*keys.values())
    texts = {f"text:{KEY}{key}": pl.col(str(position)) for key, position in keys.items()}
    of_values = {"column": pl.lit(columns.title(value)), "scale": pl.lit(columns.scale(value), pl.Int64)}
    return columns.select(**texts, **{"text:value": pl.col(str(value))}, **of_values)


def _as_text(text: pl.Series) -> Readings:
    shown = pl.select(as_shown(pl.lit(text))).to_series()
    return Readings(shown, shown)


def _key_reader(key: str, side_file: SideFile, decimal: Convention, config: Config) -> Reader:
    """A key of ours is read as the portfolio's column is. A kept column is plain text."""
    kind = kind_of_key(key, config.kept)
    if kind == "date":
        return side_file.dates(years_ahead=70)
    if key == "premium_frequency":
        return Reader(vocabulary.read_frequencies)
    if kind == "number":
        is_amount = FIELDS.get(key) == "number"
        return Reader(partial(read_numbers, percent=True) if is_amount else read_whole_numbers, decimal)
    if key in ("sex", "sex_2"):
        codes = {code.lower(): str(meaning) for code, meaning in config.values.get("sex", {}).items()}
        return Reader(vocabulary.read_sexes, sex_convention(), codes)
    return Reader(_CODES[key]) if key in _CODES and key not in config.kept else Reader(_as_text, blanks=("",))


def read_look_up(source: FileSource, folder: Path, options: InputOptions, config: Config) -> SideFile:
    """`row`, KEY and each key, and `value`. Text is in lower case."""
    assert isinstance(source, LookUp)

    def meaning(header: str) -> str | None:
        known = (key for key in source.by if _is_header_of(key, header))
        return next(known, "value" if _is_value(header) else None)

    with reading(locate(source, folder), source, options, "by", "unit", "scale") as side_file:
        with open_columns(side_file, meaning, (*source.by, "value")) as columns:
            text = _texts(columns, source)
        decimal = side_file.decimals()
        readers = {KEY + key: _key_reader(key, side_file, decimal, config) for key in source.by}
        frame = side_file.parse(text, readers | {"value": Reader(partial(read_numbers, percent=True), decimal)})
        for key in source.by:
            cells, kind = pl.col(KEY + key), kind_of_key(key, config.kept)
            if kind != "date":
                cells = cells.cast(pl.String).str.to_lowercase() if kind == "text" else cells.cast(pl.Float64)
            frame = frame.with_columns(cells)
        side_file.check(frame, look_up_rules({key: frame[key].dtype for key in readers}))
        side_file.frame = as_fractions(frame, "value").select("row", *readers, "value")
        _warn_of_unknown_names(side_file, {"product": config.products, "basis": config.bases})
    return side_file


def _warn_of_unknown_names(side_file: SideFile, names: Mapping[str, Collection[str]]) -> None:
    """A misspelt product would take the rows with a blank."""
    for key, known in names.items():
        if KEY + key in side_file.frame:
            strange = side_file.frame.filter(~pl.col(KEY + key).is_in([name.lower() for name in known]))
            if not strange.is_empty():
                row, name = strange.select("row", KEY + key).row(0)
                hint = did_you_mean(name, [name.lower() for name in known])
                reason = f'"{name}" is no known {key}, so no policy takes its rows. {hint} Or leave them out with where'
                side_file.warn("unknown_key", reason, row, key)


def value_faults(side_file: SideFile, use: LookUpUse, path: str, most: float | None) -> Iterator[Finding]:
    """Its least and greatest values are held to what its key would take as a number, and to `most`.

    A path of monthly returns may swing widely, so there the middle value stands for the greatest.
    """
    rows = side_file.frame.select("row", pl.col("value") * use.look_up.scale).sort("value")
    greatest = rows.height // 2 if "month_ahead" in use.look_up.by else -1
    remedy = "If the file's values are per cent or per mille, give the look-up that unit"
    for row, value in dict.fromkeys([rows.row(0), rows.row(greatest)]):
        reason = f"must be at most {most:g}" if most is not None and value > most else None
        try:
            type(use.section).model_validate(dict(use.section) | {use.key: value})
        except ValidationError as error:
            _, reason = describe(error.errors()[0])
        if reason:
            yield Finding("out_of_range", f"{reason}. {remedy}", path, (Place(side_file.file.name, row, f"{value:g}"),))


def value_doubts(side_file: SideFile, use: LookUpUse, path: str) -> Iterator[Finding]:
    """Tariffs print the cost of insurance per mille, and multiples of mortality are often per cent."""
    least_plausible = {"cost_of_insurance": 0.05, "mortality_multiplier": 10}.get(use.key)
    values = side_file.frame["value"] * use.look_up.scale
    lowest = min(values.filter(values > 0), default=0)
    if least_plausible and lowest > least_plausible and use.look_up.unit is None:
        reason = f'is nowhere below {lowest:g}. Give the look-up its unit: "per_mille", "percent" or "fraction"'
        yield Finding("implausible_unit", reason, path, (Place(side_file.file.name),), severity="warning")
