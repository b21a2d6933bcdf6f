"""The report of a forecast."""

from collections.abc import Iterator

import polars as pl

from pipeline.reports.audit_sections import faults, inputs_and_notices, run_facts
from pipeline.reports.charts import Columns, Lines
from pipeline.reports.first_page import money
from pipeline.reports.forecast.summary import YEARS, embedded_value, plan, title, years_of_plan
from pipeline.reports.formats import Format
from pipeline.reports.section import Answer, Headline, Report, Section, words
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.forecast import ForecastRecord
from schemas.results.forecast_tables import BALANCES, FLOW_LINES, IN_FORCE

_year = pl.col("year")


def _added(rows: pl.DataFrame, keys: tuple[str, ...], *amounts: str) -> pl.DataFrame:
    return rows.group_by("currency", *keys).agg(pl.sum(*amounts)).sort("currency", *keys)


def _by_year(store: Store, record: ForecastRecord) -> Iterator[Section]:
    rows, formats, year = store.read("forecast"), YEARS | words("business"), say("Year")
    of_plan = rows.filter(_year <= years_of_plan(record))
    note = say("Expenses include commissions. Reinsurance is the net cash paid to the reinsurers.")
    accounts = _added(of_plan, ("year",), *FLOW_LINES, *BALANCES, "profit", "tax")
    yield Section("accounts", say("Accounts of the plan"), note, accounts, formats=YEARS)

    note = say("Before tax, in the years of the plan.")
    by_product = _added(of_plan.filter(_year > 0), ("product", "business"), "premiums", "profit")
    yield Section("by-product", say("Profit by product"), note, by_product, formats=formats, total="added")

    note = say("Before tax, until the last policy has ended. The years after the last sales are a run-off.")
    table = _added(rows.filter(_year > 0), ("business", "year"), "profit")
    chart = Columns("year", ["profit"], caption=say("Profit"), x_title=year, by="business")
    yield Section("profits", say("Profit by year"), note, table, formats=formats, chart=chart, is_folded=True)

    note = say("What a valuation would book at each year's end. It leaves out the tabarru' funds.")
    table = _added(rows, ("business", "year"), *BALANCES)
    chart = Columns("year", ["reserve"], caption=say("Reserve"), x_title=year, by="business")
    yield Section("reserves", say("Reserve by year"), note, table, formats=formats, chart=chart, is_folded=True)

    note, table = say("The whole company, in {currency}.", currency=record.currency), store.read("forecast_capital")
    lines = Lines("year", ["capital", "distributable"], caption=record.currency, x_title=year)
    yield Section("capital", say("Capital held by year"), note, table, formats=YEARS, chart=lines, is_folded=True)


def _assumptions(record: ForecastRecord) -> Iterator[str]:
    settings = record.configuration
    if settings.experience:
        yield say("The experience is the scenario {name}. The reserves stay on their bases.", name=settings.experience)
    else:
        yield say("The experience is that of the reserving bases, with any margins that they have.")
    if sales := settings.sales:
        yield say(
            "Sales grow by {rate} a year, and stop after year {year}.",
            rate=Format.PERCENT(sales.growth),
            year=sales.years,
        )
    else:
        yield say("There are no new sales.")
    if ratio := settings.capital_ratio:
        yield say("The company holds {ratio} of its required capital.", ratio=Format.PERCENT(ratio))
    else:
        yield say("No capital is held, so it costs nothing.")
    yield say("Renewable business stops at its next renewal, unless it is among the sales.")
    yield say("The only expenses are those of the policies, so no overhead stays as the book shrinks.")
    yield say("Tax is {rate} of each year's profit, and a loss is relieved at once.", rate=Format.PERCENT(settings.tax))


def _needs(store: Store, record: ForecastRecord) -> Iterator[str]:
    years = store.read("forecast_capital").filter(_year <= years_of_plan(record))
    if opening := years["capital"][0]:
        yield say("It starts by setting aside {amount} of capital.", amount=money(record.currency, opening))
    short = years.filter(_year > 0, pl.col("distributable") < 0)
    for year, amount in short["year", "distributable"].rows():
        yield say("Year {year} needs {amount} from the owners.", year=year, amount=money(record.currency, -amount))
    if not short.height:
        yield say("No later year of the plan needs money from the owners.")


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record = store.record(ForecastRecord)
    values = embedded_value(store, record)
    headlines = [
        Headline(say("Value in force") if name == IN_FORCE else say("Value of new business"), x, remark=record.currency)
        for name, x in values.table["business", "value"].rows()
    ]
    sections = [
        *(plan(store, record), values, *_by_year(store, record), faults(record)),
        *(run_facts(warehouse, run, record), *inputs_and_notices(record)),
    ]
    answers = [
        Answer(say("Does the plan pay for itself?"), [*_needs(store, record)]),
        Answer(say("What does it assume?"), [*_assumptions(record)]),
    ]
    return Report.of(run, record, title(record), headlines, sections, answers)
