"""Reads interest rates: a history by date, or a spot curve by term."""

import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from itertools import takewhile
from pathlib import Path

import polars as pl

from pipeline.files.formats.source import listed
from pipeline.files.values.header_units import span_in
from pipeline.files.values.headers import Known, headed, named
from pipeline.files.values.tenors import UNITS, is_tenor, per_year
from pipeline.files.values.vocabulary import plain
from pipeline.side_files.assumption_file import SideFile, as_fractions, locate, reading
from pipeline.side_files.builtin import HISTORIES
from pipeline.side_files.file_columns import FileColumns, read_columns
from pipeline.side_files.file_dates import DATE, holds_dates, keep_the_day, warn_of_other_date
from pipeline.side_files.plausibility import doubt_unit, is_bare
from schemas import limits
from schemas.configuration.basis import LOWEST_RATE
from schemas.configuration.reading import FileSource, InputOptions, setting
from schemas.errors import NoRowsError
from schemas.findings.rules import Rules, given
from schemas.inputs.ifrs17 import CURVE_FILE
from schemas.inputs.long_files import Holds
from schemas.inputs.rate_tables import rate_history_rules, spot_rate_rules

rate = pl.col("rate")

# Each in order of preference.
_TERMS = (
    headed(f"(term|tenor|maturity|timetomaturity|jangkawaktu)(in)?({UNITS})?"),
    headed(f"duration(in)?({UNITS})?|years?|t|tahun"),
    headed("months?|bulan"),
)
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

_HISTORY: Known = {
    "date": [DATE, _PERIOD],
    "year": [headed("year|tahun")],
    "month": [headed("month|bulan")],
    "rate": [_ANY_RATE],
}
_RATES = (lambda header: _SPOT(header) and not _NOT_SPOT(header), headed("(rates?|today|hariini)%?"), _ANY_RATE)
_CURVE: Known = {"term": _TERMS, "date": [DATE], "rate": _RATES}
_NAMED_CURVES: Known = {"curve": [named("curve")], "as_at": [named("as_at"), DATE], "term": _TERMS, "rate": _RATES}

_HIGHEST_LIKELY = 0.2  # Above this, a rate with no unit is as likely to be a percentage.
_LIKELY = -0.03, _HIGHEST_LIKELY


def _with_rates(columns: FileColumns, keys: Mapping[str, int]) -> pl.DataFrame:
    """The entries of the column that is headed as a rate, or else of the only one left.

    It warns of unread columns with no header, or with like figures and a header that does not rule them out.
    """
    position = columns.find("rate")
    if position is None:
        left = [i for i in columns.unread if plain(columns.names[i]) not in _COUNTERS or columns.has_rates(i)]
        if len(left) > 1:
            raise columns.rivals("rate", left)
        position = left[0] if left else columns.need("rate")
    text = columns.entries(keys, {position: {}}, "rate")

    def is_rival(other: int) -> bool:
        name = columns.names[other]
        is_ruled_out = _NOT_SPOT(name) or _EARLIER(name) or (_SPOT(columns.names[position]) and _YIELD(name))
        return columns.has_rates(other) and (not name or (not is_ruled_out and columns.are_alike(other, position)))

    if "rate" not in columns.named and (rivals := [*filter(is_rival, columns.free)]):
        columns.warn_of_unread_rates(rivals, rate=position)
    return text


def _out_of_range_remedy(frame: pl.DataFrame) -> str:
    """Names a unit only if none is in use, and the rates would then be in range."""
    is_sound = frame["rate"].is_between(LOWEST_RATE, 1).all()  # Then no remedy is shown, so none is looked for.
    rates = (frame.clear() if is_sound else frame).filter(is_bare("rate"))["rate"].drop_nulls()
    is_one_slip = len(rates) > 3 and (rates.abs() > _HIGHEST_LIKELY).sum() == 1
    if len(rates) and (rates / 100).is_between(LOWEST_RATE, 1).all() and not is_one_slip:
        return f"If the rates are in per cent, set {setting('unit', 'percent')}"
    return "Correct it, and check that the column holds rates with their decimal marks"


def read_history(source: FileSource, folder: Path, options: InputOptions) -> SideFile:
    """`date` and `rate`, oldest first."""
    with reading(locate(source, folder, HISTORIES), source, options, "unit") as side_file:
        columns = read_columns(side_file, _HISTORY)
        has_dates = "date" in columns.named or columns.passing([DATE], columns.free)
        parts = [] if has_dates and not columns.named.keys() & {"year", "month"} else ["month", "year"]
        keys = {ours: columns.need(ours) for ours in parts if columns.find(ours) is not None}
        keys = keys or {"date": columns.need("date")}
        day = pl.concat_str((pl.col(f"text:{ours}").str.strip_chars() for ours in keys), separator=" ")
        text = _with_rates(columns, keys).with_columns(day.alias("text:date"))
        frame = as_fractions(side_file.parse(text, {"date": "period", "rate": "rate"}, years_ahead=0), "rate")
        side_file.check(frame, rate_history_rules(_out_of_range_remedy(frame)))
        telling = pl.min_horizontal(rate, rate.median())  # A history may have had a few years of crisis.
        doubt_unit(side_file, frame, "rate", "unmarked_percent", ~telling.is_between(*_LIKELY))
        side_file.frame = frame.select("date", "rate").sort("date")
    return side_file


def read_spot_curve(source: FileSource, folder: Path, options: InputOptions, day: date | None = None) -> SideFile:
    """`term` in years and `rate`. Of curves for many dates, that for `day`."""
    with reading(locate(source, folder), source, options, "unit", "terms") as side_file:
        frame = _spot_rates(read_columns(side_file, _CURVE, is_tenor), {}, side_file.settings.as_of or day)
        side_file.check(frame, spot_rate_rules(_out_of_range_remedy(frame)))
        side_file.frame = frame.select("term", "rate").sort("term")
    return side_file


def read_named_curves(source: FileSource, folder: Path, options: InputOptions) -> SideFile:
    """`row`, `curve`, `as_at`, `term` in years and `rate`, for any number of curves."""
    layout, file = CURVE_FILE, locate(source, folder, limit=limits.GZIP_BYTES)
    with reading(file, source, options, "unit", "terms") as side_file, suppress(NoRowsError):
        side_file.frame = pl.DataFrame(schema=layout.schema)
        columns = read_columns(side_file, _NAMED_CURVES, is_tenor, long_by=layout.dates)
        frame = _spot_rates(columns, {name: layout.columns[name] for name in ("curve", "as_at")}, None)
        side_file.check(frame, layout.rules)
        of_one = spot_rate_rules(_out_of_range_remedy(frame))
        side_file.check(frame, Rules(of_one.dtypes, (x for x in of_one.rules.values() if x.field == "rate")))
        side_file.frame = frame.select(*layout.schema)
        spellings = Counter(name.casefold() for name in frame["curve"].unique())
        for name in (name for name, count in spellings.items() if count > 1):
            reason = f'"{name}" differs in letter case, so it names two curves. Spell it one way'
            side_file.warn("two_spellings", reason)
    return side_file


def _spot_rates(columns: FileColumns, names: Mapping[str, Holds], day: date | None) -> pl.DataFrame:
    """`names` are the columns that tell one curve from another."""
    side_file, keys = columns.side_file, {name: columns.need(name) for name in names}
    tenors = {i: label for i in columns.free for label in columns.labels[i] if is_tenor(label)}
    term = columns.find("term")
    is_across = len(tenors) > 1 and "rate" not in columns.named
    if is_across and term is not None and term not in columns.filters:
        is_across = not any(map(is_tenor, columns.shown(term).drop_nulls()))
    text, header = _across(columns, keys, tenors, day) if is_across else _down(columns, keys, day)
    frame = side_file.parse(text, {**names, "term": "tenor", "rate": "rate"})
    if is_across:
        frame = _as_published(frame, side_file, *names)
    span = span_in(side_file.settings.terms or header)
    frame = as_fractions(frame, "rate").with_columns(pl.col("term") / per_year(frame["text:term"], span or "years"))
    doubt_unit(side_file, frame, "rate", "unmarked_percent", ~rate.is_between(*_LIKELY))
    if not span:
        _warn_of_months(frame, side_file)
    return frame


def _warn_of_months(frame: pl.DataFrame, side_file: SideFile) -> None:
    """Terms with no unit that go by half years beyond 12, such as 1, 6, 12, 24 and 60."""
    distinct = frame.select("text:term", "term").unique("text:term").drop_nulls()
    terms = set(distinct.filter(~pl.col("text:term").str.contains("[A-Za-z]"))["term"])
    short, long = {term for term in terms if term <= 12}, {term for term in terms if term > 12}
    by_quarters = not short & {5, 7, 10}
    is_telling = bool(long - {30}) or (by_quarters and {6, 12} <= short)
    if is_telling and all(term % 6 == 0 for term in long) and (by_quarters or len(short) >= 12):
        remedy = f'Set {setting("terms", "months")} if they are, or "years" if not'
        side_file.warn("terms_in_months", f"were read as years, but look like months. {remedy}", field="term")


def _varying_dates(columns: FileColumns) -> int | None:
    """A column of dates that tells curves apart, and does not just give each term's end."""
    for position in columns.free:
        dates = columns.shown(position).drop_nulls()
        if DATE(columns.names[position]) and 1 < dates.n_unique() < len(dates):
            return position
    return None


def _around(columns: FileColumns) -> str:
    """What the file says of the curve: its titles, and the columns that have one value for all of it."""
    return " ".join([columns.titles, *columns.constants().values()])


def _speaks_of_forwards(text: str) -> bool:
    return "forward" in text.lower() and not _SPOT(text)


def _refuse_coded_terms(columns: FileColumns) -> None:
    """Series codes such as DGS10 do not say whether they count months or years."""
    coded = [i for i in columns.free if re.search("[0-9]", columns.names[i]) and columns.has_rates(i)]
    if len(coded) > 1 and any(holds_dates(columns, i) for i in columns.free) and columns.find("term") is None:
        reason = f'The terms seem to run across, as {columns.listed(coded)}. Head each column with its term, as "10Y"'
        raise columns.fault("not_a_table", reason, "term")


def _skip_parameters(columns: FileColumns, term: int) -> None:
    """Named rows between the header and the first term, such as EIOPA's LLP and UFR."""
    labels = columns.shown(term)
    named = [*takewhile(lambda x: x and not (is_tenor(x) or span_in(x) or re.search("[0-9=#]", x)), labels)]
    if 1 < len(named) < len(labels):  # One alone may be a term that is mistyped.
        columns.side_file.note(f"skipped the rows above the first term: {listed(named, 10)}.")
        columns.keep(pl.int_range(len(labels), eager=True) >= len(named))


def _down(columns: FileColumns, keys: Mapping[str, int], day: date | None) -> tuple[pl.DataFrame, str]:
    """A row for each term. Gives the text, and the terms' header."""
    _refuse_coded_terms(columns)
    side_file, term = columns.side_file, columns.need("term")
    _skip_parameters(columns, term)
    if day and (dates := columns.named.get("date", _varying_dates(columns))) is not None:
        keep_the_day(columns, dates, day)
    text = _with_rates(columns, {**keys, "term": term})
    name = columns.names[position := columns.read_as["rate"]]
    if day:
        warn_of_other_date(columns, day, name)
    is_forward = not _SPOT(name) and _speaks_of_forwards(_around(columns))
    if (_NOT_SPOT(name) or is_forward) and "rate" not in columns.named:
        reason = (
            f'The column "{name}" was taken as yearly effective spot rates, but the file calls it something else. '
            f"Give such rates. If it does hold them, set {columns.naming(rate=position)}"
        )
        columns.warn("not_spot_rates", reason, "rate")
    elif _NOT_SPOT(name) or (_YIELD(name) and not _SPOT(name)):
        side_file.note(f'the figures under "{name}" are taken as spot rates, with no conversion.')
    return text, columns.names[term]


def _across(
    columns: FileColumns, keys: Mapping[str, int], tenors: dict[int, str], day: date | None
) -> tuple[pl.DataFrame, str]:
    """A column for each term, and a row for each date. Gives the text, and what stands over the terms."""
    side_file = columns.side_file
    for position in tenors:
        columns.use("rate", position)
    has_rates = pl.DataFrame([columns.shown(i) for i in tenors]).select(pl.any_horizontal(pl.all().is_not_null()))
    dates = columns.find("date")
    if dates is None and has_rates.to_series().any():  # A row with no rate may hold anything, such as an error.
        columns.keep(has_rates.to_series())
        dates = next((i for i in columns.free if holds_dates(columns, i)), None)
    if day and dates is not None:
        keep_the_day(columns, dates, day)
    if day:
        warn_of_other_date(columns, day)
    columns.refuse_stray_numbered(tenors, "20Y")
    terms = {i: {"term": re.sub(r"\s*\(?%\)?$", "", tenor)} for i, tenor in tenors.items()}
    text = columns.entries(keys, terms, "rate")
    around = " ".join([_around(columns), *columns.names])
    if _speaks_of_forwards(around):
        reason = "The file speaks of forward rates, which were taken as spot rates. Give spot rates"
        side_file.warn("not_spot_rates", reason)
    elif not _SPOT(around):
        side_file.note("the rates are taken as spot rates, with no conversion, though they may be par yields.")
    headers = [name for i, name in enumerate(columns.names) if i not in tenors and any(test(name) for test in _TERMS)]
    return text, " ".join([*headers, *(label for label in columns.labels[min(tenors)] if not is_tenor(label))])


def _as_published(frame: pl.DataFrame, side_file: SideFile, *names: str) -> pl.DataFrame:
    """Published curves leave a term blank on some days, and are in per cent with no sign."""
    frame = frame.filter(given("rate") | ~given("rate").any().over(names or pl.lit(0)))
    if frame.filter(is_bare("rate"), rate > _HIGHEST_LIKELY).height:
        reason = f"The rates have no unit, and were read as per cent. To agree, set {setting('unit', 'percent')}"
        side_file.warn("unmarked_percent", reason, frame["row"][0], "rate")
        return frame.with_columns(pl.col("scale").fill_null(100))
    return frame
