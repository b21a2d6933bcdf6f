"""Reads a tariff's cash values: in long form, or as printed, with the years across or down."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

import polars as pl

from pipeline.files.values.columns import BLANKS, Reader
from pipeline.files.values.conventions import sex_convention
from pipeline.files.values.numbers import read_numbers, read_whole_numbers
from pipeline.files.values.vocabulary import FIELD_OF_HEADER, SEXES, plain, read_sexes
from pipeline.side_files.assumption_file import (
    SideFile,
    between_blanks,
    locate,
    may_be_a_unit,
    reading,
    scale_in,
)
from pipeline.side_files.file_columns import FileColumns, headed, open_columns
from schemas.reading import FileSource, InputOptions
from schemas.tables import cash_value_rules

KEYS = ("sex", "issue_age", "term", "premium_term")

_LATEST_START = 5  # Few contracts go longer with no cash value.
_YEAR = "(endof|akhir)?((policy|pol)?(year|yr)|tahun(polis)?(ke)?|thn)|duration|durasi|t"
_OTHER_NAMES = {
    "issue_age": headed("age|x|usia|umur|(issue)?age(policy)?year|usia(masuk)?tahun(polis|ke)?"),
    "term": headed("n|masa|tenor"),
    "year": headed(_YEAR),
    "value": headed(
        "((guaranteed)?(cash|surrender|cashsurrender)?values?|g?csv|cv|g?sv|nilai(tunai|tebus)?|nt)(per.*|‰)?"
    ),
}
_NUMBERED = re.compile(r"(?i)([^0-9]*)([0-9]{1,3})(?:[.,]0)?(?: ?(?:years?|yrs?|tahun|thn?))?")


def _key_of(header: str) -> str | None:
    if (field := FIELD_OF_HEADER.get(plain(header))) in KEYS:
        return field
    return next((ours for ours, test in _OTHER_NAMES.items() if test(header)), None)


def _numbered(header: str) -> tuple[str | None, str] | None:
    """A header such as "3", "Year 3" or "Age 30": what it counts, if it says, and its number."""
    match = _NUMBERED.fullmatch(header)
    if not match or (key := _key_of(match[1])) in ("sex", "value") or (plain(match[1]) and not key):
        return None
    return key, match[2]


def _meaning(header: str) -> str | None:
    return _key_of(header) or ("a number" if _numbered(header) else None)


def _find(columns: FileColumns, ours: str, among: Collection[int]) -> int | None:
    """The portfolio's name for a key goes first, so that "Issue age" beats "Age"."""
    tests = (lambda h: FIELD_OF_HEADER.get(plain(h)) == ours, lambda h: _key_of(h) == ours)
    return columns.find(ours, *tests, among=among)


def _entries(columns: FileColumns) -> tuple[pl.DataFrame, set[str]]:
    """One row for each value, and what the table varies by."""
    across = {i: header for i in columns.free if columns.labels[i] and (header := _numbered(columns.labels[i][-1]))}
    others = [i for i in columns.free if i not in across]
    keys = {ours: _find(columns, ours, others) for ours in (*KEYS, "year")}
    text, present = columns.texts(keys), {ours for ours, position in keys.items() if position is not None}
    if "value" in columns.named or not across:
        year = columns.need("year") if keys["year"] is None else keys["year"]
        _refuse_attained_ages(columns, keys["issue_age"], year)
        values: dict[int, dict[str, str]] = _value_columns(columns)
    else:
        values = {i: _over(columns, i, present, *numbered) for i, numbered in across.items()}
    frames = []
    for position, labels in values.items():
        value_cells = columns.select(
            **{"text:value": columns.use("value", position)}, column=pl.lit(columns.title(position))
        )
        frames.append(text.with_columns(*value_cells, *(pl.lit(x).alias(f"text:{ours}") for ours, x in labels.items())))
    if across and "value" not in columns.named:
        columns.refuse_stray_numbered(across, "20")
    columns.refuse_stacked(*keys.values())
    return pl.concat(frames), present.union(*values.values())


def _is_sex(label: str) -> bool:
    return plain(label) in (*SEXES, "p")


def _value_columns(columns: FileColumns) -> dict[int, dict[str, str]]:
    """The column of values, or one for each sex."""
    sexes = {i: {"sex": label} for i in columns.free for label in columns.labels[i] if _is_sex(label)}
    if len(sexes) > 1 and "value" not in columns.named:
        return sexes
    position = columns.need("value", _OTHER_NAMES["value"])
    return {position: {} if "value" in columns.named else sexes.get(position, {})}


def _over(columns: FileColumns, position: int, down: Collection[str], key: str | None, number: str) -> dict[str, str]:
    """What the labels over a printed column say of its values. Bare numbers are years, unless those run down."""
    labels = {}
    for upper in columns.labels[position][:-1]:
        if _is_sex(upper):
            labels["sex"] = upper
        elif (numbered := _numbered(upper)) and numbered[0]:
            labels[numbered[0]] = numbered[1]
        elif _key_of(upper) not in ("sex", "value"):
            key = key or _key_of(upper)
    if (key := key or "year") in down or key in labels:
        reason = 'Nothing says what the numbers across are. Head their columns as "Year 1", "Age 30" or "Term 10"'
        raise columns.fault("not_a_table", reason)
    if "year" not in (key, *down, *labels):
        columns.need("year")
    return labels | {key: number}


def _refuse_attained_ages(columns: FileColumns, age: int | None, year: int) -> None:
    """An illustration for one life has "Age" beside "Year", and it rises with them."""
    if age is None or "issue_age" in columns.named:
        return
    ages, years = columns.numbers(age), columns.numbers(year)
    if len(ages) == len(years) > 1 and (ages - years).n_unique() == 1 < ages.n_unique():
        reason = 'rises with the year, so it is no issue age. Head it "attained age" if the values serve every age'
        raise columns.fault("attained_ages", reason, columns.title(age))


def _unit_in(label: str) -> int | None:
    bare = re.sub(r"(?i)(?<![a-z])(rp|idr|usd)\.? ?|\$ ?", "", label)
    return 1_000_000 if re.search(r"(?i)per[ _]?(1[ _]?)?(juta|million)", bare) else scale_in(bare)


def _record_claims(columns: FileColumns, side_file: SideFile) -> None:
    """What the file says of itself, which each product that uses it is held to."""
    if unit := _unit_in(side_file.columns["value"]):
        side_file.detected["per"] = str(unit)
    elif may_be_a_unit(columns.titles.replace("Rp", "").replace("  ", " ")) and (unit := _unit_in(columns.titles)):
        side_file.detected["per_in_title"] = str(unit)
    side_file.labels = [] if columns.is_header_stated else [columns.titles]
    for position in columns.free:
        cells = columns.shown(position).drop_nulls().unique()
        if len(cells) == 1 and position not in columns.filters and not side_file.settings.where:
            side_file.labels.append(cells[0])


def _warn_of_late_start(frame: pl.DataFrame, side_file: SideFile) -> None:
    starts = frame.group_by("contract").agg(pl.col("row", "year").first()).filter(pl.col("year") > _LATEST_START)
    if not starts.is_empty():
        row, year = starts.sort("row").select("row", "year").row(0)
        reason = (
            f"The values start in year {year:g}, so each earlier one is 0. Add the earlier years, even if they are 0"
        )
        side_file.warn("late_cash_values", reason, row, "year")


def read_cash_values(
    source: FileSource, folder: Path, options: InputOptions, sex_codes: Mapping[str, str] | None = None
) -> SideFile:
    """KEYS, each null where the table does not vary by it, `year` and the unscaled `value`.

    A contract's years have no gap, but blanks before its first value and after its last are left out.
    """
    with reading(locate(source, folder), source, options) as side_file:
        with open_columns(side_file, _meaning, (*KEYS, "year", "value")) as columns:
            text, present = _entries(columns)
            _record_claims(columns, side_file)
        decimal = side_file.decimals()
        readers = dict.fromkeys((*KEYS, "year"), Reader(read_whole_numbers, decimal, is_numeric=True)) | {
            "sex": Reader(read_sexes, sex_convention(), sex_codes),
            "value": Reader(read_numbers, decimal, blanks=(*BLANKS, "–", "—")),
        }
        frame = side_file.parse(text, readers).with_columns(contract=pl.struct(KEYS).rank("dense"))
        frame = between_blanks(frame, "contract", "year")
        if frame.is_empty():
            raise side_file.file.fault("not_a_table", "The table has no values. Fill them in")
        sexless = frame.filter(pl.col("sex").is_null() & ("sex" in present))
        if not sexless.is_empty():
            row, code = sexless.select("row", "text:sex").row(0)
            reason = "is not male or female. Correct it, or give its meaning under [values.sex]"
            raise side_file.file.fault("unknown_code", reason, row, "sex", code or "")
        side_file.check(frame, cash_value_rules([key for key in KEYS[1:] if key in present]))
        _warn_of_late_start(frame, side_file)
        side_file.frame = frame.select(
            pl.col("sex").cast(pl.String), pl.col(*KEYS[1:], "year").cast(pl.Int16), "value"
        ).sort(*KEYS, "year")
    return side_file
