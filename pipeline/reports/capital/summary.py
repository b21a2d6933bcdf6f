"""A capital run in a few lines, and the table that the report shares with it."""

from decimal import Decimal

import polars as pl

from pipeline.reports.charts import Waterfall
from pipeline.reports.formats import Format, label
from pipeline.reports.report_text import headline_lines, tables_text
from pipeline.reports.section import Headline, Section, with_run
from pipeline.reports.terminal import printable
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.capital import CapitalRecord, RecordedCapital
from schemas.results.capital_tables import AVAILABLE, DIVERSIFICATION, RATIO, REQUIRED, RISK_MARGIN


def title(record: CapitalRecord) -> str:
    return say("Capital at {day}", day=record.valuation_date)


def shown(lines: pl.DataFrame, rule: RecordedCapital) -> pl.DataFrame:
    """With their currency, and with our own lines in words. The names of risks and charges are the user's."""
    ours = {name: label(name) for name in (DIVERSIFICATION, REQUIRED)}
    return lines.select(pl.lit(rule.currency).alias("currency"), pl.all()).with_columns(pl.col("line").replace(ours))


def headlines(store: Store) -> list[Headline]:
    lines, currency = dict(store.read("capital").rows()), store.record(CapitalRecord).rule.currency
    names = {
        RATIO: say("Solvency ratio"),
        REQUIRED: say("Required capital in {currency}", currency=currency),
        AVAILABLE: say("Available capital in {currency}", currency=currency),
        RISK_MARGIN: say("Risk margin in {currency}", currency=currency),
    }
    return [
        Headline(name, amount, Format.PERCENT) if line == RATIO else Headline(name, Decimal(f"{amount:.2f}"))
        for line, name in names.items()
        if (amount := lines.get(line)) is not None
    ]


def requirement(store: Store) -> Section:
    note = say(
        "Each risk's loss is that of its worst stress. Diversification is what their correlations take off their sum. "
        "The charges are then added."
    )
    rows = shown(
        store.read("capital").remove(pl.col("line").is_in([AVAILABLE, RATIO, RISK_MARGIN])),
        store.record(CapitalRecord).rule,
    )
    rows, chart = rows.rename({"line": "risk_or_charge"}), Waterfall("risk_or_charge", "amount")
    return Section("required", say("Required capital"), note, rows, chart=chart, total="last")


def summary_text(store: Store) -> str:
    record = store.record(CapitalRecord)
    figures = "\n".join(headline_lines(headlines(store)))
    return f"{printable(with_run(title(record), record))}\n\n{tables_text(requirement(store))}\n\n{figures}"
