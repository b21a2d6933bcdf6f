"""Reads a tariff's cash values: in long form, or as printed, with the years across or down."""

import re
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.files.values.columns import BLANKS
from pipeline.files.values.header_units import scale_in, unit_words_in
from pipeline.files.values.headers import Known, headed, known_as, named
from pipeline.side_files.assumption_file import SideFile, between_blanks, locate, reading
from pipeline.side_files.file_columns import FileColumns, read_columns
from pipeline.side_files.rate_tables import POLICY_YEAR, is_sex, keys_over, numbered, spread_bands
from schemas.configuration.reading import FileSource, InputOptions
from schemas.inputs.rate_tables import cash_value_rules
from schemas.limits import MAX_AGE

KEYS = ("sex", "issue_age", "term", "premium_term")

_LATEST_START = 5  # Few contracts go longer with no cash value.
# The portfolio's name for a key goes first, so that "Issue age" beats "Age".
_KNOWN: Known = {key: [named(key)] for key in KEYS} | {
    "issue_age": [named("issue_age"), headed("age|x|usia|umur|(issue)?age(policy)?year|usia(masuk)?tahun(polis|ke)?")],
    "term": [named("term"), headed("n|masa|tenor")],
    "year": [headed(POLICY_YEAR)],
    "value": [
        headed("((guaranteed)?(cash|surrender|cashsurrender)?values?|g?csv|cv|g?sv|nilai(tunai|tebus)?|nt)(per.*|‰)?")
    ],
}
_key_of = partial(known_as, _KNOWN)


def _is_across(label: str) -> bool:
    """A number of four digits is a calendar year, which is no key."""
    return bool(numbered(label, _key_of)) and not re.search("[0-9]{4}", label)


def _entries(columns: FileColumns) -> tuple[pl.DataFrame, set[str]]:
    """One row for each value, and what the table varies by."""
    across = [i for i in columns.free if _is_across("".join(columns.labels[i][-1:]))]
    keys = {ours: columns.find(ours, {*columns.free} - {*across}) for ours in (*KEYS, "year")}
    present = {ours for ours, position in keys.items() if position is not None}
    columns.texts(keys)
    if "value" in columns.named or not across:
        _refuse_attained_ages(columns, keys["issue_age"], columns.need("year"))
        values = _value_columns(columns)
    else:
        values = {i: _over(columns, i, present) for i in across}
        columns.refuse_stray_numbered(across, "20")
    return columns.entries(keys, values), present.union(*values.values())


def _value_columns(columns: FileColumns) -> dict[int, dict[str, str]]:
    """The column of values, or one for each sex."""
    sexes = {i: {"sex": label} for i in columns.free for label in columns.labels[i] if is_sex(label)}
    if len(sexes) > 1 and "value" not in columns.named:
        return sexes
    position = columns.need("value")
    return {position: {} if "value" in columns.named else sexes.get(position, {})}


def _over(columns: FileColumns, position: int, down: Collection[str]) -> dict[str, str]:
    """What the labels over a printed column say of its values. Bare numbers are years, unless those run down."""
    stated = keys_over(columns.labels[position], _key_of)
    keys = {key or "year": label for key, label in stated.items()}
    if len(keys) < len(stated) or any(key in down for key in keys if key != "sex"):
        reason = 'Nothing says what the numbers across are. Head their columns as "Year 1", "Age 30" or "Term 10"'
        raise columns.fault("not_a_table", reason)
    if "year" not in keys:
        columns.need("year")
    return keys


def _refuse_attained_ages(columns: FileColumns, age: int | None, year: int) -> None:
    """An illustration for one life has "Age" beside "Year", and it rises with them."""
    if age is None or "issue_age" in columns.named:
        return
    ages, years = columns.numbers(age), columns.numbers(year)
    if len(ages) == len(years) > 1 and (ages - years).n_unique() == 1 < ages.n_unique():
        reason = 'rises with the year, so it is no issue age. Head it "attained age" if the values serve every age'
        raise columns.fault("attained_ages", reason, columns.title(age))


def _record_claims(columns: FileColumns) -> None:
    """What the file says of itself, which each product that uses it is held to."""
    side_file = columns.side_file
    if unit := scale_in(re.sub("(?i)pct", "", side_file.columns["value"])):
        side_file.detected["per"] = str(unit)
    elif unit := scale_in(unit_words_in(side_file.titles)):
        side_file.detected["per_in_title"] = str(unit)
    side_file.labels = [] if columns.is_header_stated else [columns.titles]
    side_file.labels += [] if side_file.settings.where else columns.constants().values()


def _warn_of_late_start(frame: pl.DataFrame, side_file: SideFile) -> None:
    starts = frame.group_by("contract").agg(pl.col("row", "year").first()).filter(pl.col("year") > _LATEST_START)
    for row, year in starts.sort("row").select("row", "year").head(1).rows():
        reason = (
            f"The values start in year {year:g}, so each earlier one is 0. Add the earlier years, even if they are 0"
        )
        side_file.warn("late_cash_values", reason, row, "year")


def read_cash_values(
    source: FileSource, folder: Path, options: InputOptions, sex_codes: Mapping[str, object] | None = None
) -> SideFile:
    """KEYS, each null where the table does not vary by it, `year` and the unscaled `value`.

    A contract's years have no gap, but blanks before its first value and after its last are left out.
    """
    with reading(locate(source, folder), source, options) as side_file:
        side_file.sex_codes = sex_codes
        columns = read_columns(side_file, _KNOWN, _is_across)
        text, present = _entries(columns)
        _record_claims(columns)
        holds = dict.fromkeys((*KEYS, "year"), "whole") | {"sex": "sex", "value": "number"}
        frame = side_file.parse(spread_bands(side_file, text, "issue_age", MAX_AGE), holds, (*BLANKS, "–", "—"))
        frame = frame.with_columns(contract=pl.struct(KEYS).rank("dense"))
        frame = between_blanks(frame, "contract", "year")
        if frame.is_empty():
            raise side_file.file.fault("not_a_table", "The table has no values. Fill them in")
        side_file.refuse_sexless(frame.filter(pl.col("sex").is_null(), "sex" in present))
        side_file.check(frame, cash_value_rules([key for key in KEYS[1:] if key in present]))
        _warn_of_late_start(frame, side_file)
        keys = pl.col("sex").cast(pl.String), pl.col(*KEYS[1:], "year").cast(pl.Int16)
        side_file.frame = frame.select(*keys, "value").sort(*KEYS, "year")
    return side_file
