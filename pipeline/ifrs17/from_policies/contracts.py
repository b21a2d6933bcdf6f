"""Joins the new rows into the contracts that are tested (9, 16), and gives each its portfolio and its curve."""

from datetime import timedelta

import polars as pl

from pipeline.actuarial.contracts.model import Model
from pipeline.actuarial.contracts.own_terms import months_between_renewals
from pipeline.actuarial.measurement.refusal import Refusal
from pipeline.ifrs17.from_policies.sources import runs_of
from schemas.configuration.ifrs17 import Ifrs17Record
from schemas.errors import EXAMPLES, Finding, InputError, Place
from schemas.results.view_columns import KEPT

_month = pl.col("start_date").dt.month_start()


def with_hosts(rows: pl.DataFrame, model: Model) -> pl.DataFrame:
    """`host` is the base policy of a rider that starts with it and is not renewable, and otherwise the row itself."""
    keys, bases = (
        ["rider_of", "currency", "month"],
        rows.select("currency", "month", rider_of="policy_id", host="policy_id"),
    )
    rows = rows.join(bases, on=keys, how="left", maintain_order="left")
    return rows.with_columns(
        pl.when(months_between_renewals(model).is_null()).then("host").fill_null(pl.col("policy_id"))
    )


def require_portfolios(hosts: pl.DataFrame, name: str) -> None:
    if (blank := hosts.filter(pl.col("portfolio").fill_null("") == "")).height:
        reason = "is blank, so the policy has no portfolio. Fill it in, and value that date again"
        places = tuple(Place(x["file"], x["row"], policy_id=x["policy_id"]) for x in blank.head(EXAMPLES).to_dicts())
        raise InputError("The input was refused.", [Finding("no_portfolio", reason, name, places, blank.height)])


def as_contracts(rows: pl.DataFrame, model: Model, record: Ifrs17Record) -> pl.DataFrame:
    """Adds the number of each row's `contract`, and its `portfolio`, `cohort` and `recognised_at`.

    A scheme whose base policies are of several portfolios goes to the one that has most of its premium.
    """
    settings, rows = runs_of(record), with_hosts(rows.with_columns(month=_month), model)
    name = settings.portfolio
    scheme = pl.col(KEPT + settings.contract).replace("", None) if settings.contract else pl.lit(None, pl.String)
    hosts = rows.filter(pl.col("host") == pl.col("policy_id")).with_columns(
        portfolio=pl.col(KEPT + name if KEPT + name in rows else name).cast(pl.String),
        scheme=pl.when(pl.col("rider_of").is_null()).then(scheme),
    )
    require_portfolios(hosts, name)
    alone = pl.when(pl.col("scheme").is_null()).then("host").alias("alone")
    hosts = hosts.with_row_index().with_columns(contract=pl.min("index").over("scheme", alone, "month", "currency"))
    premium = (pl.col("gross_premium") * pl.col("policy_count")).round().cast(pl.Int128).sum()
    portfolios = hosts.group_by("contract", "portfolio").agg(premium=premium)
    largest = portfolios.sort("premium", "portfolio", descending=[True, False]).unique("contract", keep="first")
    terms = hosts.select("host", "contract").join(largest.drop("premium"), on="contract")
    return (
        rows.join(terms, on="host", maintain_order="left")
        .drop("host", "month")
        .with_columns(
            cohort=pl.col("start_date").dt.year().cast(pl.String),
            recognised_at=_month.clip(lower_bound=record.start + timedelta(1)),
        )
    )


def with_curve_dates(rows: pl.DataFrame, day: pl.Expr, curves: pl.DataFrame) -> pl.DataFrame:
    """Adds `curve_at`, the latest date on or before that day at which each row's `curve` is given."""
    rows = rows.with_columns(valued_on=day)
    dates = curves.select("curve", curve_at="as_at").unique()
    wanted = rows.select("curve", "valued_on").unique().join(dates, on="curve", how="left")
    latest = pl.col("curve_at").filter(pl.col("curve_at") <= pl.col("valued_on")).max()
    found = wanted.group_by("curve", "valued_on").agg(latest).sort("valued_on", "curve")
    for name, needed, _ in found.filter(pl.col("curve_at").is_null()).rows():
        reason = f'there is no curve "{name}" dated on or before {needed}, when new contracts are recognised. Add one'
        raise Refusal("missing_curve", "curve", reason, ("curves", None))
    return rows.join(found, on=["curve", "valued_on"], maintain_order="left").drop("valued_on")


def with_curves(rows: pl.DataFrame, groups: pl.DataFrame, curves: pl.DataFrame) -> pl.DataFrame:
    """Adds `curve` and `curve_at`. The name is that of the cohort's known groups in the portfolio, or the currency.

    If no curve has the currency's name, the cohort's groups in other portfolios give it.
    """
    keys, issued, names = ["portfolio", "currency", "cohort"], groups.filter(pl.col("held").ne_missing(True)), []
    for portfolio, currency, cohort in rows.select(keys).unique().rows():
        alike = issued.filter(currency=currency, cohort=cohort).sort(pl.col("portfolio") != portfolio, "locked_at")
        is_given = alike.height and (alike["portfolio"][0] == portfolio or currency not in curves["curve"])
        names.append((portfolio, currency, cohort, alike["curve"][0] if is_given else currency))
    rows = rows.join(pl.DataFrame(names, [*keys, "curve"], orient="row"), on=keys, maintain_order="left")
    return with_curve_dates(rows, pl.col("recognised_at"), curves)


def in_batches(rows: pl.DataFrame, size: int) -> list[pl.DataFrame]:
    """Of about that size, with all the rows of a contract in one."""
    ordered = rows.sort("contract", maintain_order=True).with_row_index("batch")
    return ordered.with_columns(pl.min("batch").over("contract") // size).partition_by("batch", include_key=False)
