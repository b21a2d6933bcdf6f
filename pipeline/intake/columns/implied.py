"""What a row's fields mean where they are blank: a default, or a value that its other fields give."""

from datetime import date

import polars as pl

from pipeline.actuarial.contracts.calendar import completed_months
from schemas.config import Config
from schemas.policies import DEFAULTS, SINGLE_PREMIUM, is_in_range
from schemas.rules import readable, whole


def usable(field: str) -> pl.Expr:
    """A whole number, or null where a rule rejects it."""
    return pl.when(whole(field) & is_in_range(field)).then(field).cast(pl.Int32)


def _later(day: pl.Expr, months: pl.Expr) -> pl.Expr:
    return day.dt.offset_by(pl.format("{}mo", months))


def nearest_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    months = completed_months(start, end)
    return months + (end - _later(start, months) >= _later(start, months + 1) - end).cast(pl.Int32)


def date_from_duration(valuation_date: date) -> pl.Expr:
    return _later(pl.lit(valuation_date), -usable("duration_months"))


def instalments() -> pl.Expr:
    frequency = pl.col("premium_frequency")
    return pl.when(frequency != SINGLE_PREMIUM).then(frequency).otherwise(1).cast(pl.Int16)


def yearly_premium() -> pl.Expr:
    return pl.coalesce("gross_premium", (pl.col("instalment_premium") * instalments()).round_sig_figs(15))


def implied(field: str, config: Config, valuation_date: date) -> pl.Expr:
    """A field as it is given, or else as the row implies it. Ages are last birthday."""
    issued = pl.coalesce("issue_date", date_from_duration(valuation_date))
    months = pl.coalesce("term_months", pl.col("term") * 12, nearest_months(issued, pl.col("end_date")))
    bases = {product: config.basis_of(product) for product in config.products}
    otherwise = {name: pl.lit(default) for name, default in DEFAULTS.items()} | {
        "issue_date": issued,
        "duration_months": completed_months(issued, pl.lit(valuation_date)),
        "issue_age": completed_months(pl.col("birth_date"), issued) // 12,
        "issue_age_2": completed_months(pl.col("birth_date_2"), issued) // 12,
        "term": months / 12,
        "term_months": months,
        "premium_term": pl.col("premium_term_months") / 12,
        "premium_term_months": pl.col("premium_term") * 12,
        "gross_premium": yearly_premium(),
        "basis": pl.col("product").cast(pl.String).replace_strict(bases, default=None),
    }
    return pl.when(readable(field)).then(pl.col(field).fill_null(otherwise.get(field, pl.col(field))))
