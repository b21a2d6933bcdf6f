"""The report of an earnings run."""

from collections.abc import Iterator

import polars as pl

from pipeline.reports.audit_sections import faults, inputs_and_notices, run_facts
from pipeline.reports.charts import Bars
from pipeline.reports.earnings.summary import by_currency, sources, title, with_profit
from pipeline.reports.first_page import money
from pipeline.reports.formats import label
from pipeline.reports.section import Answer, Headline, Report, Section, words
from pipeline.runtime.language import say
from pipeline.warehouse.folders import Run, Warehouse
from pipeline.warehouse.store import FolderStore, Store
from schemas.configuration.earnings import EarningsRecord
from schemas.results.earnings_tables import LINE_OF_ITEM

_MOST_NAMED, _MOST_POLICIES = 3, 5
_OF_POLICIES = ("mortality", "other_claims", "lapses", "premiums", "data_changes", "unexplained")
_size = pl.col("amount").abs()

MEANINGS = {
    "expected": "The opening basis expected this, if its assumptions were met.",
    "new_business": "This is the cash of new and renewed policies, less their reserves.",
    "mortality": "This is the expected cost of deaths, less their actual cost.",
    "other_claims": "This is the expected cost of other claims and of maturities, less their actual cost.",
    "lapses": "This is the expected cost of lapses and surrenders, less their actual cost.",
    "premiums": "The policies that stayed paid more or less than was expected.",
    "expenses": "These are the expected expenses and commissions, less the actual ones.",
    "investment": "This is the investment income, less what the provisions had to earn.",
    "reinsurance": "These are the recoveries and the rise in the ceded provisions, less the reinsurance premiums.",
    "data_changes": "The data of some policies changed, or they vanished from the file.",
    "basis_change": "An assumption or a product's definition has changed.",
    "unexplained": "Some cash contradicts the status of its policy.",
}


def _reasons(totals: pl.DataFrame) -> Iterator[str]:
    for rows in totals.filter(pl.col("source") != "profit", _size > 0).partition_by("currency"):
        for currency, source, amount in rows.sort(-_size, "source").head(_MOST_NAMED).rows():
            yield f"{label(source)}: {money(currency, amount, '+')}. {say(MEANINGS[source])}"


def _statement(store: Store) -> Section:
    note = say("Each amount has the sign with which it adds to the profit. The profit is before tax.")
    items = store.read("income_items").group_by("currency", "line", "item").agg(pl.sum("amount"))
    rows = with_profit(store, items.sort("currency", pl.col("item").cast(pl.Enum(list(LINE_OF_ITEM)))), "line")
    return Section("income", say("Income statement"), note, rows, formats=words("line", "item"), total="last")


def _by_product(store: Store) -> Section:
    profits = store.read("income_statement").filter(line="profit").rename({"line": "source"})
    rows = pl.concat([store.read("earnings").filter(_size > 0), profits])
    return Section(
        "by-product",
        say("Sources by product"),
        say("A source that is 0 is left out."),
        rows.sort("currency", "product", maintain_order=True),
        formats=words("source"),
        chart=Bars("product", "amount", are_changes=True, is_profit=True, rows=profits),
        headings=("product",),
        total="last",
    )


def _largest_policies(store: Store) -> Section:
    policies, parts = store.scan("policy_earnings").drop_nulls("policy_id"), []
    for name in _OF_POLICIES:
        rows = policies.select("currency", pl.lit(name).alias("source"), "policy_id", "product", "event", amount=name)
        largest = rows.filter(_size >= 1).sort(-_size, "policy_id").group_by("currency").head(_MOST_POLICIES)
        parts.append(largest.sort(-_size, "policy_id").collect())
    note = say("The policies with the largest amounts of each source. The view policy_earnings has them all.")
    table, formats = pl.concat(parts).sort("currency", maintain_order=True), words("source", "event")
    return Section(
        "policies", say("Largest amounts"), note, table, formats=formats, headings=("source",), is_folded=True
    )


def build_report(warehouse: Warehouse, run: Run) -> Report:
    store = FolderStore.of(run)
    record, totals = store.record(EarningsRecord), sources(store)
    profits = by_currency(store, "income_statement", "line").filter(line="profit")
    headlines = [Headline(say("Profit in {currency}", currency=name), amount) for name, _, amount in profits.rows()]
    sections = [
        *(totals, _statement(store), _by_product(store), _largest_policies(store), faults(record)),
        *(run_facts(warehouse, run, record), *inputs_and_notices(record)),
    ]
    answer = Answer(say("Where did it come from?"), [*_reasons(totals.table)])
    return Report.of(run, record, title(record), headlines, sections, [answer])
