"""Reads interest rates: a history by date, or a spot curve by term."""

import re
from collections.abc import Callable
from datetime import date
from functools import partial
from itertools import takewhile
from pathlib import Path

import polars as pl

from pipeline.assumptions.interest.tenors import (
    UNITS,
    in_one_unit,
    is_tenor,
    per_year,
    read_terms,
    unit_in,
    warn_of_months,
)
from pipeline.files.formats.source import listed
from pipeline.files.values.columns import Reader
from pipeline.files.values.numbers import read_numbers
from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import (
    SideFile,
    as_fractions,
    locate,
    may_be_a_unit,
    reading,
    scale_in,
)
from pipeline.side_files.builtin import HISTORIES
from pipeline.side_files.file_columns import FileColumns, headed, open_columns
from pipeline.side_files.file_dates import DATE, holds_dates, keep_the_day, warn_of_other_date
from schemas.basis import LOWEST_RATE
from schemas.reading import FileSource, InputOptions, setting
from schemas.rules import given
from schemas.tables import rate_history_rules, spot_rate_rules

rate = pl.col("rate")
_UNMARKED = pl.col("scale").is_null() & ~pl.col("text:rate").str.contains("[%‰]")

# Each in order of preference.
_TERMS = (
    headed(f"(term|tenor|maturity|timetomaturity|jangkawaktu)(in)?({UNITS})?"),
    headed(f"duration(in)?({UNITS})?|years?|t|tahun"),
    headed("months?|bulan"),
)
_YEAR, _MONTH = headed("year|tahun"), headed("month|bulan")
_PERIOD = headed("month|year|period|bulan|tahun|periode|timeperiod")
_ANY_RATE = headed(".*(rate|spot|zero|yield|interest|bunga|imbalhasil|bi7).*|[ri]%?")
_NOT_SPOT = headed(
    ".*(forward|fwd|discountfactor|faktordiskonto|price|harga|(?<!zero)coupon|kupon(?!nol)|infla[ts]i).*|d?f|discount"
    "|.*(monthly|permonth|bulanan|perbulan|quarterly|semiannual|continuous).*|.*(rate|spot|zero)cc%?"
)
_EARLIER = headed(".*(yesterday|kemarin).*")
_SPOT = headed(".*(spot|zero).*")
_YIELD = headed(".*(yield|imbalhasil|ytm).*|(par|swap)(rates?)?%?")
_COUNTERS = ("", "no", "nomor", "index")

_HIGHEST_LIKELY = 0.2  # Above this, a rate with no unit is as likely to be a percentage.
_LOWEST_LIKELY = -0.03


def _rate_column(columns: FileColumns, *preferred: Callable[[str], object]) -> int:
    """The column headed as a rate, or else the only one left."""
    position = columns.find("rate", *preferred, _ANY_RATE)
    if position is None:
        left = [i for i in columns.free if i not in columns.filters]
        left = [i for i in left if plain(columns.names[i]) not in _COUNTERS or columns.has_rates(i)]
        if len(left) > 1:
            raise columns.rivals("rate", left)
        position = left[0] if left else columns.need("rate")
    columns.use("rate", position)
    return position


def _warn_of_other_rates(columns: FileColumns, position: int, side_file: SideFile) -> None:
    """Of unread columns with no header, or with figures like those read and a header that does not rule them out."""

    def is_rival(other: int) -> bool:
        name = columns.names[other]
        is_ruled_out = _NOT_SPOT(name) or _EARLIER(name) or (_SPOT(columns.names[position]) and _YIELD(name))
        return columns.has_rates(other) and (not name or (not is_ruled_out and columns.are_alike(other, position)))

    if "rate" not in columns.named and (rivals := [*filter(is_rival, columns.free)]):
        reason = f"The figures in {columns.listed(rivals)} were not read, and may be the rates. Name the right column"
        side_file.warn("unnamed_rates", f"{reason}. That read now is {columns.naming(rate=position)}", columns.row)


def _warn_of_percentages(frame: pl.DataFrame, side_file: SideFile, telling: pl.Expr, titles: str) -> None:
    unmarked = frame.filter(_UNMARKED)
    if not (scale_in(titles) == 100 and may_be_a_unit(re.sub(r"[0-9](?![0-9.,]* ?%)", "", titles))):
        unmarked = unmarked.filter(~telling.is_between(_LOWEST_LIKELY, _HIGHEST_LIKELY))
    if not unmarked.is_empty():
        row, figure = unmarked.select("row", "rate").row(0)
        remedy = f'Set {setting("unit", "percent")} if the rates are in per cent, or "fraction" if they are not'
        side_file.warn("unmarked_percent", f"{figure:g} was read as {figure:.1%} a year. {remedy}", row, "rate")


def _out_of_range_remedy(frame: pl.DataFrame) -> str:
    """Names a unit only if none is in use, and the rates would then be in range."""
    rates = frame.filter(_UNMARKED)["rate"].drop_nulls()
    is_one_slip = len(rates) > 3 and (rates.abs() > _HIGHEST_LIKELY).sum() == 1
    if len(rates) and (rates / 100).is_between(LOWEST_RATE, 1).all() and not is_one_slip:
        return f"If the rates are in per cent, set {setting('unit', 'percent')}"
    return "Correct it, and check that the column holds rates with their decimal marks"


def _history_meaning(header: str) -> str | None:
    return "date" if DATE(header) or _PERIOD(header) else "rate" if _ANY_RATE(header) else None


def read_history(source: FileSource, folder: Path, options: InputOptions) -> SideFile:
    """`date` and `rate`, oldest first."""
    with reading(locate(source, folder, HISTORIES), source, options, "unit") as side_file:
        with open_columns(side_file, _history_meaning, ("date", "year", "month", "rate")) as columns:
            parts = {"date": None if columns.named.keys() & {"year", "month"} else columns.find("date", DATE)}
            if parts["date"] is None:
                parts = {"month": columns.find("month", _MONTH), "year": columns.find("year", _YEAR)}
            keys = {ours: i for ours, i in parts.items() if i is not None} or {"date": columns.need("date", _PERIOD)}
            dates = [columns.use(ours, i).str.strip_chars() for ours, i in keys.items()]
            position = _rate_column(columns)
            columns.refuse_stacked(*keys.values())
            _warn_of_other_rates(columns, position, side_file)
            text = columns.texts({"rate": position}).with_columns(
                columns.select(**{"text:date": pl.concat_str(dates, separator=" ")})["text:date"],
                scale=pl.lit(columns.scale(position), pl.Int32),
            )
        readers = {
            "date": side_file.dates(periods=True),
            "rate": Reader(partial(read_numbers, percent=True), side_file.decimals()),
        }
        frame = as_fractions(side_file.parse(text, readers), "rate")
        side_file.check(frame, rate_history_rules(_out_of_range_remedy(frame)))
        _warn_of_percentages(frame, side_file, pl.min_horizontal(rate, rate.median()), columns.titles)
        side_file.frame = frame.select("date", "rate").sort("date")
    return side_file


def _curve_meaning(header: str) -> str | None:
    tests = {"term": _TERMS, "date": (DATE,), "rate": (_ANY_RATE,)}
    named = next((name for name in tests if any(test(header) for test in tests[name])), None)
    return named or ("tenor" if is_tenor(header) else None)


def read_spot_curve(source: FileSource, folder: Path, options: InputOptions, day: date | None = None) -> SideFile:
    """`term` in years and `rate`. Of curves for many dates, that for `day`."""
    with reading(locate(source, folder), source, options, "unit", "terms") as side_file:
        day = side_file.settings.as_of or day
        with open_columns(side_file, _curve_meaning, ("term", "rate", "date")) as columns:
            tenors = {i: label for i in columns.free for label in columns.labels[i] if is_tenor(label)}
            term = columns.find("term", *_TERMS)
            has_terms = term is not None and any(map(is_tenor, columns.shown(term).drop_nulls()))
            is_across = len(tenors) > 1 and "rate" not in columns.named and (term in columns.filters or not has_terms)
            text, header = _across(columns, tenors, side_file, day) if is_across else _down(columns, side_file, day)
        decimal = side_file.decimals()
        readers = {
            "term": Reader(read_terms, decimal),
            "rate": Reader(partial(read_numbers, percent=True), decimal),
        }
        frame = side_file.parse(text.with_columns(in_one_unit(text["text:term"])), readers)
        if is_across:
            frame = _as_published(frame, side_file)
        unit = unit_in(side_file.settings.terms or header)
        frame = as_fractions(frame, "rate").with_columns(term=pl.col("term") / per_year(unit or 1.0))
        side_file.check(frame, spot_rate_rules(_out_of_range_remedy(frame)))
        _warn_of_percentages(frame, side_file, rate, columns.titles)
        if not unit:
            warn_of_months(frame, side_file)
        side_file.frame = frame.select("term", "rate").sort("term")
    return side_file


def _varying_dates(columns: FileColumns) -> int | None:
    """A column of dates that tells curves apart, and does not just give each term's end."""
    for position in columns.free:
        dates = columns.shown(position).drop_nulls()
        if DATE(columns.names[position]) and 1 < dates.n_unique() < len(dates):
            return position
    return None


def _around(columns: FileColumns) -> str:
    """What the file says of the curve: its titles, and the columns that have one value for all of it."""
    cells = [columns.shown(i).drop_nulls().unique() for i in columns.free]
    return " ".join([columns.titles, *(values[0] for values in cells if len(values) == 1)])


def _speaks_of_forwards(text: str) -> bool:
    return "forward" in text.lower() and not _SPOT(text)


def _refuse_coded_terms(columns: FileColumns) -> None:
    """Series codes such as DGS10 do not say whether they count months or years."""
    coded = [i for i in columns.free if re.search("[0-9]", columns.names[i]) and columns.has_rates(i)]
    is_dated = any(holds_dates(columns, i) for i in columns.free)
    if len(coded) > 1 and is_dated and columns.find("term", *_TERMS) is None:
        reason = f'The terms seem to run across, as {columns.listed(coded)}. Head each column with its term, as "10Y"'
        raise columns.fault("not_a_table", reason, "term")


def _skip_parameters(columns: FileColumns, term: int, side_file: SideFile) -> None:
    """Named rows between the header and the first term, such as EIOPA's LLP and UFR."""
    labels = columns.shown(term).to_list()
    named = [*takewhile(lambda x: x and not (is_tenor(x) or unit_in(x) or re.search("[0-9=#]", x)), labels)]
    if 1 < len(named) < len(labels):  # One alone may be a term that is mistyped.
        side_file.note(f"skipped the rows above the first term: {listed(named, 10)}.")
        columns.keep(pl.int_range(len(labels), eager=True) >= len(named))


def _down(columns: FileColumns, side_file: SideFile, day: date | None) -> tuple[pl.DataFrame, str]:
    """A row for each term. Gives the text, and the terms' header."""
    _refuse_coded_terms(columns)
    term = columns.need("term", *_TERMS)
    _skip_parameters(columns, term, side_file)
    dates = columns.named.get("date", _varying_dates(columns))
    if day and dates is not None:
        keep_the_day(columns, dates, side_file, day)
    position = _rate_column(
        columns, lambda header: _SPOT(header) and not _NOT_SPOT(header), headed("(rates?|today|hariini)%?")
    )
    columns.refuse_stacked(term)
    _warn_of_other_rates(columns, position, side_file)
    name = columns.names[position]
    if day:
        warn_of_other_date(columns, side_file, day, name)
    is_forward = not _SPOT(name) and _speaks_of_forwards(_around(columns))
    if (_NOT_SPOT(name) or is_forward) and "rate" not in columns.named:
        reason = (
            f'The column "{name}" was taken as yearly effective spot rates, but the file calls it something else. '
            f"Give such rates. If it does hold them, set {columns.naming(rate=position)}"
        )
        side_file.warn("not_spot_rates", reason, columns.row, "rate")
    elif _NOT_SPOT(name) or (_YIELD(name) and not _SPOT(name)):
        side_file.note(f'the figures under "{name}" are taken as spot rates, with no conversion.')
    text = columns.texts({"term": term, "rate": position})
    return text.with_columns(scale=pl.lit(columns.scale(position), pl.Int32)), columns.names[term]


def _across(
    columns: FileColumns, tenors: dict[int, str], side_file: SideFile, day: date | None
) -> tuple[pl.DataFrame, str]:
    """A column for each term, and a row for each date. Gives the text, and what stands over the terms."""
    texts = {i: columns.use("rate", i) for i in tenors}
    has_rates = pl.DataFrame([columns.shown(i) for i in tenors]).select(pl.any_horizontal(pl.all().is_not_null()))
    dates = columns.find("date", DATE)
    if dates is None and has_rates.to_series().any():  # A row with no rate may hold anything, such as an error.
        columns.keep(has_rates.to_series())
        dates = next((i for i in columns.free if holds_dates(columns, i)), None)
    if day and dates is not None:
        keep_the_day(columns, dates, side_file, day)
    if day:
        warn_of_other_date(columns, side_file, day)
    columns.refuse_stray_numbered(tenors, "20Y")
    columns.refuse_stacked()
    frames = [
        columns.select(
            **{"text:term": pl.lit(re.sub(r"\s*\(?%\)?$", "", tenors[i])), "text:rate": text},
            scale=pl.lit(columns.scale(i), pl.Int32),
        )
        for i, text in texts.items()
    ]
    around = " ".join([_around(columns), *columns.names])
    if _speaks_of_forwards(around):
        reason = "The file speaks of forward rates, which were taken as spot rates. Give spot rates"
        side_file.warn("not_spot_rates", reason)
    elif not _SPOT(around):
        side_file.note("the rates are taken as spot rates, with no conversion, though they may be par yields.")
    terms = [name for i, name in enumerate(columns.names) if i not in tenors and any(test(name) for test in _TERMS)]
    return pl.concat(frames), " ".join(
        [*terms, *(label for label in columns.labels[min(tenors)] if not is_tenor(label))]
    )


def _as_published(frame: pl.DataFrame, side_file: SideFile) -> pl.DataFrame:
    """Published curves leave a term blank on some days, and are in per cent with no sign."""
    frame = frame.filter(given("rate") | ~given("rate").any())
    if frame.filter(_UNMARKED, rate > _HIGHEST_LIKELY).height:
        reason = f"The rates have no unit, and were read as per cent. To agree, set {setting('unit', 'percent')}"
        side_file.warn("unmarked_percent", reason, frame["row"][0], "rate")
        return frame.with_columns(pl.col("scale").fill_null(100))
    return frame
