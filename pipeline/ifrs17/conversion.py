"""Adds to a run's journal each row's currency, and its amount in the reporting currency."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

import polars as pl

from pipeline.actuarial.measurement.journal import Posting, Rates, converted
from pipeline.actuarial.measurement.months import month_end, month_of, period_ends
from pipeline.actuarial.measurement.refusal import Refusal, Refusals
from pipeline.files.values.vocabulary import currency_code
from schemas.configuration.ifrs17 import ExchangeRates, Ifrs17Record
from schemas.results.ifrs17_tables import COVERAGE_COLUMNS
from schemas.results.tables import TABLES

Results = Mapping[str, pl.DataFrame]  # A run's tables, by name.

# The accounts that stand at the closing rate, each with its credit balance.
# OCI is among them, so that it still comes back to 0 when a group ends.
_CREDITS = {name: pl.col(name) for name in COVERAGE_COLUMNS} | {"oci": -pl.col("accumulated_oci")}


def dates_of(record: Ifrs17Record) -> list[date]:
    """The start, and the end of each period."""
    start, end = month_of(record.start), month_of(record.valuation_date)
    return [record.start, *map(month_end, period_ends(start, end, record.period_months))]


def _missing(currency: str, day: date, record: Ifrs17Record, into: str) -> Refusal:
    remedy = f"Add the price of one {currency} in {into} on that day"
    if record.sources:
        remedy = (
            f'Value that date again, with exchange into "{into}", a rate for {currency} and a product in that currency'
        )
    reason = f"there is no rate for {currency} at {day}. {remedy}"
    return Refusal("missing_rate", "exchange.rates", reason, ("configuration", None))


def period_rates(results: Results, record: Ifrs17Record, exchange: ExchangeRates) -> dict[tuple[str, date], Rates]:
    """By currency, as the groups write it, and period's end. A currency with no amount in a period needs none."""
    has_amount = pl.any_horizontal(pl.col(*COVERAGE_COLUMNS).abs() >= 0.005)
    in_use = results["ifrs17_coverage"].filter(has_amount).join(results["ifrs17_groups"], on="group_id")
    starts = {end: start for start, end in pairwise(dates_of(record))}
    rates, missing = dict[tuple[str, date], Rates](), set[tuple[str, date]]()
    for currency, end in in_use.select("currency", "period_end").unique().rows():
        code, days = currency_code(currency), (starts[end], end)
        opening, closing = (1.0 if code == exchange.into else exchange.rates.get(day, {}).get(code) for day in days)
        if opening and closing:
            rates[currency, end] = Rates(opening, closing)
        missing |= {(code, day) for day, rate in zip(days, (opening, closing), strict=True) if not rate}
    if missing:
        raise Refusals([_missing(currency, day, record, exchange.into) for currency, day in sorted(missing)])
    return rates


def converted_journal(results: Results, record: Ifrs17Record) -> pl.DataFrame:
    """Without exchange rates, `converted_amount` is null."""
    groups = results["ifrs17_groups"].select("group_id", "currency", "held")
    journal = results["ifrs17_journal"].drop("currency").join(groups, on="group_id", maintain_order="left")
    if record.exchange is None:
        return journal.select(*TABLES["ifrs17_journal"])
    rates = period_rates(results, record, record.exchange)
    starts = {end: start for start, end in pairwise(dates_of(record))}
    credits = results["ifrs17_balances"].select("group_id", "as_at", **_CREDITS)
    balances = credits.rows_by_key(["group_id", "as_at"], named=True, unique=True)
    posted = journal["group_id", "period_end", "line", "account", "amount"].rows_by_key(["group_id", "period_end"])
    # A group that posts nothing in its own currency may still have an exchange difference.
    periods = results["ifrs17_profit"].join(groups, on="group_id", maintain_order="left")
    rows: list[tuple[Any, ...]] = []
    for group_id, end, currency, is_held in periods.select("group_id", "period_end", "currency", "held").rows():
        if (currency, end) not in rates:
            continue
        postings = [Posting(line, account, int(100 * amount)) for line, account, amount in posted[group_id, end]]
        if currency_code(currency) == record.exchange.into:
            lines = [(posting, posting.cents) for posting in postings]
        else:
            opening, closing = balances.get((group_id, starts[end]), {}), balances[group_id, end]
            lines = converted(postings, opening, closing, rates[currency, end])
        codes = record.configuration.account_codes(is_held=is_held)
        for (line, account, cents), converted_cents in lines:
            amount, converted_amount = Decimal(cents).scaleb(-2), Decimal(converted_cents).scaleb(-2)
            rows.append((group_id, end, line, account, amount, codes.get(account), currency, converted_amount))
    return pl.DataFrame(rows, TABLES["ifrs17_journal"], orient="row")
