"""What a row's fields mean where they are blank: a default, or a value that its other fields give."""

from datetime import date
from functools import lru_cache

import polars as pl

from pipeline.actuarial.arrays.vectors import by_product
from pipeline.actuarial.contracts.calendar import completed_months
from pipeline.files.values.vocabulary import currency_code
from schemas.configuration.config import Config
from schemas.findings.rules import whole
from schemas.inputs.policies import DEFAULTS, SINGLE_PREMIUM, STATUS, is_in_range


def usable(field: str) -> pl.Expr:
    """A whole number, or null where a rule rejects it."""
    return pl.when(whole(field) & is_in_range(field)).then(field).cast(pl.Int32)


def _later(day: pl.Expr, months: pl.Expr) -> pl.Expr:
    return day.dt.offset_by(pl.format("{}mo", months))


def nearest_months(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    months = completed_months(start, end)
    return months + (end - _later(start, months) >= _later(start, months + 1) - end).cast(pl.Int32)


def issue_date(valuation_date: date) -> pl.Expr:
    return pl.coalesce("issue_date", _later(pl.lit(valuation_date), -usable("duration_months")))


def status_on(day: date) -> pl.Expr:
    """A policy that left later was in force."""
    return pl.when(pl.col("exit_date") > day).then(pl.lit("in_force", STATUS)).otherwise("status").alias("status")


def instalments() -> pl.Expr:
    frequency = pl.col("premium_frequency")
    return pl.when(frequency != SINGLE_PREMIUM).then(frequency).otherwise(1).cast(pl.Int16)


def yearly_premium() -> pl.Expr:
    return pl.coalesce("gross_premium", (pl.col("instalment_premium") * instalments()).round_sig_figs(15))


def product_currency(config: Config) -> pl.Expr:
    return by_product([currency_code(product.currency) for product in config.products.values()])


def term_months(valuation_date: date) -> pl.Expr:
    to_end = nearest_months(issue_date(valuation_date), pl.col("end_date"))
    return pl.coalesce("term_months", pl.col("term") * 12, to_end)


@lru_cache(16)
def fallbacks(valuation_date: date) -> dict[str, pl.Expr]:
    """For the fields that have one. Ages are last birthday."""
    issued, months = issue_date(valuation_date), term_months(valuation_date)
    return {name: pl.lit(default) for name, default in DEFAULTS.items()} | {
        "issue_date": issued,
        "duration_months": completed_months(issued, pl.lit(valuation_date)),
        "issue_age": completed_months(pl.col("birth_date"), issued) // 12,
        "issue_age_2": completed_months(pl.col("birth_date_2"), issued) // 12,
        "term": months / 12,
        "term_months": months,
        "premium_term": pl.col("premium_term_months") / 12,
        "premium_term_months": pl.col("premium_term") * 12,
        "gross_premium": yearly_premium(),
    }
