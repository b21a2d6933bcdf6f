"""Reads interest rates: a history by date, or a spot curve by term."""

import re
from datetime import date
from functools import partial
from pathlib import Path

import polars as pl

from pipeline.ingest.assumptions.assumption_file import SideFile, check, locate, open_side_table, parse, scale_in
from pipeline.ingest.assumptions.builtin import HISTORIES
from pipeline.ingest.formats.input_file import File
from pipeline.ingest.values.columns import Reader
from pipeline.ingest.values.conventions import date_convention, decimal_convention
from pipeline.ingest.values.dates import read_dates
from pipeline.ingest.values.numbers import divided, read_numbers
from pipeline.ingest.values.vocabulary import plain
from schemas.reading import InputOptions
from schemas.rules import Rules
from schemas.tables import RATE_HISTORY, SPOT_RATES

_KEYS = {
    "date": "date|month|year|period|tanggal|bulan|tahun|periode",
    "term": "term|tenor|maturity|duration|years?|t|tahun|jangkawaktu",
}
_RATE = re.compile("rate|spot|yield|interest|bunga|imbalhasil|bi7|^[ri]%?$")
_COUNTERS = ("", "no", "nomor", "index")


def _read(file: File, options: InputOptions, key: str, key_reader: Reader, rates: Reader, rules: Rules) -> SideFile:
    def meaning(header: str) -> str | None:
        return key if re.fullmatch(_KEYS[key], plain(header)) else "rate" if _RATE.search(plain(header)) else None

    with open_side_table(file, options, meaning) as table:
        found = {name: [i for i, header in enumerate(table.names) if meaning(header) == name] for name in (key, "rate")}
        others = [i for i, header in enumerate(table.names) if i not in found[key] and plain(header) not in _COUNTERS]
        found["rate"] = found["rate"] or others
        for name, positions in found.items():
            if len(positions) != 1:
                reason = f'needs exactly one column, and the file has {len(positions)}. Head that one "{name}"'
                rule = "two_candidates" if positions else "missing_column"
                raise file.fault(rule, reason, table.header[0], name)
        (key_at,), (rate_at,) = found.values()
        text = table.whole([key_at, rate_at], key_at).rename({str(key_at): f"text:{key}", str(rate_at): "text:rate"})
    frame, detected = parse(text, file, {key: key_reader, "rate": rates})
    scaled = divided(frame["rate"], scale_in(table.names[rate_at]))
    frame = frame.with_columns(rate=pl.when(pl.col("text:rate").str.contains("%")).then("rate").otherwise(scaled))
    check(frame, file, rules)
    return SideFile(file, frame.select(key, "rate").sort(key), table.source.detected | detected, table.notices)


def read_history(source: str, folder: Path, options: InputOptions) -> SideFile:
    """`date` and `rate`, oldest first."""
    read = partial(read_dates, last_year=date.today().year, periods=True)
    dates = Reader(read, date_convention(fallback=options.date_order))
    rates = Reader(partial(read_numbers, percent=True), decimal_convention(fallback=options.decimal))
    return _read(locate(source, folder, HISTORIES), options, "date", dates, rates, RATE_HISTORY)


def read_spot_curve(source: str, folder: Path, options: InputOptions) -> SideFile:
    """`term` in years and `rate`."""
    decimal = decimal_convention(fallback=options.decimal)
    terms = Reader(lambda text: read_numbers(text.str.replace(r"(?i)\s*(y|years?|th|tahun)$", "")), decimal)
    rates = Reader(partial(read_numbers, percent=True), decimal)
    return _read(locate(source, folder), options, "term", terms, rates, SPOT_RATES)
