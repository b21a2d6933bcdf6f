"""Reads a mortality table in any of its forms into checked death rates."""

import re
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.ingest.assumptions import soa
from pipeline.ingest.assumptions.assumption_file import SideFile, check, locate, open_side_table, parse, scale_in
from pipeline.ingest.assumptions.builtin import TABLES
from pipeline.ingest.assumptions.table_shapes import entries, header_meaning
from pipeline.ingest.formats.encoding import detect_encoding, text_blocks
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.values.columns import Reader
from pipeline.ingest.values.conventions import decimal_convention, sex_convention
from pipeline.ingest.values.numbers import divided, read_numbers, read_whole_numbers
from pipeline.ingest.values.vocabulary import read_sexes
from schemas.errors import Finding, Place
from schemas.limits import MAX_AGE
from schemas.reading import InputOptions
from schemas.rules import given
from schemas.tables import DEATH_RATES, SURVIVORS

age, qx, value = pl.col("age"), pl.col("qx"), pl.col("value")
_NOT_MORTALITY = "This is no mortality table: {}, as in an improvement scale. Give a table of death rates"


def read_mortality(
    source: str, folder: Path, options: InputOptions, sex_codes: dict[str, str] | None = None
) -> SideFile:
    """`sex`, `issue_age` (null for ultimate rates), `age` and `qx`. A table with no sexes serves both."""
    file = soa.pymort_file(source) if source.startswith("soa:") else locate(source, folder, TABLES)
    read, measure = _read_entries(file, options)
    decimal = decimal_convention(fallback=options.decimal)
    readers = {
        "age": Reader(lambda text: read_whole_numbers(text.str.strip_suffix("+")), decimal, is_numeric=True),
        "value": Reader(partial(read_numbers, percent=True), decimal),
        "sex": Reader(read_sexes, sex_convention(), sex_codes),
    }
    figures, detected = parse(read.frame, file, readers)
    for row, text in figures.filter("unreadable:sex").select("row", "text:sex").head(1).rows():
        raise file.fault("unknown_code", "is not male or female. Correct it", row, "sex", text)
    rates = _death_rates(_curves(figures, measure), measure, file)
    _refuse_improvement_scale(rates, file)
    rates, notices = _closed(rates, file)
    if rates["sex"].is_null().all():
        rates = pl.concat(rates.with_columns(sex=pl.lit(sex)) for sex in "MF")
    elif rates["sex"].n_unique() == 1:
        notices.append(f"{file.name}: has rates for {rates['sex'][0]} only.")
    rates = rates.with_columns(pl.col("sex").cast(pl.String)).sort("sex", "issue_age", "age")
    return SideFile(file, rates, read.detected | detected, read.notices + notices)


def _is_xml(file: File) -> bool:
    if file.start().startswith((b"PK", b"PAR1", b"\xd0\xcf")):
        return False
    if next(file.blocks(64), b"").removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        return True
    return next(text_blocks(file, detect_encoding(file, None), 4096), b"").lstrip().startswith(b"<")


def _read_entries(file: File, options: InputOptions) -> tuple[SideFile, str]:
    if _is_xml(file):
        return SideFile(file, soa.xml_entries(file), {"format": "XTbML"}), "qx"
    with open_side_table(file, options, header_meaning) as table:
        source = table.source
        if soa.is_soa_csv(source):
            return SideFile(file, soa.csv_entries(file, source), source.detected | {"format": "SOA CSV"}), "qx"
        titles = " ".join(" ".join(cells) for _, cells in (*table.above, table.header))
        if re.search(r"(?i)improvement (scale|rate|factor)|projection scale", titles):
            raise file.fault("not_a_table", _NOT_MORTALITY.format("its heading speaks of improvement"))
        frame, measure, notices = entries(table)
        if scale_in(table.names[[header_meaning(name) for name in table.names].index("age")]) > 1:
            frame = frame.with_columns(scale=1_000)
        return SideFile(file, frame, source.detected, table.notices + notices), measure


def _curves(figures: pl.DataFrame, measure: str) -> pl.DataFrame:
    """The figures by `curve` and attained `age`, without the blanks at either end of a curve."""
    in_percent = pl.col("text:value").str.contains("%")
    for scale in (100, 1_000) if measure != "lx" else ():
        scaled = pl.when((pl.col("scale") == scale) & ~in_percent).then(divided(figures["value"], scale))
        figures = figures.with_columns(value=scaled.otherwise(value))
    filled = given("value").cast(pl.Int32)
    inside = (filled.cum_sum() > 0) & (filled.cum_sum(reverse=True) > 0)
    return (
        figures.with_columns(issue_age=pl.when("is_select").then(age), age=age + pl.col("offset"))
        .with_columns(curve=pl.struct("sex", "issue_age").rank("dense"))
        .sort("curve", "age", "row")
        .filter(inside.over("curve"))
    )


def _death_rates(curves: pl.DataFrame, measure: str, file: File) -> pl.DataFrame:
    if curves.filter(~pl.col("is_select")).is_empty():
        raise file.fault("not_a_table", "This is no mortality table: it has no rates by age. Fill them in")
    if measure == "px":
        curves = curves.with_columns(value=(1 - value).round(15))
    check(curves, file, SURVIVORS if measure == "lx" else DEATH_RATES)
    rate = value
    if measure == "lx":
        rate = pl.when(value > 0).then((value - value.shift(-1).over("curve")) / value)
    rates = curves.with_columns(qx=rate).drop_nulls("qx")
    if rates.is_empty():
        raise file.fault("not_a_table", "Survivors at two ages or more are needed to give a rate. Add them")
    after_the_end = (qx == 1).cum_sum().shift(fill_value=0).over("curve") > 0
    return rates.filter(~after_the_end).select("sex", pl.col("issue_age", "age").cast(pl.Int16), "qx")


def _refuse_improvement_scale(rates: pl.DataFrame, file: File) -> None:
    adults = rates.filter(pl.col("issue_age").is_null(), age >= 20)
    falls = (age.last() >= 80) & (qx.last() < 0.05) & (qx.last() < qx.max() / 2)
    if adults.group_by("sex").agg(falls=falls)["falls"].any():
        raise file.fault("not_a_table", _NOT_MORTALITY.format("its rates fall away at old ages"))


def _closed(rates: pl.DataFrame, file: File) -> tuple[pl.DataFrame, list[str]]:
    """Adds q = 1 at the age after a last rate below 1."""
    ends = rates.filter(pl.col("issue_age").is_null()).group_by("sex", maintain_order=True).last().filter(qx < 1)
    if ends.filter(age >= MAX_AGE).height:
        raise file.fault("out_of_range", f"must end with a rate of 1 by {MAX_AGE}. Shorten the table", field="age")
    notices = [
        f"{file.name}: the last rate{f' for {sex}' if sex else ''} is {rate:g} at age {last}, "
        f"so the table is closed with q = 1 at age {last + 1}."
        for sex, last, rate in ends.select("sex", "age", "qx").rows()
    ]
    return pl.concat([rates, ends.with_columns(age=age + 1, qx=1.0)]), notices


def swapped_sexes(rates: pl.DataFrame, name: str) -> list[Finding]:
    """A warning if women die faster than men at most adult ages."""
    adults = rates.filter(pl.col("issue_age").is_null(), age.is_between(20, 70))
    both = adults.filter(sex="M").join(adults.filter(sex="F"), on="age")
    if both.height < 10 or (both["qx_right"] > both["qx"]).sum() <= 0.8 * both.height:
        return []
    reason = "has higher female than male rates at most ages from 20 to 70. Check that the sexes are not swapped"
    return [Finding("sexes_swapped", reason, "mortality", (Place(name),), severity="warning")]
