"""A forecast in a few lines, and the tables that the report shares with it."""

import polars as pl

from pipeline.reports.charts import Columns
from pipeline.reports.formats import Format
from pipeline.reports.report_text import tables_text
from pipeline.reports.section import Section, with_run, words
from pipeline.reports.terminal import printable
from pipeline.runtime.language import say
from pipeline.warehouse.store import Store
from schemas.configuration.forecast import ForecastRecord

YEARS = {"year": Format.WHOLE}
_LEAST_YEARS = 5


def title(record: ForecastRecord) -> str:
    return say("Forecast from {date}", date=record.valuation_date)


def years_of_plan(record: ForecastRecord) -> int:
    sales = record.configuration.sales
    return max(sales.years if sales else 0, _LEAST_YEARS)


def embedded_value(store: Store, record: ForecastRecord) -> Section:
    note = say(
        "In {currency}, after tax and at a discount of {rate}. The value leaves out the company's net assets. "
        "New business is the first year's sales.",
        currency=record.currency,
        rate=Format.PERCENT(record.configuration.discount),
    )
    return Section(
        "embedded-value", say("Embedded value"), note, store.read("embedded_value"), formats=words("business")
    )


def plan(store: Store, record: ForecastRecord) -> Section:
    note = say(
        "The whole company, in {currency}. What is distributable is the profit and the interest on the capital, after "
        "tax, less the rise in the capital. Year 0 sets the capital aside.",
        currency=record.currency,
    )
    rows = store.read("forecast_capital").filter(pl.col("year") <= years_of_plan(record))
    chart = Columns("year", ["profit_after_tax"], caption=say("Profit after tax"), x_title=say("Year"), rows=rows[1:])
    return Section("plan", say("The years of the plan"), note, rows, formats=YEARS, chart=chart)


def summary_text(store: Store) -> str:
    record = store.record(ForecastRecord)
    heading = f"{with_run(title(record), record)}, {say('in {currency}', currency=record.currency)}"
    return f"{printable(heading)}\n\n{tables_text(plan(store, record), embedded_value(store, record))}".rstrip()
