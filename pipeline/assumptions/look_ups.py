"""Reads a look-up: its values, and for each one the keys that lead to it."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import polars as pl
from pydantic import ValidationError

from pipeline.assumptions import bands
from pipeline.assumptions.mortality import soa
from pipeline.files.values.columns import recoded
from pipeline.files.values.header_units import currency_in, multiple_in, period_in, scale_in
from pipeline.files.values.headers import Known, headed, known_as, named
from pipeline.files.values.readers import CODES
from pipeline.files.values.vocabulary import currency_code
from pipeline.side_files.assumption_file import SideFile, as_fractions, locate, reading
from pipeline.side_files.file_columns import FileColumns, meaning_of
from pipeline.side_files.plausibility import doubt_signs, doubt_unit
from pipeline.side_files.rate_tables import POLICY_YEAR, is_sex, keys_over, numbered
from schemas.configuration.config import Config
from schemas.configuration.look_ups import UNIT_OF_KEY, LookUp, LookUpUse
from schemas.configuration.reading import FileSource, InputOptions, setting
from schemas.configuration.section import describe
from schemas.errors import Finding, Place, did_you_mean
from schemas.inputs.policies import FIELDS, KEY, RATIOS, fields_in
from schemas.inputs.rate_tables import look_up_rules

_value = pl.col("value")
_HEADERS = {"age": "usia|umur", "policy_year": "tahunpolis"}
_VALUE = [named("value", "nilai"), headed("(value|nilai).*")]
# Before a number across the top, or as an axis of an SOA export, these name a key well enough.
_LABELS = {
    "policy_year": POLICY_YEAR,
    **dict.fromkeys(("calendar_year", "issue_year"), "year|tahun"),
    **dict.fromkeys(("age", "issue_age"), "age|usia|umur"),
}
# For a setting: what its greatest value is seldom under, and what its least above 0 is seldom over.
_LIKELY = {
    **dict.fromkeys(("mortality_multiplier", "multiplier", "allocation", "top_up_allocation"), (0.05, 10)),
    **dict.fromkeys(("cost_of_insurance", "incidence", "improvement"), (0, 0.05)),
    **dict.fromkeys(("management_charge", "guaranteed_return", "reversionary", "fund_return"), (0.001, 0.2)),
    "fund_volatility": (0.005, 0.6),
    "lapse": (0.005, 0.6),
}


def kind_of_key(key: str, kept: Collection[str]) -> str:
    """`text` matches in any letter case. A `number` or a `date` starts a band."""
    if key == "premium_frequency" or key not in (*FIELDS, *kept, "extract"):
        return "number"
    kind = "text" if key in kept else FIELDS.get(key)
    return "date" if kind == "date" else "number" if kind in ("whole", "number") else "text"


def _labelled(keys: Collection[str], label: str) -> str | None:
    return known_as({key: [named(key, _LABELS.get(key))] for key in keys}, label)


def _across(columns: FileColumns, lacking: list[str], kept: Collection[str]) -> dict[int, dict[str, str]]:
    """The columns of values in a wide table, whose headers give the keys that have no column."""
    values, of_text = {}, [key for key in lacking if kind_of_key(key, kept) == "text" and key != "sex"]
    with_figures = [i for i in columns.unread if len(columns.numbers(i))]
    codes = {code: meant for key in lacking for code, meant in columns.side_file.settings.values.get(key, {}).items()}
    for position in columns.unread:
        labels = [label.partition(" (")[0] if scale_in(label) else label for label in columns.labels[position]]
        labels = recoded(pl.Series(labels, dtype=pl.String), codes).to_list()
        stated = keys_over(labels, partial(_labelled, lacking))
        if len(left := [key for key in lacking if key not in stated]) == 1:
            is_code = position in with_figures and left[0] in of_text
            label = stated.pop(None, "".join(labels[-1:]) if is_code else "")
            stated |= {left[0]: label} if label else {}
        if stated.keys() == {*lacking}:
            values[position] = {key: stated[key] for key in lacking}
    if len(values) < 2 or "value" in columns.named or len(columns.passing(_VALUE, with_figures)) == 1:
        columns.need(lacking[0])
    for position in (i for i in with_figures if i not in values):
        raise columns.stray(position, "11+", " and ".join(lacking))
    return values


def _entries(columns: FileColumns, look_up: LookUp, kept: Collection[str]) -> pl.DataFrame:
    keys = {key: columns.need(key) for key in look_up.by if columns.find(key) is not None}
    lacking = [key for key in look_up.by if key not in keys]
    values = _across(columns, lacking, kept) if lacking else {columns.need("value"): {}}
    first = min(values)
    if look_up.unit is None and multiple_in(" ".join(columns.labels[first][: -1 if lacking else None])) != 1:
        reason = (
            f"has a multiple in its header. If its values are per mille, set {setting('unit', 'per_mille')}. If they "
            'count thousands, give it unit = "fraction" and scale = 1000'
        )
        raise columns.fault("ambiguous_unit", reason, columns.title(first))
    for key, position in (keys | dict.fromkeys(lacking, first)).items():
        period, ours = period_in(columns.names[position]), None if key in kept else UNIT_OF_KEY.get(key)
        if period and ours and ours not in (period, look_up.terms):
            reason = (
                f'is in {ours}, but the column "{columns.title(position)}" is in {period}. Convert it, in the file or '
                f'by {{ query = "…" }}. If it is in {ours} all the same, set {setting("terms", ours)}'
            )
            raise columns.fault("other_unit", reason, key)
    return columns.entries(keys, values).rename({f"text:{key}": f"text:{KEY}{key}" for key in look_up.by})


def _holds(key: str, kept: Collection[str]) -> str:
    """A key of ours is read as the portfolio's column is. A kept column is plain text."""
    if key in ("sex", "sex_2", "premium_frequency") or (key in CODES and key not in kept):
        return key.removesuffix("_2")
    if (kind := kind_of_key(key, kept)) != "number":
        return kind
    return "rate" if key in RATIOS else "amount" if FIELDS.get(key) == "number" else "whole"


def read_look_up(source: FileSource, folder: Path, options: InputOptions, config: Config) -> SideFile:
    """`row`, KEY and each key, and `value` with its text and `scale`. Text is in lower case."""
    assert isinstance(source, LookUp)

    def is_across(label: str) -> bool:
        return "value" not in source.columns and bool(is_sex(label) or numbered(label, partial(_labelled, source.by)))

    known: Known = {key: [named(key, _HEADERS.get(key))] for key in source.by} | {"value": _VALUE}
    own_keys = LookUp.model_fields.keys() - {"ages", "close", "bands"}
    with reading(soa.pymort_file(source) or locate(source, folder), source, options, *own_keys) as side_file:
        side_file.sex_codes = config.values.get("sex")
        table = soa.read_any(side_file, meaning_of(known, is_across), known)
        if isinstance(table, soa.Export):
            text = table.look_up_entries(partial(_labelled, source.by), source.by)
        else:
            text = _entries(table, source, config.kept)
        holds = {KEY + key: _holds(key, config.kept) for key in source.by}
        banded = [key for key in holds if holds[key] in ("whole", "amount")]
        ends = {bands.END + key: holds[key] for key in banded}
        frame = side_file.parse(bands.split(text, banded), holds | ends | {"value": "rate"})
        for key in source.by:
            name, kind = KEY + key, kind_of_key(key, config.kept)
            if kind != "date":
                cells = pl.col(name).cast(pl.String).str.to_lowercase()
                frame = frame.with_columns(cells if kind == "text" else pl.col(name).cast(pl.Float64))
            if isinstance(table, FileColumns) and (position := table.read_as.get(key)) is not None:
                if holds[name] == "amount":
                    frame = table.in_full(table.in_full(frame, name, position), bands.END + name, position)
                elif holds[name] == "rate" and (scale := scale_in(table.names[position])):
                    frame = frame.with_columns(as_fractions(frame.with_columns(scale=scale), name)[name])
        side_file.check(frame, look_up_rules({name: frame[name].dtype for name in holds}))
        frame = side_file.signed(as_fractions(frame, "value"), ["value"])
        side_file.frame = bands.settled(side_file, frame, source, banded)
        for key in (key for key in ("product", "basis") if key in source.by):
            _warn_of_unknown_name(side_file, key, config.products if key == "product" else config.bases)
    return side_file


def _warn_of_unknown_name(side_file: SideFile, key: str, names: Collection[str]) -> None:
    """A misspelt product would take the rows with a blank."""
    known, cells = [name.lower() for name in names], pl.col(KEY + key)
    for row, name in side_file.frame.filter(~cells.is_in(known)).select("row", cells).head(1).rows():
        remedy = f"{did_you_mean(name, known)} Or leave them out with where"
        side_file.warn("unknown_key", f'"{name}" is no known {key}, so no policy takes its rows. {remedy}', row, key)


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


def _doubt_headers(side_file: SideFile, look_up: LookUp, path: str, config: Config) -> None:
    """Values, and keys that are money, are yearly and in the currency of the products that use them."""
    ours = {
        currency_code(product.currency)
        for name, product in config.products.items()
        if path.startswith((f"products.{name}.", f"bases.{config.basis_of(name)}.", "scenarios."))
    }
    is_long = side_file.columns.keys() >= {*look_up.by}  # Or the headers over its values are keys.
    for name, header in side_file.columns.items():
        if (name == "value" and is_long) or name in fields_in("money"):
            if (period := period_in(header)) not in (None, "years") and look_up.terms != "years":
                remedy = f"Convert it. If it is yearly all the same, set {setting('terms', 'years')}"
                side_file.warn("other_unit", f'"{header}" speaks of {period}, but is read as yearly. {remedy}')
            if (currency := currency_in(header)) and (others := ", ".join(sorted(ours - {currency}))):
                remedy = "Convert it, or give each currency its own rows under a header that names none"
                side_file.warn("marked_currency", f'"{header}" is in {currency}, but is read as {others}. {remedy}')


def value_doubts(side_file: SideFile, use: LookUpUse, path: str, config: Config, is_incidence: bool) -> list[Finding]:
    """Whether the values are likely for the setting. One file may serve several."""
    purpose = "incidence" if is_incidence else "improvement" if use.path == "improvement.rate" else use.key
    (low, high), look_up = _LIKELY.get(purpose, (0, float("inf"))), use.look_up
    judged, frame = replace(side_file, warnings=[]), side_file.frame.with_columns(value=_value * look_up.scale)
    _doubt_headers(judged, look_up, path, config)
    if purpose == "improvement":
        doubt_signs(judged, frame, ["value"])
    judged.titles = side_file.titles if look_up.scale == 1 else ""  # Or the scale may be the title's unit.
    doubt_unit(judged, frame, "value", "implausible_unit", (_value > 0) & (_value.filter(_value > 0).min() > high))
    by_header = frame.filter(pl.col("scale") > 1, look_up.unit is None)["value"]
    if 0 < (greatest := max(by_header, default=0)) < low:
        remedy = f"Set {setting('unit', 'fraction')} if they are fractions already, or else their own unit"
        judged.warn("implausible_unit", f"By their header's unit, the values are at most {greatest:g}. {remedy}")
    return [replace(x, reason=look_up.reworded(x.reason), field=path) for x in judged.warnings]
