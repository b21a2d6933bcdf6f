"""An earnings run in a few lines, and the tables that the report shares with it."""

import polars as pl

from pipeline.reports.charts import Waterfall
from pipeline.reports.report_text import tables_text
from pipeline.reports.section import Section, with_run, words
from pipeline.reports.terminal import printable
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.earnings import EarningsRecord


def title(record: EarningsRecord) -> str:
    return say("Earnings from {start} to {end}", start=record.start, end=record.valuation_date)


def by_currency(store: Store, table: str, name: str) -> pl.DataFrame:
    return store.read(table).group_by("currency", name, maintain_order=True).agg(pl.sum("amount"))


def with_profit(store: Store, rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Each currency's rows, and then its profit."""
    profits = by_currency(store, "income_statement", "line").filter(line="profit").rename({"line": name})
    return pl.concat([rows, profits], how="diagonal").sort("currency", maintain_order=True)


def sources(store: Store) -> Section:
    note = say(
        "A gain is positive. The first source is the profit that the opening basis expected. The others are new "
        "business, reinsurance, and the ways in which the period differed from that basis."
    )
    rows = with_profit(store, by_currency(store, "earnings", "source"), "source")
    chart = Waterfall("source", "amount", is_profit=True)
    return Section(
        "sources", say("Sources of earnings"), note, rows, formats=words("source"), chart=chart, total="last"
    )


def summary_text(store: Store) -> str:
    record = store.record(EarningsRecord)
    lines = Section("lines", "", "", by_currency(store, "income_statement", "line"))
    return f"{printable(with_run(title(record), record))}\n\n{tables_text(lines, sources(store))}".rstrip()
