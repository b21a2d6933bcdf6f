"""Reads exchange rates."""

from datetime import date
from pathlib import Path

import polars as pl

from pipeline.files.values.headers import Known, headed
from pipeline.side_files.assumption_file import SideFile, locate, reading
from pipeline.side_files.file_columns import read_columns
from pipeline.side_files.file_dates import DATE, holds_dates, keep_the_day, warn_of_other_date
from schemas.configuration.reading import FileSource, InputOptions
from schemas.inputs.rate_tables import EXCHANGE_RATES

# Each in order of preference. A central bank quotes some currencies `per` 100, in a column of its own.
_KNOWN: Known = {
    "currency": (headed("(currency|matauang|valuta|valas)(code)?|ccy|curr?|kode(matauang|valuta)"),),
    "rate": (
        headed("(exchange|fx)?rates?|kurs|nilaitukar"),
        headed("kurstengah(bi)?|mid(dle)?(rate)?"),
        headed(".*(rate|kurs).*|buy|sell|bid|ask"),
    ),
    "per": (headed("per|units?|satuan|nilai|value"),),
}


def read_exchange_rates(source: FileSource, folder: Path, options: InputOptions, day: date | None = None) -> SideFile:
    """`currency` as written, and `rate`, the price of one unit of it. Of rates for many dates, those for `day`."""
    with reading(locate(source, folder), source, options) as side_file:
        columns = read_columns(side_file, _KNOWN)
        currency, rate = columns.need("currency"), columns.need("rate")
        if day := side_file.settings.as_of or day:
            dates = [i for i in columns.free if DATE(columns.names[i]) or holds_dates(columns, i)]
            if len(dates) == 1 and columns.shown(currency).is_duplicated().any():
                keep_the_day(columns, dates[0], day)
            warn_of_other_date(columns, day, columns.names[rate])
        per = columns.find("per")
        if per is not None and "per" not in columns.named and not (columns.numbers(per).log10() % 1 == 0).all():
            per = None  # Not 1, 100 or the like, so some other value.
        text = columns.texts({"currency": currency, "rate": rate, "per": per})
        text = text.with_columns(pl.lit("1").alias("text:per")) if per is None else text
        columns.refuse_stacked(currency)
        frame = side_file.parse(text, {"currency": "text", "rate": "number", "per": "whole"})
        side_file.check(frame, EXCHANGE_RATES)
        side_file.frame = frame.select("currency", rate=pl.col("rate") / pl.col("per"))
    return side_file
