"""Reads a mortality table in any of its forms into checked death rates."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import polars as pl

from pipeline.assumptions.mortality import soa
from pipeline.assumptions.mortality.headings import header_meaning
from pipeline.assumptions.mortality.plausibility import doubt_death_rates, out_of_range_remedy, sex_named_in
from pipeline.assumptions.mortality.selection import Entries, placed, settle_ages, whole_lives
from pipeline.assumptions.mortality.table_shapes import COLUMNS, Shape
from pipeline.files.values.columns import BLANKS
from pipeline.side_files.assumption_file import SideFile, as_fractions, between_blanks, locate, reading
from pipeline.side_files.builtin import TABLES
from pipeline.side_files.rate_tables import bands_among, spread_bands
from schemas.configuration.reading import FileSettings, FileSource, InputOptions, setting
from schemas.inputs.rate_tables import SURVIVORS, death_rate_rules
from schemas.limits import MAX_AGE

age, qx, value = pl.col("age"), pl.col("qx"), pl.col("value")

# From this age, or this last rate, so few are left that certain death in the next year changes little.
OLD_AGE, OLD_RATE = 85, 0.3


def read_mortality(
    source: FileSource, folder: Path, options: InputOptions, sex_codes: Mapping[str, object] | None = None
) -> SideFile:
    """`sex`, `issue_age` (null for ultimate rates), `age` and `qx`. A table with no sexes serves both.

    Ultimate rates that end below 1 are open: they are known up to that age, and no further.
    """
    settings = FileSettings.of(source)
    if settings.file in TABLES and not settings.given:
        return _builtin(settings.file)
    return _read(source, folder, options, sex_codes)


@cache
def _builtin(name: str) -> SideFile:
    return _read(name, Path(), InputOptions(), None)


def _read(source: FileSource, folder: Path, options: InputOptions, sex_codes: Mapping[str, object] | None) -> SideFile:
    name = FileSettings.of(source).file
    file = soa.pymort_file(FileSettings.of(source)) or locate(source, folder, TABLES)
    with reading(file, source, options, "unit", "ages", "close", "bands") as side_file:
        side_file.sex_codes = sex_codes
        table = soa.read_any(side_file, header_meaning, dict.fromkeys(COLUMNS, ()))
        entries = table.mortality_entries() if isinstance(table, soa.Export) else Shape(table).entries
        rates = _death_rates(_curves(entries, side_file), entries.measure, side_file)
        doubt_death_rates(rates, entries.heading, side_file)
        rates = _closed(rates, side_file)
        if rates["sex"].is_null().all():
            if named := sex_named_in(entries.heading, side_file.detected.get("sheet", ""), Path(name).stem):
                side_file.detected["sex"] = named
            rates = pl.concat(rates.with_columns(sex=pl.lit(sex)) for sex in "MF")
        elif rates["sex"].n_unique() == 1:
            side_file.note(f"has rates for {rates['sex'][0]} only.")
        side_file.frame = rates.with_columns(pl.col("sex").cast(pl.String)).sort("sex", "issue_age", "age")
    return side_file


def _single_ages(entries: Entries, side_file: SideFile) -> pl.DataFrame:
    """An abridged table's rate is for all of its band's years together, so only the setting makes a band yearly."""
    if side_file.settings.bands and entries.measure != "lx":
        return spread_bands(side_file, entries.frame, "age", MAX_AGE - 1)
    ages = {}
    for text, (low, high) in bands_among(entries.frame["text:age"]).items():
        ages[text] = "0" if high == "0" else low
        if high not in ("0", "inf") and not (low.isdecimal() and high == str(int(low) + 1)):
            reason = f"is a band. Give single ages, or if its rate is for each year, set {setting('bands', 'yearly')}"
            side_file.refuse_any(entries.frame.filter(pl.col("text:age") == text), "unreadable", reason, "age")
    return entries.frame.with_columns(pl.col("text:age").replace(ages))


def _curves(entries: Entries, side_file: SideFile) -> pl.DataFrame:
    """The figures by `curve` and attained `age`, without the blanks at either end of a curve."""
    holds = {"age": "whole", "value": "rate", "sex": "sex"}
    figures = side_file.parse(_single_ages(entries, side_file), holds, (*BLANKS, ".", "–", "—"))
    side_file.refuse_sexless(figures.filter("unreadable:sex"))
    ages = settle_ages(figures, entries, side_file)
    figures = placed(figures if entries.measure == "lx" else as_fractions(figures, "value"), ages, entries)
    return between_blanks(figures.with_columns(curve=pl.struct("sex", "issue_age").rank("dense")), "curve", "age")


def _death_rates(curves: pl.DataFrame, measure: str, side_file: SideFile) -> pl.DataFrame:
    file = side_file.file
    if curves.filter(~pl.col("is_select")).is_empty():
        raise file.fault("not_a_table", "This is no mortality table: it has no rates by age. Fill them in")
    if measure == "lx" and curves["is_select"].any():
        raise file.fault("not_a_table", "A select table of survivors cannot be read. Give its death rates")
    if measure == "px":
        curves = curves.with_columns(value=(1 - value).round(15))
    side_file.check(curves, SURVIVORS if measure == "lx" else death_rate_rules(out_of_range_remedy(curves, side_file)))
    if side_file.detected.get("ages") == "attained":
        curves = whole_lives(curves)
    of_survivors = pl.when(value > 0).then((value - value.shift(-1).over("curve")) / value)
    rates = curves.with_columns(qx=of_survivors if measure == "lx" else value).drop_nulls("qx")
    if rates.is_empty():
        raise file.fault("not_a_table", "Survivors at two ages or more are needed to give a rate. Add them")
    after_the_end = (qx == 1).cum_sum().shift(fill_value=0).over("curve") > 0
    return rates.filter(~after_the_end).select("sex", pl.col("issue_age", "age").cast(pl.Int16), "qx")


def open_ends(rates: pl.DataFrame) -> pl.DataFrame:
    """Each sex's last ultimate rate, where that is below 1."""
    return rates.filter(pl.col("issue_age").is_null()).group_by("sex", maintain_order=True).last().filter(qx < 1)


def closed_after(rates: pl.DataFrame, ends: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([rates, ends.with_columns(age=age + 1, qx=1.0)])


def _closed(rates: pl.DataFrame, side_file: SideFile) -> pl.DataFrame:
    """Adds q = 1 at the age after a last rate below 1, unless the table stops young."""
    ends, close = open_ends(rates), side_file.settings.close
    if ends.filter(age >= MAX_AGE).height:
        reason = f"must end with a rate of 1 by {MAX_AGE}. Shorten the table"
        raise side_file.file.fault("out_of_range", reason, field="age")
    closes = (age >= OLD_AGE) | (qx >= OLD_RATE) if close is None else pl.lit(close)
    for sex, last, rate, is_closed in ends.select("sex", "age", "qx", closes=closes).rows():
        stays_open = f"cover past that age is rejected, unless {setting('close', True)} accepts certain death there"
        outcome = f"the table is closed with q = 1 at age {last + 1}" if is_closed else stays_open
        side_file.note(f"the last rate{f' for {sex}' if sex else ''} is {rate:g} at age {last}, so {outcome}.")
    return closed_after(rates, ends.filter(closes))
